"""Chooses, on a sample of the second channel, how nuclei grow into cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from skimage.filters import threshold_otsu

from napari_aitv.analysis.cells.channel import SmoothedStain
from napari_aitv.analysis.cells.grower import CellGrower, seeds_of
from napari_aitv.analysis.cells.stain import Cytoplasm, Membranes, ridges
from napari_aitv.detection.object_filter import Objects
from napari_aitv.detection.objects.maps import choose_mapper
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import Window
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack

_CELL_WIDTH = 1.8  # in diameters of a nucleus; it sets the network's zoom
_BESIDE, _AROUND, _FAR, _FARTHEST = 0.25, 1.5, 2, 3  # distances from a nucleus, likewise
_LEAST_BESIDE = 2.5  # pixels
_DIMMEST, _BRIGHTEST = 2, 90  # the percentiles of the background, and of the brightest stain
_EVEN = 1.3  # the brightest cytoplasm over the usual
_FAINTEST_CYTOPLASM = 0.12  # of the stain in the nuclei
_FAINTEST_WALL = 0.7  # of a pixel's noise
# The stain at the nuclei, as a share of the brightest around them.
_MEMBRANES_UNDER, _UNCLEAR_WITHIN = 0.5, 0.07
_MOST_FRAMES = 4


def choose_cell_grower(
    stain: SmoothedStain | None,
    nuclei_in: Callable[[Window], Objects],
    *,
    stack: Stack,
    settings: Settings,
    job: Job,
) -> tuple[CellGrower, Settings]:
    """The grower, and the settings that give it again."""
    pixel, spacing = stack.pixel_width, stack.pixel_steps
    reach = None if settings.cell_reach is None else settings.cell_reach / pixel
    if reach is not None and reach < 1:
        raise ValueError(
            f"cell_reach={settings.cell_reach:g} is less than a pixel. Give it in the unit of the "
            f"spacing, in which a pixel is {pixel:g}."
        )
    assert settings.diameter
    width = stack.in_pixels(settings.diameter)
    if stain is None:
        widener = CellGrower(None, reach or 0, is_reach_given=True, width=width, spacing=spacing)
        return widener, settings
    if stain.is_noise:
        job.warn(
            f"cell_channel={settings.cell_channel!r} shows only noise, so the cells mean nothing. "
            "Choose another channel, or give cell_reach alone."
        )

    frames = np.unique(np.linspace(0, len(stain.windows) - 1, _MOST_FRAMES).astype(int))
    grey = stain.channel.grey(stain.sample)[frames]
    seeds = [seeds_of(nuclei_in(stain.windows[n]), 0, width=width, spacing=spacing) for n in frames]
    most = _FARTHEST * width
    distances = np.stack([distance_inside(each == 0, spacing, most, team=job) for each in seeds])
    distances[stain.sample.counts[frames, 0] < 0] = np.nan
    levels = _Levels.of(grey.smoothed, distances, width)

    kind: Cytoplasm | Membranes
    if (settings.cell_stain or levels.likely_stain(job)) == Membranes.NAME:
        heights = np.stack([ridges(frame, width, spacing, team=job) for frame in grey.smoothed])
        threshold = threshold_otsu(_within(heights, distances < _AROUND * width))
        kind = Membranes(width, spacing, max(float(threshold), _FAINTEST_WALL * levels.noise))
    else:
        levels.warn_if_nuclear(job)
        mapper = choose_mapper(
            grey,
            width=_CELL_WIDTH * width,
            spacing=spacing,
            depth=stack.pixels.shape[2],
            is_dark=False,
        )
        kind = Cytoplasm(mapper, levels.background, levels.cytoplasm)
    grower = CellGrower(
        stain=kind,
        reach=reach or kind.REACH * width,
        is_reach_given=reach is not None,
        width=width,
        spacing=spacing,
    )
    return grower, settings.replace(cell_stain=kind.NAME)


@dataclass(frozen=True)
class _Levels:
    """Of the smoothed stain, in photons."""

    background: float
    cytoplasm: float
    """The median just outside the nuclei."""
    central: float
    """That, or the median over them if it is more."""
    brightest: float
    """Around them."""

    @classmethod
    def of(cls, smoothed: ndarray, distances: ndarray, width: float) -> "_Levels":
        def percentile(region: ndarray, rank: float) -> float:
            return float(np.percentile(_within(smoothed, region), rank))

        background = percentile(distances >= 0, _DIMMEST)
        beside = percentile((distances > 1) & (distances < max(_BESIDE * width, _LEAST_BESIDE)), 50)
        central = max(beside, percentile(distances == 0, 50))
        brightest = percentile((distances > 0) & (distances < _AROUND * width), _BRIGHTEST)
        # In a full sheet of evenly stained cells, even the dimmest place is cytoplasm.
        is_full = np.mean(distances >= _FAR * width) < _DIMMEST / 100
        if is_full and beside - background < np.sqrt(abs(beside)) and brightest < _EVEN * beside:
            background = min(background, beside / 2)
        least = background + 1e-3
        return cls(
            background=background,
            cytoplasm=max(beside, least),
            central=central,
            brightest=max(brightest, least),
        )

    @property
    def noise(self) -> float:
        return float(np.sqrt(abs(self.cytoplasm))) + 1e-3

    def warn_if_nuclear(self, job: Job) -> None:
        faintest = _FAINTEST_CYTOPLASM * (self.central - self.background)
        if self.cytoplasm - self.background < faintest:
            job.warn(
                "The cells' channel stains little but the nuclei, so the cells are uncertain. "
                "Choose another channel, or give cell_reach alone."
            )

    def likely_stain(self, job: Job) -> str:
        """Cytoplasm is bright at its nucleus, and membranes lie further out."""
        share = (self.central - self.background) / (self.brightest - self.background)
        name = Membranes.NAME if share < _MEMBRANES_UNDER else Cytoplasm.NAME
        if abs(share - _MEMBRANES_UNDER) < _UNCLEAR_WITHIN:
            job.warn(
                f"The cells' channel was taken to stain the {name}, but that is unclear. Look at "
                "the cells, and set cell_stain."
            )
        return name


def _within(values: ndarray, region: ndarray) -> ndarray:
    """All of them, where a field without nuclei leaves the region empty."""
    return values[region] if region.any() else values.ravel()
