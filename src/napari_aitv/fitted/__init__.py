"""The numbers that `python -m fitting` makes, a JSON file for each model."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from napari_aitv.runtime.compiled import kernel, larger

_RUN = 256  # cases, whose features stay in the first-level cache


@cache
def numbers(name: str) -> dict[str, Any]:
    return json.loads(files(__name__).joinpath(f"{name}.json").read_bytes())


@dataclass(frozen=True)
class Network:
    """Linear layers with rectifiers between them. With one layer, it is a linear model."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    def __call__(self, features: Any) -> np.ndarray:
        """From (..., feature) to (...)."""
        values = np.asarray(features, np.float32)
        columns = np.ascontiguousarray(values.reshape(-1, values.shape[-1]).T)
        return self.of_columns(columns).reshape(values.shape[:-1])

    def of_columns(self, values: np.ndarray) -> np.ndarray:
        """From (feature, case) in float32. Not by BLAS, which rounds by its number of threads."""
        for number, (weights, biases) in enumerate(self.layers, 1):
            out = np.empty((len(biases), values.shape[1]), np.float32)
            floor = np.float32(0 if number < len(self.layers) else -np.inf)
            layer(values, weights, biases, floor, out)
            values = out
        return values[0]


@kernel
def layer(
    values: np.ndarray, weights: np.ndarray, biases: np.ndarray, floor: np.float32, out: np.ndarray
) -> None:
    count, cases = values.shape
    for start in range(0, cases, _RUN):
        for unit in range(len(biases)):
            total = out[unit, start : start + _RUN]
            for x in range(len(total)):
                total[x] = biases[unit]
            for i in range(0, count - 3, 4):
                a, b, c, d = (
                    values[i, start:], values[i + 1, start:], values[i + 2, start:],
                    values[i + 3, start:],
                )  # fmt: skip
                wa, wb = weights[i, unit], weights[i + 1, unit]
                wc, wd = weights[i + 2, unit], weights[i + 3, unit]
                for x in range(len(total)):
                    total[x] += (wa * a[x] + wb * b[x]) + (wc * c[x] + wd * d[x])
            for i in range(count // 4 * 4, count):
                a, wa = values[i, start:], weights[i, unit]
                for x in range(len(total)):
                    total[x] += wa * a[x]
            for x in range(len(total)):
                total[x] = larger(total[x], floor)


@cache
def network(name: str) -> Network:
    stored = numbers(name)["layers"]
    return Network(tuple((np.float32(w), np.float32(b)) for w, b in stored))  # type: ignore[misc]
