"""Fitting a small network that answers yes or no."""

import numpy as np
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from fitting.store import store_network

Examples = list[tuple[np.ndarray, np.ndarray]]
"""(case, feature) values, with the answer for each case."""

_RATE = 0.004


def train(
    name: str, examples: Examples, layers: tuple[int, ...], alpha: float, epochs: int
) -> None:
    features, answers = (np.concatenate(part) for part in zip(*examples, strict=True))
    scaler = StandardScaler().fit(features)
    features = scaler.transform(features.astype(float))  # in float32, dead weights turn denormal
    model = MLPClassifier(layers, alpha=alpha, batch_size=512, learning_rate_init=_RATE)
    model.set_params(random_state=np.random.RandomState(0))
    for epoch in range(1, epochs + 1):
        model.partial_fit(features, answers, classes=[False, True])
        model._optimizer.learning_rate_init = _RATE * (1 - epoch / (epochs + 1))
    store_network(name, model, scaler)
