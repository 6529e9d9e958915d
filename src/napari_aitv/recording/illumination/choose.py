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
from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.recording.illumination.leveller import ChannelLight
from napari_aitv.recording.illumination.opening import Opening
from napari_aitv.recording.illumination.polarity import looks_dark, narrow_contrast
from napari_aitv.recording.illumination.surface import cell_of, fit_surface
from napari_aitv.recording.illumination.thumbnail import Thumbnail, make_thumbnail
from napari_aitv.recording.sample import Sample
from napari_aitv.runtime.cache import Cache
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import AFTER_SMOOTHING, LIGHTING, Settings
from napari_aitv.stack.stack import Stack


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


def seen_in(
    view: Stack, recording: Recording, illumination: Illumination, job: Job
) -> tuple[Recording, Illumination]:
    """The same corrections, with a smaller sample for the later stages to choose on."""
    sample = Sample(view, recording.sensor.count(view, job), recording.sensor.cameras)
    if np.isnan(sample.photons.mean).any():
        return recording, illumination
    return replace(recording, sample=sample), replace(illumination, sample=sample)


def _measure(sample: Sample, thumbnail: Thumbnail, settings: Settings) -> Illumination:
    stack = thumbnail.stack
    lead = 0 if stack.n_channels == 1 else None
    if settings.n_classes == 2 and settings.threshold_method == "robust":
        lead = sample.only_stain
    if settings.find != "regions" and stack.n_channels > 1:
        lead = _clearest_colour(sample, settings)
    # With more classes, a wide region may be one of them, and either end may be the background.
    has_objects = settings.n_classes == 2 and lead is not None
    if settings.dark_objects == "auto":
        is_dark = has_objects and looks_dark(sample.structures[lead or 0])
        settings = settings.replace(dark_objects=is_dark)
    lit = None
    if has_objects and settings.dark_objects and _may_fit_surface(settings):
        lit = lit_field(_trial(thumbnail, lead or 0, settings).bins)
    if lit is not None:
        lit = lit.reshape(thumbnail.bins[:, 0].shape)
        thumbnail = replace(thumbnail, source=np.where(lit[:, None], thumbnail.bins, -1))
        width = usual_width(sample.structures[lead or 0].size, thumbnail.block[2])
        settings = settings.filled({"background": width, "background_method": "surface"})
    if settings.background is None:
        method, width = settings.background_method or "surface", 0.0
        if has_objects:
            trial = _trial(thumbnail, lead or 0, settings)
            structure = sample.structures[lead or 0]
            width = choose_background(trial, structure, method)
            if width and not settings.dark_objects and looks_dark(structure):
                width = 0  # the fit took the dark objects for the background
        settings = settings.replace(background=width, background_method=method if width else None)
    elif settings.background:
        settings = settings.filled({"background_method": "opening"})

    channels = range(stack.n_channels)
    lights = tuple(_background_of(thumbnail, c, settings) for c in channels)
    if lit is not None:
        field = Field(lit.astype(np.float32), thumbnail.block)
        lights = tuple(replace(light, lit=field) for light in lights)
    if lead is None:
        settings = settings.filled({"shading": False} | ({"fading": False} if stack.is_rgb else {}))
    if settings.per_slice:
        settings = settings.filled({"fading": False})
    illumination = Illumination(
        lights=lights, settings=settings, sample=sample, lead=lead, spans={}
    )
    if settings.shading is False and settings.fading is False:
        return illumination
    return _with_gain(illumination, thumbnail, has_tissues=lead is not None and not has_objects)


def _clearest_colour(sample: Sample, settings: Settings) -> int:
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


def _trial(thumbnail: Thumbnail, channel: int, settings: Settings) -> BinnedPlanes:
    bins = thumbnail.bins[:, channel]
    planes = bins.reshape(len(bins) * bins.shape[1], *bins.shape[2:])
    return BinnedPlanes(
        planes, thumbnail.block[2], thumbnail.stack.aspect, bool(settings.dark_objects)
    )


def _background_of(thumbnail: Thumbnail, channel: int, settings: Settings) -> ChannelLight:
    width, is_dark = settings.background, bool(settings.dark_objects)
    if not width:
        return ChannelLight()
    trial = _trial(thumbnail, channel, settings)
    if settings.background_method == "opening" or not trial.bins.size:
        tall, wide = thumbnail.stack.aspect
        return ChannelLight(Opening((width / tall, width / wide), is_dark))
    tall, wide = np.maximum(trial.widths(width), 3).tolist()
    cells = fit_surface(trial.bins, (tall, wide), trial.side, -1 if is_dark else 1)
    deep, high, broad = np.multiply(cell_of((tall, wide)), thumbnail.block).tolist()
    values = cells.reshape(len(thumbnail.bins), -1, *cells.shape[1:])
    seen = cells[(trial.bins >= 0).any(axis=(1, 2))]
    level = float(np.median(seen)) if seen.size else 0.0
    return ChannelLight(Field(values, (deep, high, broad), extends=True), level=level)


def _with_gain(
    illumination: Illumination, thumbnail: Thumbnail, *, has_tissues: bool
) -> Illumination:
    settings, lights = illumination.settings, list(illumination.lights)
    spans, share = {"shading": 1.0, "fading": 1.0}, 0.0
    channels = range(len(lights)) if illumination.lead is None else [illumination.lead]
    for c in channels if min(thumbnail.bins.shape[3:]) >= 4 else ():
        search, darkness = (
            _search(illumination, thumbnail, c),
            illumination.sample.cameras[c].darkness,
        )
        fading, found = _fading(search, settings, has_tissues=has_tissues), NO_GAIN
        if settings.shading is not False and has_tissues:
            # A dark background is one of the classes, but shows no gain.
            count = settings.n_classes if isinstance(settings.n_classes, int) else 4
            count = max(count - (illumination.sample.stack.mask is None), 3)
            found = search.across_tissues(
                illumination.sample, channel=c, darkness=darkness, n_tissues=count, known=fading
            )
        elif settings.shading is not False:
            found = search.across_objects(fading, is_asked=settings.shading is True)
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
            level = Field(np.full((1, 1, 1, 1), darkness), thumbnail.block)
            lights[c] = replace(lights[c], background=level, level=darkness)
    chosen = settings.replace(**{name: span > 1 for name, span in spans.items()})
    chosen = chosen.replace(shading_share=share if 0 < share < 1 else None)
    spans = {name: span for name, span in spans.items() if span > 1}
    return replace(illumination, lights=tuple(lights), settings=chosen, spans=spans)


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
    settings, background = illumination.settings, illumination.lights[channel].background
    bins, size = thumbnail.bins[:, channel], illumination.structures[channel].size
    if isinstance(background, Opening):
        opened = _trial(thumbnail, channel, settings).background(
            "opening", settings.background or 0
        )
        background = Field(opened.reshape(bins.shape), thumbnail.block)
    is_dark = bool(settings.dark_objects)
    return GainSearch(thumbnail.stack, bins, thumbnail.block, background, is_dark, size)


def _with_plain_background(light: ChannelLight, search: GainSearch, logs: ndarray) -> ChannelLight:
    """The gain scales the objects' height over an even background, which may fade too."""
    levels = search.plane_levels
    gains = np.broadcast_to(np.exp(logs.mean(axis=(2, 3))), levels.shape)
    is_seen = (search.bins >= 0).any(axis=(2, 3))
    seen, at = levels[is_seen], gains[is_seen]
    dim, bright = at <= np.median(at), at >= np.median(at)
    rise = np.median(at[bright]) - np.median(at[dim])
    slope = max(np.median(seen[bright]) - np.median(seen[dim]), 0) / rise if rise > 1e-3 else 0.0
    level = float(np.median(seen - slope * (at - 1)))
    values = (level + slope * (gains - 1)).astype(np.float32)[..., None, None]
    return replace(light, background=Field(values, (search.block[0], 1, 1)), level=level)
