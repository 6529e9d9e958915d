"""The numbers that `python -m fitting` makes, a JSON file for each model."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from napari_aitv.runtime.compiled import helper, kernel, larger

_RUN = 1024  # cases, whose features stay in the cache


@cache
def numbers(name: str) -> dict[str, Any]:
    return json.loads(files(__name__).joinpath(f"{name}.json").read_bytes())


@dataclass(frozen=True)
class Network:
    """Linear layers with rectifiers between them. With one layer, it is a linear model."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    """Weights and biases, filled up with zeros to fours of inputs and pairs of units."""

    def __call__(self, features: Any) -> np.ndarray:
        """From (..., feature) to (...). Not by BLAS, which rounds by its number of threads."""
        given = np.asarray(features, np.float32)
        values = np.ascontiguousarray(given.reshape(-1, given.shape[-1]).T)
        for number, (weights, biases) in enumerate(self.layers, 1):
            out = np.empty((len(biases), values.shape[1]), np.float32)
            floor = np.float32(0 if number < len(self.layers) else -np.inf)
            layer(values, weights, biases, floor, out)
            values = out
        return values[0].reshape(given.shape[:-1])


@kernel
def layer(
    values: np.ndarray, weights: np.ndarray, biases: np.ndarray, floor: np.float32, out: np.ndarray
) -> None:
    last, cases = len(values) - 1, values.shape[1]
    for start in range(0, cases, _RUN):
        count = min(_RUN, cases - start)
        for unit in range(0, len(biases), 2):
            one, two = out[unit, start:], out[unit + 1, start:]
            for x in range(count):
                one[x], two[x] = biases[unit], biases[unit + 1]
            for i in range(0, len(weights), 4):
                a, b = values[i, start:], values[min(i + 1, last), start:]
                c, d = values[min(i + 2, last), start:], values[min(i + 3, last), start:]
                u, v = _four(weights, i, unit), _four(weights, i, unit + 1)
                for x in range(count):
                    p, q, r, s = a[x], b[x], c[x], d[x]
                    one[x] += u[0] * p + u[1] * q + u[2] * r + u[3] * s
                    two[x] += v[0] * p + v[1] * q + v[2] * r + v[3] * s
            for x in range(count):
                one[x], two[x] = larger(one[x], floor), larger(two[x], floor)


@helper
def _four(weights: np.ndarray, i: int, unit: int) -> tuple[np.float32, ...]:
    return weights[i, unit], weights[i + 1, unit], weights[i + 2, unit], weights[i + 3, unit]


@cache
def network(name: str) -> Network:
    stored, layers = numbers(name)["layers"], []
    for weights, biases in stored:
        inputs, units = (0, -len(weights) % 4), (0, len(biases) % 2)
        padded = np.pad(weights, (inputs, units)), np.pad(biases, units)
        layers.append((padded[0].astype(np.float32), padded[1].astype(np.float32)))
    return Network(tuple(layers))
