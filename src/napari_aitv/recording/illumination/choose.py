"""Finds out how the specimen was lit: the polarity, the background and the gain."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from napari_aitv.numerics.grid import Field
from napari_aitv.recording.describe import Recording
from napari_aitv.recording.illumination.background import BinnedPlanes, usual_width
from napari_aitv.recording.illumination.choose_background import choose_background
from napari_aitv.recording.illumination.choose_gain import NO_GAIN, GainSearch
from napari_aitv.recording.illumination.field_stop import lit_field
from napari_aitv.recording.illumination.gain import Gain
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.recording.illumination.leveller import ChannelLight
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.recording.illumination.polarity import looks_dark, narrow_contrast
from napari_aitv.recording.illumination.surface import cell_of, fit_surface
from napari_aitv.recording.illumination.thumbnail import Thumbnail, make_thumbnail
from napari_aitv.recording.sample import Sample
from napari_aitv.recording.structure import Structure
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import AFTER_SMOOTHING, LIGHTING, Settings
from napari_aitv.stack.stack import Stack

_NARROWEST_SURFACE = 3  # bins
_FEWEST_BINS = 4  # along an axis, to show a gain
_USUAL_CLASSES, _FEWEST_TISSUES = 4, 3
_LEAST_RISE = 1e-3  # of the gain between planes, to show how the background follows it


def choose_illumination(
    recording: Recording, settings: Settings, job: Job, *, cache: Cache
) -> tuple[Illumination, Settings]:
    thumbnail = Thumbnail(recording.stack, None)
    if any(settings[name] not in (0, False) for name in ("background", "shading", "fading")):
        thumbnail = cache.get("thumbnail", lambda: make_thumbnail(recording, job), job)
    illumination = cache.get(
        "illumination",
        lambda: _measure(recording.sample, thumbnail, settings),
        job,
        key=[settings[name] for name in AFTER_SMOOTHING],
    )
    chosen = {name: illumination.settings[name] for name in LIGHTING}
    return illumination, settings.replace(**chosen)


def restricted_to(
    view: Stack, recording: Recording, illumination: Illumination, job: Job
) -> tuple[Recording, Illumination]:
    """The same corrections, with a smaller sample for the later stages to choose on."""
    sample = Sample(view, recording.sensor.count(view, job), recording.sensor.cameras)
    if np.isnan(sample.photons.mean).any():
        return recording, illumination
    return replace(recording, sample=sample), replace(illumination, sample=sample)


def _measure(sample: Sample, thumbnail: Thumbnail, settings: Settings) -> Illumination:
    lead = _lead_channel(sample, settings)
    # With more classes, a wide region may be one of them, and either end may be the background.
    has_objects = settings.n_classes == 2 and lead is not None
    if settings.dark_objects == "auto":
        is_dark = has_objects and looks_dark(sample.structures[lead or 0])
        settings = settings.replace(dark_objects=is_dark)
    lit = None
    if has_objects and settings.dark_objects and _may_fit_surface(settings):
        lit = _lit_field(thumbnail, lead or 0, settings)
    if lit is not None:
        thumbnail = replace(thumbnail, source=np.where(lit.values[:, None], thumbnail.bins, -1))
        width = usual_width(sample.structures[lead or 0].size, thumbnail.block[2])
        settings = settings.filled({"background": width, "background_method": "surface"})
    if settings.background is None and has_objects:
        planes = _planes(thumbnail, lead or 0, settings)
        settings = _with_background(settings, planes, sample.structures[lead or 0])
    elif settings.background is None:
        settings = settings.replace(background=0.0, background_method=None)
    elif settings.background:
        settings = settings.filled({"background_method": "opening"})

    channels = range(thumbnail.stack.n_channels)
    lights = tuple(replace(_background_of(thumbnail, c, settings), lit=lit) for c in channels)
    if lead is None:
        settings = settings.filled({"shading": False})
    if settings.per_slice or (lead is None and thumbnail.stack.is_rgb):
        settings = settings.filled({"fading": False})
    illumination = Illumination(lights=lights, settings=settings, sample=sample, lead=lead)
    if settings.shading is False and settings.fading is False:
        return illumination
    return _with_gain(illumination, thumbnail, has_tissues=lead is not None and not has_objects)


def _lead_channel(sample: Sample, settings: Settings) -> int | None:
    if sample.stack.n_channels == 1:
        return 0
    if KINDS[settings.find].has_classes:
        is_robust = settings.n_classes == 2 and settings.threshold_method == "robust"
        return sample.only_stain if is_robust else None
    if not sample.stack.is_rgb:
        raise ValueError(
            f"find={settings.find!r} looks in one channel, but {sample.stack.n_channels} are in "
            "use; pick one with channel=."
        )
    return int(np.argmax([narrow_contrast(structure) for structure in sample.structures]))


def _may_fit_surface(settings: Settings) -> bool:
    if settings.background is None:
        return settings.background_method != "opening"
    return settings.background > 0 and settings.background_method == "surface"


def _lit_field(thumbnail: Thumbnail, channel: int, settings: Settings) -> Field | None:
    if (lit := lit_field(_planes(thumbnail, channel, settings).bins)) is None:
        return None
    return Field(lit.reshape(thumbnail.bins[:, 0].shape).astype(np.float32), thumbnail.block)


def _with_background(settings: Settings, planes: BinnedPlanes, structure: Structure) -> Settings:
    method = settings.background_method or "surface"
    width = choose_background(planes, structure, method)
    if width and not settings.dark_objects and looks_dark(structure):
        width = 0  # the fit took the dark objects for the background
    return settings.replace(background=width, background_method=method if width else None)


def _planes(thumbnail: Thumbnail, channel: int, settings: Settings) -> BinnedPlanes:
    bins = thumbnail.bins[:, channel]
    planes = bins.reshape(len(bins) * bins.shape[1], *bins.shape[2:])
    side, aspect = thumbnail.block[2], thumbnail.stack.aspect
    return BinnedPlanes(planes, side=side, aspect=aspect, is_dark=bool(settings.dark_objects))


def _background_of(thumbnail: Thumbnail, channel: int, settings: Settings) -> ChannelLight:
    if not (width := settings.background):
        return ChannelLight()
    planes = _planes(thumbnail, channel, settings)
    if settings.background_method == "opening" or not planes.bins.size:
        tall, wide = thumbnail.stack.aspect
        return ChannelLight(Opening((width / tall, width / wide), planes.is_dark))
    tall, wide = np.maximum(planes.widths(width), _NARROWEST_SURFACE).tolist()
    cells = fit_surface(planes.bins, (tall, wide), side=planes.side, sign=planes.sign)
    deep, high, broad = np.multiply(cell_of((tall, wide)), thumbnail.block).tolist()
    values = cells.reshape(len(thumbnail.bins), -1, *cells.shape[1:])
    seen = cells[(planes.bins >= 0).any(axis=(1, 2))]
    level = float(np.median(seen)) if seen.size else 0.0
    return ChannelLight(Field(values, (deep, high, broad), extends=True), level=level)


def _with_gain(
    illumination: Illumination, thumbnail: Thumbnail, *, has_tissues: bool
) -> Illumination:
    settings = illumination.settings
    lights = list(illumination.lights)
    spans = {"shading": 1.0, "fading": 1.0}
    share = 0.0
    channels = range(len(lights)) if illumination.lead is None else [illumination.lead]
    for c in channels if min(thumbnail.bins.shape[3:]) >= _FEWEST_BINS else ():
        search = _search(illumination, thumbnail, c)
        fading = _fading(search, settings, has_tissues=has_tissues)
        found = _shading(search, illumination, channel=c, fading=fading, has_tissues=has_tissues)
        share = (settings.shading_share or 1.0) if settings.shading else round(found.share, 2)
        shading = share * found.logs
        for name, logs in (("shading", shading), ("fading", fading)):
            spans[name] = max(spans[name], float(np.exp(np.ptp(logs))))
        if not shading.any() and not fading.any():
            continue
        lights[c] = replace(lights[c], gain=search.field(shading + fading))
        if lights[c].background is None and (fading.any() or not has_tissues):
            lights[c] = _with_plain_background(lights[c], search, shading + fading)
        elif lights[c].background is None:
            darkness = illumination.sample.cameras[c].darkness
            level = Field(np.full((1, 1, 1, 1), darkness), thumbnail.block)
            lights[c] = replace(lights[c], background=level, level=darkness)
    chosen = settings.replace(**{name: span > 1 for name, span in spans.items()})
    chosen = chosen.replace(shading_share=share if 0 < share < 1 else None)
    spans = {name: span for name, span in spans.items() if span > 1}
    return replace(illumination, lights=tuple(lights), settings=chosen, spans=spans)


def _shading(
    search: GainSearch, lighting: Illumination, *, channel: int, fading: ndarray, has_tissues: bool
) -> Gain:
    settings, sample = lighting.settings, lighting.sample
    if settings.shading is False:
        return NO_GAIN
    if not has_tissues:
        return search.across_objects(fading, is_asked=settings.shading is True)
    # A dark background is one of the classes, but shows no gain.
    count = settings.n_classes if isinstance(settings.n_classes, int) else _USUAL_CLASSES
    count = max(count - (sample.stack.mask is None), _FEWEST_TISSUES)
    return search.across_tissues(sample, channel=channel, n_tissues=count, known=fading)


def _fading(search: GainSearch, settings: Settings, *, has_tissues: bool) -> ndarray:
    """The log gain with time and depth. That of tissues with depth is part of their bias."""
    if settings.fading is False or search.bins[..., 0, 0].size == 1:
        return NO_GAIN.logs
    time = search.with_time()
    depth = NO_GAIN if has_tissues else search.with_depth(time.share * time.logs)
    if settings.fading and not time.share and not depth.share:  # it was asked for all the same
        return time.logs + depth.logs
    return time.share * time.logs + depth.share * depth.logs


def _search(illumination: Illumination, thumbnail: Thumbnail, channel: int) -> GainSearch:
    settings = illumination.settings
    background = illumination.lights[channel].background
    bins = thumbnail.bins[:, channel]
    if isinstance(background, Opening):
        planes = _planes(thumbnail, channel, settings)
        opened = planes.background("opening", settings.background or 0)
        background = Field(opened.reshape(bins.shape), thumbnail.block)
    return GainSearch(
        stack=thumbnail.stack,
        bins=bins,
        block=thumbnail.block,
        background=background,
        is_dark=bool(settings.dark_objects),
        size=illumination.structures[channel].size,
    )


def _with_plain_background(light: ChannelLight, search: GainSearch, logs: ndarray) -> ChannelLight:
    """The gain scales the objects' height over an even background, which may fade too."""
    levels = search.plane_levels
    gains = np.broadcast_to(np.exp(logs.mean(axis=(2, 3))), levels.shape)
    is_seen = (search.bins >= 0).any(axis=(2, 3))
    seen, at = levels[is_seen], gains[is_seen]
    dim, bright = at <= np.median(at), at >= np.median(at)
    rise = np.median(at[bright]) - np.median(at[dim])
    level_rise = max(np.median(seen[bright]) - np.median(seen[dim]), 0)
    slope = level_rise / rise if rise > _LEAST_RISE else 0.0
    level = float(np.median(seen - slope * (at - 1)))
    values = (level + slope * (gains - 1)).astype(np.float32)[..., None, None]
    return replace(light, background=Field(values, (search.block[0], 1, 1)), level=level)
