"""What a run gives back."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from napari_aitv.classify.classifier import near_data
from napari_aitv.classify.per_plane import label_each_plane
from napari_aitv.objects.numbering import number_objects
from napari_aitv.objects.tables import Sums, Table
from napari_aitv.recipe import Smoothing, make_recipe
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AFTER_SMOOTHING, Settings
from napari_aitv.smoothing.model import History


class Result:
    """The labels of one image, and all that led to them. Large arrays are made on first use.

    Attributes
    ----------
    labels
        uint8, in the image's shape without C or S. Classes count from 0, darkest first. With a
        mask, 0 is outside and they count from 1.
    objects
        With `objects=True`, numbered objects in the shape of `labels`; else None.
    thresholds
        Class boundaries in image values; None for several channels. With `per_slice` there is
        a row for each plane, with NaN where a plane has fewer classes.
    settings
        Every value used. `segment(image, **result.settings)` gives these labels again.
    warnings
        What the run warned of.
    """

    def __init__(self, smoothing: Smoothing, asked: Settings, job: Job) -> None:
        assert smoothing.whole is not None
        self._smoothing, self._asked, self._signal = smoothing, asked, smoothing.whole
        self._stack, self._workers = smoothing.stack, job.size
        recipe, scene = make_recipe(smoothing, asked, job)
        self._scene = scene if smoothing.sample is self._signal else recipe.scene(self._signal, job)
        self._recipe, stack, settings = recipe, self._stack, recipe.settings

        thresholds = None if settings.thresholds is None else np.array(settings.thresholds)
        if asked.per_slice and asked.thresholds is None:
            settings = settings.replace(thresholds=None)
            self._labels, thresholds = label_each_plane(
                self._scene, stack, recipe.smoother, settings, job
            )
        else:
            self._labels = recipe.classifier.label(self._scene, stack.mask, stack.is_volume, job)
        self.settings: Settings = settings
        self.thresholds: np.ndarray | None = thresholds
        self.labels: np.ndarray = self._unpacked(self._labels)

        self.objects: np.ndarray | None = None
        if recipe.objects:
            report = job.stage("Finding objects")
            self._objects = number_objects(
                self._labels, recipe.objects, lambda done: report(0, done)
            )
            self.objects = self._unpacked(self._objects)
        self.corrections = {"background": "background levelled"} if settings.background else {}
        self.warnings: tuple[str, ...] = tuple(dict.fromkeys([*smoothing.warnings, *job.warnings]))

    @cached_property
    def smoothed(self) -> np.ndarray:
        """Stage one's image, in the input's shape and units."""
        return smoothed_image(self._smoothing)

    @cached_property
    def levelled(self) -> np.ndarray:
        """`smoothed` on an even background: the image that `thresholds` refer to."""
        return smoothed_image(self._smoothing, self._scene.levelled)

    @cached_property
    def class_means(self) -> np.ndarray:
        """Each class's value, in label order: a number, or a row with one for each channel."""
        smoother = self._smoothing.smoother
        # Counts have lost no contrast to the smoothing, but under blur they mix the classes.
        values = self._signal.counts
        if smoother.is_paper or smoother.models[0].psf is not None:
            values = self._signal.smoothed
        if self._signal.counts.min() < 0:
            values = np.where(self._signal.counts < 0, np.nan, values)
        zero, gain = smoother.zero_and_gain()
        means = zero + gain * self._class_sums(values).means()[self._first_label :]
        return means[:, 0] if self._stack.n_channels == 1 else means

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """The image with each pixel at its class's mean, and 0 outside the mask."""
        means = self.class_means.reshape(len(self.class_means), -1)
        palette = np.pad(means, ((self._first_label, 0), (0, 0))).astype(
            _float_type(self._smoothing)
        )
        return self._stack.layout.unpack(np.moveaxis(palette[self._labels], -1, 1))

    @cached_property
    def class_table(self) -> Table:
        """Per class: label, pixels, size, centroid, and the raw image's mean and total."""
        return self._class_sums(self._stack.pixels).table(self._stack, self._first_label)

    @cached_property
    def object_table(self) -> Table | None:
        """Like `class_table`, per object; None without `objects=True`."""
        if self.objects is None:
            return None
        sums = Sums.of(self._objects, int(self._objects.max()) + 1, self._stack.pixels)
        return sums.table(self._stack, 1, per_frame=True)

    @property
    def history(self) -> tuple[History, ...]:
        """The solver's record for each plane or volume of each channel."""
        return self._signal.history

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.history)

    @property
    def photons(self) -> float | None:
        """The estimated mean number of photons per pixel; None for `preset="paper"`."""
        return self._smoothing.smoother.photons

    def reclassify(self, n_classes: int | str | None = None, **changes: Any) -> "Result":
        """Label the same smoothed image anew.

        Pass a class count, or any option that acts after the smoothing, such as `thresholds`,
        `background` or `objects`. Given `thresholds` cut `levelled` exactly, unless `refine=True`.
        """
        if n_classes is not None:
            changes["n_classes"] = n_classes
        implied: dict[str, Any] = {}
        if changes.get("thresholds") is not None:
            implied = {"n_classes": "auto", "refine": None, "background": self.settings.background}
        elif changes.keys() & {"n_classes", "threshold_method"}:
            implied = {"thresholds": None}
        asked = self._asked.replace(**implied | changes)
        if early := sorted(changes.keys() - set(AFTER_SMOOTHING)):
            raise ValueError(f"{early[0]} changes the smoothing; call segment again to set it.")
        with Job(workers=self._workers) as job:
            result = relabel(self, asked, job)
        for message in job.warnings:
            warnings.warn(message, stacklevel=2)
        return result

    def __repr__(self) -> str:
        return f"<Result: {self.settings.n_classes} classes, labels of shape {self.labels.shape}>"

    @property
    def _first_label(self) -> int:
        return int(self._stack.mask is not None)

    def _class_sums(self, values: np.ndarray) -> Sums:
        return Sums.of(self._labels, int(self.settings.n_classes) + self._first_label, values)

    def _unpacked(self, labels: np.ndarray) -> np.ndarray:
        return self._stack.label_layout.unpack(labels[:, None])


def relabel(result: Result, asked: Settings, job: Job) -> Result:
    """`Result.reclassify` within a job. Only the options that act after the smoothing count."""
    return Result(result._smoothing, asked, job)


def smoothed_image(smoothing: Smoothing, values: np.ndarray | None = None) -> np.ndarray:
    """The smoothed stack, or `values` of its shape, in the image's own axes and units."""
    assert smoothing.whole is not None
    counts = smoothing.whole.counts
    zero, gain = (a[:, None, None, None] for a in smoothing.smoother.zero_and_gain())
    image = (smoothing.whole.smoothed if values is None else values).astype(_float_type(smoothing))
    if counts.min() < 0:
        image *= near_data(counts)
    image *= gain
    image += zero
    return smoothing.stack.layout.unpack(image)


def _float_type(smoothing: Smoothing) -> np.dtype:
    least = np.float64 if smoothing.smoother.is_paper else np.float32
    return np.result_type(smoothing.stack.pixels.dtype, least)
