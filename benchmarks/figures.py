"""The paper's sensitivity plots, and the methods side by side on generated samples."""

from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.datasets import COLOUR_PEAK, Experiment, load
from benchmarks.methods import METHODS, OURS
from napari_aitv import samples, segment

ALPHAS = (0.2, 0.4, 0.6, 0.8)
# For each experiment: how many images, the panels, and the values of the two weights.
SWEEPS = {
    "P/8, motion": (
        10,
        ("CSF Dice", "Grey matter Dice", "White matter Dice"),
        {"lam": (1, 2, 3, 5, 7, 10), "mu": (0.25, 0.5, 1, 1.5, 2)},
    ),
    "colour": (2, ("Colour PSNR (dB)",), {"lam": (0.5, 1, 1.5, 2.5), "mu": (0.01, 0.05, 0.15)}),
}
SHOWN = (OURS, 'AITV, `preset="paper"`', "T-ROF", "Anscombe + TV + k-means", "Gaussian + threshold")


def _mean_score(data: Path, name: str, weight: str, point: tuple[float, float]) -> np.ndarray:
    experiment = load(data, name)
    options = dict(zip(("lam", "mu", "alpha"), experiment.weights, strict=True))
    options |= {"alpha": point[0], weight: point[1], "preset": "paper", "psf": experiment.psf}
    options |= {"peak": COLOUR_PEAK} if experiment.is_colour else {}
    scores = []
    for counts, truth in experiment.pairs[: SWEEPS[name][0]]:
        result = segment(counts, experiment.n_classes, workers=1, **options)
        scores.append(
            experiment.score(
                result.reconstruction if experiment.is_colour else result.labels, truth
            )
        )
    return np.mean(scores, axis=0)


def sensitivity(data: Path, path: Path, pool: Executor) -> None:
    figure = Figure(figsize=(13, 5.6), layout="constrained")
    for panels, weight in zip(figure.subplots(2, 4), ("lam", "mu"), strict=True):
        free = iter(panels)
        for name, (_, titles, grids) in SWEEPS.items():
            values = grids[weight]
            scores = pool.map(partial(_mean_score, data, name, weight), product(ALPHAS, values))
            curves = np.reshape(list(scores), (len(ALPHAS), len(values), -1)).T
            for title, curve, panel in zip(titles, curves, free, strict=False):
                panel.plot(values, curve, marker=".", label=[f"alpha {a}" for a in ALPHAS])
                panel.set(xlabel=weight, title=title)
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def side_by_side(path: Path) -> None:
    """Each rival gets the parameters that are best for this very image."""
    vessels, brain, nuclei = samples.vessels(), samples.brain(), samples.nuclei()
    scenes = [
        Experiment([(vessels.image[230:450, 60:280], vessels.truth[230:450, 60:280])]),
        Experiment([(brain.image[30, 12:132], brain.truth[30, 12:132])], 4),
        Experiment([(np.clip((nuclei.image[16] - 98.0) / 4, 0, None), nuclei.truth[16] > 0)]),
    ]
    figure = Figure(figsize=(14, 6.9), layout="constrained")
    for panels, scene in zip(figure.subplots(len(scenes), len(SHOWN) + 2), scenes, strict=True):
        counts, truth = scene.pairs[0]
        pictures = {"Counts": counts, "Truth": truth}
        for name in SHOWN:
            tries = [
                METHODS[name].run(counts, scene, choice) for choice in METHODS[name].grid(scene)
            ]
            scores = [np.mean(scene.score(labels, truth)) for labels in tries]
            title = name.replace('`preset="paper"`', "as published")
            pictures[f"{title}\nDice {max(scores):.3f}"] = tries[np.argmax(scores)]
        for panel, (title, picture) in zip(panels, pictures.items(), strict=True):
            panel.imshow(picture, cmap="gray")
            panel.set_title(title, fontsize=10)
            panel.set_axis_off()
    figure.savefig(path, dpi=90)
