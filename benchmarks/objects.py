"""Objects, spots and filaments beside the usual recipes: accuracy, time and memory."""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import ndimage, optimize, spatial
from skimage import feature, filters, measure, segmentation

from benchmarks.datasets import Pair, nuclei, nuclei_files
from benchmarks.report import in_turn, table
from napari_aitv import dice, read_image, samples, segment
from napari_aitv.networks.tiling import Network


def scores(found: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """F1 at an IoU of 0.5; and TP / (TP + FP + FN), averaged over IoUs from 0.5 to 0.95."""
    found, truth = (np.unique(a, return_inverse=True)[1].ravel() for a in (found, truth))
    shared = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(shared, (found, truth), 1)
    overlap = (shared / (shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared))[1:, 1:]
    hits, total = (
        np.array([(overlap > t).sum() for t in np.arange(10, 20) / 20]),
        sum(overlap.shape),
    )
    return 2 * hits[0] / total, float(np.mean(hits / (total - hits)))


def watershed(image: np.ndarray, sigma: float = 1, apart: int = 5, li: bool = False) -> np.ndarray:
    """The textbook recipe."""
    soft = ndimage.gaussian_filter(image, sigma, output=np.float32)
    cut = (
        filters.threshold_li(soft, tolerance=np.ptp(soft) / 1e3)
        if li
        else filters.threshold_otsu(soft)
    )
    mask = ndimage.binary_fill_holes(soft > cut)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1)
    seeds = np.zeros(mask.shape, np.int32)
    peaks = feature.peak_local_max(depth, apart, threshold_abs=0.5, exclude_border=False)
    seeds[tuple(peaks.T)] = 1 + np.arange(len(peaks))
    found = segmentation.watershed(-depth, seeds, mask=mask)
    return np.where(np.bincount(found.ravel())[found] < 15, 0, found)


Set = tuple[list[Pair], dict[str, Any]]
"""Images with their numbered objects, and the options that they need."""

_DOSES = {None: "as recorded", 1: "1 photon", 0.3: "0.3 photons"}
_KINDS = ("textured", "hazy", "spread", "stained", "particles", "worms", "neuroblastoma")


def kind(data: Path, name: str) -> list[Pair]:
    folders = (sorted((data / "kinds" / name / part).iterdir()) for part in ("images", "masks"))
    pairs = [[read_image(path).data for path in both] for both in zip(*folders, strict=True)]
    return [(image[1] if name == "neuroblastoma" else image, truth) for image, truth in pairs]


def sets_of(data: Path) -> dict[str, Set]:
    sets: dict[str, Set] = {}
    for name, photons in [*product(("bbbc039", "dsb2018"), (None, 1)), ("bbbc039", 0.3)]:
        truths = (measure.label(mask) for _, mask in nuclei_files(data, name))
        images = (image for image, _ in nuclei(data, name, photons, 0).pairs)
        pairs = list(zip(images, truths, strict=True))
        sets[f"{name}, {_DOSES[photons]}"] = pairs, {}
    sets |= {name: (kind(data, name), {"dark_objects": "auto"}) for name in _KINDS}
    crowded = (read_image(data / f"stacks/synthetic_{part}.tif").data for part in ("image", "mask"))
    sets["StarDist's 3D sample"] = [tuple(crowded)], {}
    sets["embryos, 3D"] = kind(data, "embryos"), {"spacing": (2, 0.8, 0.8)}
    return sets


def ours_on(pairs: list[Pair], options: dict[str, Any]) -> np.ndarray:
    return np.mean([scores(segment(f, objects=True, **options).objects, t) for f, t in pairs], 0)


def without_smoothing(pairs: list[Pair], options: dict[str, Any]) -> np.ndarray:
    """The network gets the recording as both its inputs."""
    predict = Network.predict

    def of_recording_alone(own: Network, inputs: Any, *rest: Any, **more: Any) -> np.ndarray:
        return predict(own, [inputs[0]] * 2, *rest, **more)

    with patch.object(Network, "predict", of_recording_alone):
        return ours_on(pairs, options)


def tuned_watershed(pairs: list[Pair]) -> np.ndarray:
    """It is told each image's polarity."""
    bright = []
    for image, truth in pairs:
        grey = np.float32(image[..., :3].mean(axis=-1) if image.ndim > truth.ndim else image)
        around = ndimage.binary_dilation(truth, iterations=4) & (truth == 0)
        is_dark = grey[truth > 0].mean() < grey[around].mean()
        bright.append((grey.max() - grey if is_dark else grey, truth))
    grid = product((1, 2), (4, 9, 15), (False, True))
    return np.max([np.mean([scores(watershed(f, *g), t) for f, t in bright], 0) for g in grid], 0)


def accuracy(data: Path) -> str:
    rows = []
    for name, (pairs, options) in sets_of(data).items():
        each = ours_on(pairs, options), without_smoothing(pairs, options), tuned_watershed(pairs)
        rows.append([name, *(f"{f1:.3f} / {precision:.3f}" for f1, precision in each)])
    return table(["F1 / mAP", "Ours", "Without the smoothing", "Tuned watershed"], rows)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against(
    name: str, ours: Callable[[], object], peer: Callable[[], object], size: int
) -> list[str]:
    own, other = in_turn(ours, peer, rounds=3)
    memory = [f"{peak_bytes(work) / size:.0f}" for work in (ours, peer)]
    return [name, f"{own:.2g} s", f"{other / own:.1f}x", *memory]


def speed(data: Path) -> str:
    field = nuclei(data, "bbbc039", 5, 0).pairs[0][0]
    volume = read_image(data / "stacks/synthetic_image.tif").data
    rows = []
    for image in (field, np.tile(field, (2, 5)), volume, np.tile(volume, (1, 2, 5))):

        def textbook(image: np.ndarray = image) -> object:
            columns = ("label", "area", "centroid", "intensity_mean")
            return measure.regionprops_table(watershed(image), image, columns)

        name = f"Objects and table, {' x '.join(map(str, image.shape))}"
        rows.append(
            against(
                name, lambda f=image: segment(f, objects=True).object_table, textbook, image.size
            )
        )
    spots, fibres = (
        np.tile(make(size=512).image, (4, 4)) for make in (samples.spots, samples.fibres)
    )
    peers = {
        "spots": (spots, lambda: feature.blob_log(np.sqrt(spots), 1, 3, 5, threshold=0.5)),
        "filaments": (fibres, lambda: filters.sato(np.sqrt(fibres), range(1, 6), False)),
    }
    for find, (image, peer) in peers.items():

        def ours(image: np.ndarray = image, find: str = find) -> object:
            return segment(image, find=find, objects=True).object_table

        rows.append(against(f"{find.capitalize()} and table, 2048 x 2048", ours, peer, image.size))
    return table(["", "Ours", "Times as fast as the peer", "Bytes a pixel", "The peer's"], rows)


def vessels(data: Path) -> str:
    photos = sorted(data.glob("fundus/*_test.tif"))
    drive = [(photo, photo.with_name(f"{photo.name[:2]}_manual1.gif")) for photo in photos]
    sets = {
        "DRIVE": [[read_image(path).data for path in pair] for pair in drive],
        "CHASE_DB1": kind(data, "chase"),
    }
    rows = []
    for name, pairs in sets.items():
        results = (segment(image, find="filaments", dark_objects="auto") for image, _ in pairs)
        each = [dice(r.labels, truth > 0) for r, (_, truth) in zip(results, pairs, strict=True)]
        rows.append(
            [f"{name}, {len(each)} photographs", f"{np.mean(each):.3f}", f"{min(each):.3f}"]
        )
    return table(["Vessels, Dice", "Mean", "Worst"], rows)


def marked_spots(data: Path) -> str:
    rows = []
    for name in ("smfish", "tissue"):
        marks = np.loadtxt(data / f"spots/{name}.csv", delimiter=",", skiprows=1)
        found = segment(read_image(data / f"spots/{name}.png").data, find="spots").object_table
        apart = spatial.distance.cdist(np.c_[found["centroid_y"], found["centroid_x"]], marks)
        hits = (apart[optimize.linear_sum_assignment(apart.clip(max=2.5))] < 2.5).sum()
        rows.append([name, *map(str, apart.shape), f"{2 * hits / sum(apart.shape):.3f}"])
    return table(["Spots", "Found", "Marked", "F1"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", UserWarning)
    for part in (speed, vessels, marked_spots, accuracy):
        print(part(folder), flush=True)
