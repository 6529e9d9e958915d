"""How often a poor mask is warned of, and how often a good one is."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.datasets import NUCLEI, load, nuclei
from benchmarks.report import table
from napari_aitv import dice, segment


def runs(data: Path) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, Any]]]:
    """Good conditions, and ones that are likely to fail: too little light, or a wrong option."""
    rng = np.random.default_rng(0)
    for name in NUCLEI:
        for photons in (None, 5, 1, 0.2, 0.05):
            yield from ((f, t, {}) for f, t in nuclei(data, name, photons, 0).pairs)
        for counts, truth in nuclei(data, name, 10, 0).pairs:
            slope = rng.poisson(np.broadcast_to(np.linspace(0, 20, counts.shape[1]), counts.shape))
            yield counts + slope, truth, {"background": 0}
            yield rng.poisson(80 * np.exp(counts / -20)), truth, {}
    for name in ("P/2", "P/5", "P/2, blurred"):
        yield from ((f, t, {"psf": load(data, name).psf}) for f, t in load(data, name).pairs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    warnings.simplefilter("ignore", UserWarning)
    outcomes = []
    for image, truth, options in runs(parser.parse_args().data):
        result = segment(image, **options)
        outcomes.append((dice(result.labels, truth), bool(result.warnings)))
    score, warned = np.array(outcomes).T
    bands = {
        "0.85 or more": score >= 0.85,
        "0.6 to 0.85": (score >= 0.6) & (score < 0.85),
        "under 0.6": score < 0.6,
    }
    rows = [[name, str(band.sum()), f"{warned[band].mean():.0%}"] for name, band in bands.items()]
    print(table(["Dice", "Runs", "With a warning"], rows))
