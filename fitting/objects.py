"""The models that join pieces, keep faint objects and place outlines."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import ndarray
from scipy import sparse
from skimage import measure

from benchmarks.objects import scores as matches
from fitting import nuclei, subjects
from fitting.scenes import Scene
from fitting.stages import chosen, classified, described
from fitting.store import store
from fitting.training import Examples, train
from napari_aitv import fitted, segment
from napari_aitv.numerics.components import components, filled
from napari_aitv.objects.faint import is_unsure
from napari_aitv.objects.merging import border_features, merge
from napari_aitv.objects.outlining import place_outlines
from napari_aitv.objects.pieces import PIXELS, SURE, Pieces
from napari_aitv.objects.splitting import Cut, Splitter
from napari_aitv.runtime.team import SOLO


@dataclass(frozen=True)
class Case:
    splitter: Splitter
    cut: Cut
    counts: ndarray
    truth: ndarray
    overlaps: sparse.csr_array
    """Pixels, by piece and true object."""

    def owners(self, numbers: ndarray) -> tuple[ndarray, ndarray]:
        """For groups of pieces: the true object that each overlaps most, and by how many pixels."""
        groups = sparse.csr_array((np.ones(len(numbers)), (numbers, np.arange(len(numbers)))))
        shared = (groups @ self.overlaps).toarray()[:, 1:]
        return shared.argmax(axis=1) + 1, shared.max(axis=1)

    def merged(self) -> tuple[ndarray, Pieces]:
        joins, scale = fitted.network("borders"), self.splitter.scale
        return merge(
            self.cut.pieces, lambda now, which, _: joins(border_features(now, which, scale))
        )


def start() -> None:
    store("sizes", {"least_width": 0.5, "least_width_3d": 0.5})


def _case(scene: Scene) -> Case | None:
    recording, asked = described(scene, objects=True)
    recipe, seen = chosen(recording, asked)
    labels = classified(recording, recipe, seen)
    splitter, truth = recipe.labeller.objects.splitter, scene.truth.reshape(labels.shape)
    if not splitter.refines or scene.score(labels.reshape(scene.truth.shape)) < 0.5:
        return None
    cut = splitter.cut(filled(labels == 1), seen.counts[0, 0], seen.raw()[0, 0], SOLO)
    overlaps = sparse.csr_array((np.ones(truth.size), (cut.numbers.ravel(), truth.ravel())))
    return Case(splitter, cut, seen.counts[0, 0], truth.astype(np.int32), overlaps)


def _border_examples(case: Case, rng: np.random.Generator, is_first: bool) -> Examples:
    """The truth decides which borders go. The last model, if any, decides in what order."""
    examples, scale = [], case.splitter.scale

    def judge(now: Pieces, which: ndarray, numbers: ndarray) -> ndarray:
        owners, shared = case.owners(numbers)
        sizes = now.sums[:, PIXELS]
        is_real, (a, b) = shared > 0.4 * sizes, now.pairs[which].T
        features = border_features(now, which, scale)
        # Ground goes with ground; and a crumb of it in the mask, with the object beside it.
        is_same = np.where(
            is_real[a] & is_real[b], owners[a] == owners[b], is_real[a] == is_real[b]
        )
        crumb = np.where(is_real[a], b, a)
        is_crumb = (sizes[crumb] < 0.1 * (sizes[a] + sizes[b])) & (
            now.sums[crumb, SURE] > sizes[crumb] / 2
        )
        is_same |= is_crumb & (is_real[a] != is_real[b])
        weight = np.clip(
            np.minimum(sizes[a], sizes[b]) / (scale.radius**scale.ndim / scale.voxel), 0.3, 1
        )
        weight *= np.where(is_real[a] | is_real[b], 1, 0.1) * (0.25 if scale.ndim == 3 else 1)
        order = features[:, 0] + features[:, 1] if is_first else fitted.network("borders")(features)
        scores = np.where(is_same, np.exp(order.clip(-20, 20)), -1)
        is_used = rng.random(len(a)) < weight * np.where(is_same, 0.5, 1)
        examples.append((features[is_used], is_same[is_used]))
        return scores

    merge(case.cut.pieces, judge)
    return examples


def _best_bias(cases: list[Case]) -> float:
    """The borders were not drawn as often as they occur, so the even odds are found by F1."""
    joins = fitted.network("borders")

    def f1(case: Case, bias: float) -> float:
        scale = case.splitter.scale
        numbers, objects = merge(
            case.cut.pieces, lambda now, which, _: joins(border_features(now, which, scale)) + bias
        )
        (owners, shared), true_sizes = case.owners(numbers), np.bincount(case.truth.ravel())
        is_kept = ~is_unsure(objects, scale)
        overlap = shared / (objects.sums[:, PIXELS] + true_sizes[owners] - shared + 1e-9)
        hits = is_kept * (overlap[:, None] > (0.5, 0.6, 0.7)).mean(axis=1)
        return 2 * hits.sum() / (is_kept.sum() + np.count_nonzero(true_sizes[1:]))

    return max(
        np.arange(-1.5, 0.8, 0.25), key=lambda bias: np.mean([f1(case, bias) for case in cases])
    )


def _faint_examples(case: Case) -> tuple[ndarray, ndarray]:
    numbers, objects = case.merged()
    (owners, shared), sizes = case.owners(numbers), objects.sums[:, PIXELS]
    true_sizes = np.bincount(case.truth.ravel())
    is_real = shared > 0.35 * (sizes + true_sizes[owners] - shared)
    is_used = is_unsure(objects, case.splitter.scale) & (sizes > 0)
    return case.splitter.object_features(objects)[is_used], is_real[is_used]


def _outlined(case: Case, rng: np.random.Generator, examples: Examples, is_first: bool) -> ndarray:
    """Outlines follow the truth at first, and then the last model."""
    numbers, objects = case.merged()
    (owners, shared), scale = case.owners(numbers), case.splitter.scale
    is_real = fitted.network("faint")(case.splitter.object_features(objects)) > 0
    found = (numbers * (is_real | ~is_unsure(objects, scale))[numbers]).astype(np.int32)[
        case.cut.numbers
    ]
    is_matched = shared > 0.4 * objects.sums[:, PIXELS]
    share = min(2000 / (4 * scale.ndim * (found > 0).sum() / scale.radius + 1), 1) / 2

    def judge(features: ndarray, pixels: ndarray, own: ndarray) -> ndarray:
        true = case.truth.reshape(-1)[pixels]
        is_used = (
            is_matched[own] & ((true == 0) | (true == owners[own])) & (rng.random(len(own)) < share)
        )
        examples.append((features.T[is_used], true[is_used] > 0))
        return true if is_first else fitted.network("outlines").of_columns(features)

    place_outlines(
        found, objects.sums, case.cut.light, case.cut.soft, case.counts, scale, judge, SOLO
    )
    return components(found)[0]


def _least_width(cases: list[Case], outlined: list[ndarray]) -> tuple[float, float]:
    """The width, in usual radii, under which dropping objects gives the best F1; and that F1."""
    widths, scores = np.arange(0.2, 1.01, 0.05), []
    for case, found in zip(cases, outlined, strict=True):
        shared = sparse.csr_array(
            (np.ones(found.size), (found.ravel(), case.truth.ravel()))
        ).toarray()
        sizes, scale = shared.sum(axis=1), case.splitter.scale
        is_hit = (3 * shared > sizes[:, None] + shared.sum(axis=0))[1:, 1:].any(axis=1)
        kept = sizes[1:] * scale.voxel >= (widths[:, None] * scale.radius) ** scale.ndim
        true = np.count_nonzero(shared.sum(axis=0)[1:])
        scores.append(2 * (kept & is_hit).sum(axis=1) / (kept.sum(axis=1) + true))
    means = np.mean(scores, axis=0)
    return float(widths[means.argmax()]), float(means.max())


def make_cases(data: Path, rng: np.random.Generator, count: int = 2600) -> list[Case]:
    return [case for _ in range(count) if (case := _case(nuclei.scene(rng, data)))]


def fit_to(cases: list[Case], rng: np.random.Generator) -> str:
    examples: Examples = []
    for is_first in (True, False):
        examples += [each for case in cases for each in _border_examples(case, rng, is_first)]
        train("borders", examples, (96, 32), 0.02, 8 if is_first else 30)
    borders = fitted.numbers("borders")
    borders["layers"][-1][1][0] += _best_bias(cases[::2])
    store("borders", borders)
    train("faint", list(map(_faint_examples, cases)), (32, 12), 0.02, 40)
    examples = []
    for is_first in (True, False):
        for case in cases[:: 3 if is_first else 1]:
            _outlined(case, rng, examples, is_first)
        train("outlines", examples, (24, 8), 0.001, 4 if is_first else 12)
    sizes, said = {}, []
    for ndim, name in ((2, "least_width"), (3, "least_width_3d")):
        own = [case for case in cases if case.splitter.scale.ndim == ndim]
        sizes[name], score = _least_width(own, [_outlined(case, rng, [], False) for case in own])
        said.append(f"F1 {score:.3f} in {ndim}D")
    store("sizes", sizes)
    return ", ".join(said)


def settle_faint(data: Path) -> float:
    """How sure a faint object must be: by F1 and mAP, half on whole recordings, half on scenes."""
    rng, faint = np.random.default_rng(0), fitted.numbers("faint")
    real = [
        Scene(np.atleast_3d(image)[..., 0], measure.label(mask))
        for name, step in (("bbbc039", 1), ("dsb2018", 3))
        for image, mask in subjects.real_files(data, name)[::step]
    ]
    scenes, first = real + [nuclei.scene(rng, data) for _ in real], faint["layers"][-1][1][0]

    def shift(by: float) -> None:
        faint["layers"][-1][1][0] = first + by
        store("faint", faint)

    def score(by: float) -> float:
        shift(by)
        found = (segment(s.image, objects=True, workers=1, **s.options).objects for s in scenes)
        return np.mean(
            [matches(objects, s.truth) for objects, s in zip(found, scenes, strict=True)]
        )

    shift(best := max((-2.1, -1.4, -0.7, 0, 0.7), key=score))
    return best


def fit(data: Path, rng: np.random.Generator) -> str:
    return f"{fit_to(make_cases(data, rng), rng)}, faint odds moved by {settle_faint(data)}"
