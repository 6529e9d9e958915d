"""What a run gives back."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_aitv.analysis.analyse import Analysis
from napari_aitv.analysis.measurements.measurer import Measurer
from napari_aitv.analysis.measurements.tables import Sums, Table, class_sums, class_table
from napari_aitv.analysis.tracks.table import track_table
from napari_aitv.io.ctc import save_ctc
from napari_aitv.paper.classify import near_data
from napari_aitv.runtime.job import Job
from napari_aitv.segmentation import Segmentation
from napari_aitv.settings.options import AFTER_SMOOTHING, LIGHTING, Settings
from napari_aitv.stack.border import blank_of, unrecorded
from napari_aitv.stack.images import History, Signal
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, kw_only=True)
class Run:
    """What lies behind a result, in the order of axes that is used inside."""

    stack: Stack
    segmentation: Segmentation
    analysis: Analysis
    spot_heights: np.ndarray | None
    asked: Settings
    workers: int
    again: Callable[[Settings, Job], "Result"]
    """Runs the stages after the smoothing, for another request."""

    @cached_property
    def blank(self) -> np.ndarray | None:
        """The pixels that are in no class, because nothing was recorded there."""
        return blank_of(self.segmentation.images.counts, self.stack.mask)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The labels of one image, and all that led to them. Large arrays are made on first use.

    Attributes
    ----------
    settings
        Every value used. `segment(image, **result.settings)` gives these labels again.
    corrections
        What was corrected in the recording, in words, by the option that turns each off.
    photons
        The estimated mean number of photons per pixel. None where the noise is not photon noise,
        and for `preset="paper"`.
    warnings
        What the run warned of.
    """

    _run: Run
    settings: Settings
    corrections: dict[str, str]
    photons: float | None
    warnings: tuple[str, ...]
    _asked_lighting: dict[str, Any] = field(default_factory=dict)
    """The lighting as it was asked for, while given thresholds hold it as it was chosen."""

    @cached_property
    def labels(self) -> np.ndarray:
        """uint8, in the image's shape without C or S. Classes count from 0, darkest first.

        With a mask, 0 is outside and they count from 1. Padding and NaN are 0 too, but for
        gaps under 5 pixels wide, which take the class around them.
        """
        return self._unpacked(self._run.segmentation.classes.labels)

    @cached_property
    def objects(self) -> np.ndarray | None:
        """With `objects=True`, numbered objects in the shape of `labels`; else None."""
        return (
            None
            if self._run.analysis.objects is None
            else self._unpacked(self._run.analysis.objects)
        )

    @cached_property
    def cells(self) -> np.ndarray | None:
        """With `cell_channel` or `cell_reach`, each object's cell under its number; else None."""
        return (
            None if self._run.analysis.cells is None else self._unpacked(self._run.analysis.cells)
        )

    @property
    def sureness(self) -> float | None:
        """From 0 to 1: the mean of that column. None unless the network outlined some objects."""
        return self._run.analysis.sureness

    @property
    def thresholds(self) -> np.ndarray | None:
        """Class boundaries in image values; None for several channels.

        With `per_slice` there is a row for each plane, with NaN where a plane has fewer classes.
        """
        return self._run.segmentation.classes.thresholds

    @cached_property
    def smoothed(self) -> np.ndarray:
        """The smoothed image, in the input's shape and units. Padding keeps its values."""
        return in_image_units(self._run.stack, self._run.segmentation.signal)

    @cached_property
    def levelled(self) -> np.ndarray:
        """`smoothed` as if it had been lit evenly: the image that `thresholds` refer to."""
        return in_image_units(
            self._run.stack, self._run.segmentation.signal, self._run.segmentation.images.levelled
        )

    @cached_property
    def class_means(self) -> np.ndarray:
        """Each class's value, in label order: a number, or a row with one for each channel."""
        signal = self._run.segmentation.signal
        values = signal.smoothed if signal.counts_mix else signal.counts
        if signal.counts.min() < 0:
            values = np.where(signal.counts < 0, np.nan, values)
        zero, gain = signal.zero_and_gain
        sums = Sums(self._class_sums(values).sum(axis=0))
        means = zero + gain * sums.means()[self._run.stack.first_label :]
        return means[:, 0] if len(zero) == 1 else means

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """The image with each pixel at its class's mean, and 0 outside the mask and in padding."""
        stack, labels = self._run.stack, self._run.segmentation.classes.labels
        means = self.class_means.reshape(len(self.class_means), -1)
        palette = np.pad(means, ((self._run.stack.first_label, 0), (0, 0)))
        palette = palette.astype(_float_type(stack, self._run.segmentation.signal))
        image = palette[labels]
        if (blank := self._run.blank) is not None:
            image[blank & (labels == 0)] = 0
        return stack.layout.unpack(np.moveaxis(image, -1, 1))

    @cached_property
    def class_table(self) -> Table:
        """Per class and time point: pixels, size, centroid, and the raw image's mean and total.

        Pixels without data are counted in no class.
        """
        stack = self._run.stack
        return class_table(self._class_sums(stack.pixels), stack)

    @cached_property
    def object_table(self) -> Table | None:
        """What `measure` gives for `objects` in every channel; None without `objects=True`."""
        if self.objects is None:
            return None
        with Job(workers=self._run.workers) as job:
            return table_maker(self)(self.objects, self.cells, job)

    @cached_property
    def track_table(self) -> Table | None:
        """A row for each track: its frames, parent, path length and speed. None without tracks."""
        if self.object_table is None or not self.settings.track:
            return None
        return track_table(self.object_table, self.settings.time_step)

    @property
    def history(self) -> tuple[History, ...]:
        """The solver's record for each plane or volume of each channel."""
        return self._run.segmentation.signal.history

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.history)

    def reclassify(self, n_classes: int | str | None = None, **changes: Any) -> "Result":
        """Label the same smoothed image anew.

        Pass a class count, or any option that acts after the smoothing, such as `thresholds`,
        `background` or `objects`. Given `thresholds` cut `levelled` exactly, unless `refine=True`.
        """
        if n_classes is not None:
            changes["n_classes"] = n_classes
        implied: dict[str, Any] = {}
        asked_lighting = self._asked_lighting
        if changes.get("thresholds") is not None:
            implied = {name: self.settings[name] for name in LIGHTING}
            implied |= {"n_classes": "auto", "refine": None}
            asked_lighting = {name: self._run.asked[name] for name in LIGHTING} | asked_lighting
        elif changes.keys() & {"n_classes", "threshold_method"}:
            implied, asked_lighting = {"thresholds": None} | asked_lighting, {}
        asked = self._run.asked.replace(**implied | changes)
        if early := sorted(changes.keys() - set(AFTER_SMOOTHING)):
            raise ValueError(f"{early[0]} changes the smoothing; call segment again to set it.")
        with Job(workers=self._run.workers) as job:
            result = relabel(self, asked, job)
        for message in job.warnings:
            warnings.warn(message, stacklevel=2)
        return replace(
            result,
            _asked_lighting={n: changes.get(n, value) for n, value in asked_lighting.items()},
        )

    def save_ctc(self, folder: str | PathLike[str]) -> None:
        """Write the tracks in the layout of the Cell Tracking Challenge."""
        save_ctc(Path(folder), self.objects, self.settings.axes or "", self.track_table)

    def __repr__(self) -> str:
        return f"<Result: {self.settings.n_classes} classes, labels of shape {self.labels.shape}>"

    def _class_sums(self, values: np.ndarray) -> np.ndarray:
        count = int(self.settings.n_classes) + self._run.stack.first_label
        return class_sums(
            self._run.segmentation.classes.labels, values, count=count, blank=self._run.blank
        )

    def _unpacked(self, labels: np.ndarray) -> np.ndarray:
        return self._run.stack.label_layout.unpack(labels[:, None])


def relabel(result: Result, asked: Settings, job: Job) -> Result:
    """`Result.reclassify` within a job. Only the options that act after the smoothing count."""
    return result._run.again(asked, job)


def measurer_of(result: Result) -> Measurer:
    run, counts = result._run, result._run.segmentation.images.counts
    objects = run.segmentation.objects
    return Measurer(
        blank=unrecorded(counts < 0, run.stack.mask) if counts.min() < 0 else None,
        find=result.settings.find,
        measures=objects.measures if objects else None,
        parent_tracks=run.analysis.parent_tracks,
    )


def table_maker(result: Result) -> Callable[[np.ndarray, np.ndarray | None, Job], Table]:
    """What gives the table of a result's objects, or else of its classes, after any edit too."""
    stack = result._run.stack
    measurer = None if result.objects is None else measurer_of(result)
    blank = None if measurer else result._run.blank

    def measure(labels: np.ndarray, cells: np.ndarray | None, job: Job) -> Table:
        labels = stack.label_layout.pack(labels)[:, 0]
        if measurer:
            cells = None if cells is None else stack.label_layout.pack(cells)[:, 0]
            return measurer.measure(labels, stack, job, cells=cells)
        sums = class_sums(labels, stack.pixels, count=int(labels.max()) + 1, blank=blank)
        return class_table(sums, stack)

    return measure


def in_image_units(stack: Stack, signal: Signal, values: np.ndarray | None = None) -> np.ndarray:
    """The smoothed stack, or `values` of its shape, in the image's own axes and units."""
    zero, gain = signal.zero_and_gain[:, :, None, None, None]
    image = (signal.smoothed if values is None else values).astype(_float_type(stack, signal))
    if signal.counts.min() < 0:
        image *= near_data(signal.counts)
    image *= gain
    image += zero
    if signal.counts.min() < 0:  # padding, marks, and what lies outside the mask
        np.copyto(image, stack.pixels, where=(signal.counts < 0) & np.isfinite(stack.pixels))
    return stack.layout.unpack(image)


def _float_type(stack: Stack, signal: Signal) -> np.dtype:
    return np.result_type(stack.pixels.dtype, signal.smoothed.dtype)
