"""Writing fitted numbers where the package reads them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv import fitted


def store(name: str, numbers: dict[str, Any]) -> None:
    path = Path(fitted.__file__).with_name(f"{name}.json")
    path.write_text(json.dumps(_rounded(numbers), separators=(",", ":")) + "\n")
    fitted.numbers.cache_clear()
    fitted.network.cache_clear()


def store_network(name: str, model: Any, scaler: Any = None) -> None:
    """A linear model or a perceptron of scikit-learn's, with its scaler folded into it."""
    is_deep = hasattr(model, "coefs_")
    weights = list(model.coefs_) if is_deep else [np.reshape(model.coef_, (-1, 1))]
    biases = list(model.intercepts_) if is_deep else [np.reshape(model.intercept_, 1)]
    if scaler is not None:
        weights[0] = weights[0] / scaler.scale_[:, None]
        biases[0] = biases[0] - scaler.mean_ @ weights[0]
    store(name, {"layers": list(zip(weights, biases, strict=True))})


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(each) for each in value]
    return value if isinstance(value, int) else float(f"{value:.4g}") if abs(value) > 1e-9 else 0
