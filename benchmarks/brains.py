"""The tissues of a T1 volume with noise and a bias, beside ANTs' N4 and Atropos."""

import argparse
import warnings
from pathlib import Path
from time import perf_counter

import ants
import numpy as np
from scipy import ndimage

from benchmarks.report import table
from napari_aitv import dice, read_image, segment

_LEVELS = np.array([0, 48, 106, 154], np.float32)


def scanned(tissues: np.ndarray, *, noise: float, bias: float) -> np.ndarray:
    """`noise` is a share of white matter, and `bias` the span of a smooth gain over the brain."""
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.standard_normal(tissues.shape), 30)
    low, high = field[tissues > 0].min(), field[tissues > 0].max()
    gain = 1 + bias * np.clip((field - (low + high) / 2) / (high - low), -1, 1)
    signal = gain * ndimage.gaussian_filter(_LEVELS[tissues], 0.5)
    noises = rng.normal(0, noise * _LEVELS[-1], (2, *tissues.shape))
    return np.hypot(signal + noises[0], noises[1]).astype(np.float32)


def ours(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return segment(image, 3, mask=mask).labels


def n4_and_atropos(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    scan, inside = (ants.from_numpy(np.float32(a), spacing=(2, 2, 2)) for a in (image, mask))
    even = ants.n4_bias_field_correction(scan, mask=inside)
    found = ants.atropos(even, inside, i="kmeans[3]", m="[0.1,1x1x1]", c="[5,0]")
    return found["segmentation"].numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    truth = read_image(data / "brain3d/MNI152_T1_2mm_Brain_FAST_seg.nii.gz").data
    warnings.simplefilter("ignore", UserWarning)
    rows = []
    for noise, bias in ((0.03, 0.2), (0.09, 0.4)):
        image, scores, times = scanned(truth, noise=noise, bias=bias), [], []
        ours(image, truth > 0)  # compile
        for method in (ours, n4_and_atropos):
            began = perf_counter()
            labels = method(image, truth > 0)
            times.append(perf_counter() - began)
            scores.append(" / ".join(f"{dice(labels == k, truth == k):.3f}" for k in (1, 2, 3)))
        rows.append([f"{noise:.0%} noise, {bias:.0%} bias", *scores, f"{times[1] / times[0]:.0f}x"])
    print(table(["", "Ours", "N4 and Atropos", "Times as fast"], rows))
