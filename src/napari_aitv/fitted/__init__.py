"""The numbers that `python -m fitting` makes, a JSON file for each model."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


@cache
def numbers(name: str) -> dict[str, Any]:
    return json.loads(files(__name__).joinpath(f"{name}.json").read_bytes())


@dataclass(frozen=True)
class Network:
    """Linear layers with rectifiers between them. With one layer, it is a linear model."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    def __call__(self, features: Any) -> np.ndarray:
        """From (..., feature) to (...). Not by BLAS, which rounds by its number of threads."""
        values = np.asarray(features, np.float32)
        for number, (weights, biases) in enumerate(self.layers):
            values = np.maximum(values, 0) if number else values
            values = np.einsum("...i,ij->...j", values, weights) + biases
        return values[..., 0]


@cache
def network(name: str) -> Network:
    stored = numbers(name)["layers"]
    return Network(tuple((np.float32(w), np.float32(b)) for w, b in stored))  # type: ignore[misc]
