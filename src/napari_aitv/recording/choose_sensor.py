"""Finds out what the sensor and the software did to the values."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from napari_aitv.recording.artefacts.marks import find_marks
from napari_aitv.recording.artefacts.padding import constant_values, find_padding
from napari_aitv.recording.artefacts.stripes import has_stripes, row_offsets
from napari_aitv.recording.camera.model import Camera, estimate_camera
from napari_aitv.recording.sample import Sample
from napari_aitv.recording.sensor import Sensor
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.lazy import map_windows, windows
from napari_aitv.settings.options import Settings, once_or_each, per_channel
from napari_aitv.stack.stack import Stack

_CAMERA = ("gain", "offset", "read_noise")
SENSOR_OPTIONS = ("stripes", *_CAMERA)
"""Those that `choose_sensor` fills in."""
_Y, _X = 0, 1  # the axes of a plane
_PLANES = 3  # that are searched for padding, marks and stripes
_LONGEST = 4096  # pixels along a side; a larger plane is searched at every few pixels


def choose_sensor(
    stack: Stack, sample: Stack, *, settings: Settings, job: Job
) -> tuple[Sensor, Sample, Settings]:
    """The sensor, the sample as it counts it, and the settings that give both again."""
    job.stage("Measuring the noise")
    whole = sample if sample.pixels.shape == stack.pixels.shape else stack
    sensor = Sensor(mends_hot_pixels=settings.specks)
    if settings.padding:
        sensor = _with_blanks(sensor, whole)
    if settings.stripes is not False:
        sensor = _with_stripes(sensor, whole, sample, asked=bool(settings.stripes), job=job)
    sensor = replace(sensor, cameras=_cameras(sensor.cleaned(sample), settings))
    counted = Sample(sample, sensor.count(sample, job), sensor.cameras)
    if np.isnan(counted.photons.mean).any():
        raise ValueError("The image holds no finite value to segment, only NaN or infinity.")

    if settings.gain is None and settings.lam is None:
        excess = [structure.noise_excess() for structure in counted.structures]
        if max(excess) > 1:
            noisier = partial(Camera.noisier, read_noise_too=settings.read_noise is None)
            sensor = replace(sensor, cameras=tuple(map(noisier, sensor.cameras, excess)))
            counted = Sample(sample, sensor.count(sample, job), sensor.cameras)

    cameras = {name: once_or_each(getattr(c, name) for c in sensor.cameras) for name in _CAMERA}
    is_striped = sensor.row_offsets is not None or sensor.column_offsets is not None
    return sensor, counted, settings.replace(stripes=is_striped, **cameras)


def _spread_planes(stack: Stack, step: int) -> ndarray:
    """(plane, channel, Y, X) from first to last, with NaN outside the mask."""
    frames, _, depth = stack.pixels.shape[:3]
    places = np.linspace(0, frames * depth - 1, _PLANES + 2)
    planes = []
    for number in dict.fromkeys(np.rint(places).astype(int).tolist()):
        frame, z = (slice(n, n + 1) for n in divmod(number, depth))
        part = stack.cut((frame, z, slice(None, None, step), slice(None, None, step)))
        planes.append(part.loaded().masked()[0, :, 0])
    return planes[0][None] if len(planes) == 1 else np.stack(planes)


def _with_blanks(sensor: Sensor, stack: Stack) -> Sensor:
    step = -(-max(stack.pixels.shape[3:]) // _LONGEST)
    planes = _spread_planes(stack, step)
    for value in constant_values(planes):
        if step == 1 and (marks := find_marks(planes, value)):
            sensor = replace(sensor, marks=(*sensor.marks, *marks))
        if padding := find_padding(planes, value):
            sensor = replace(sensor, padding=(*sensor.padding, padding))
    return sensor


def _with_stripes(sensor: Sensor, stack: Stack, sample: Stack, *, asked: bool, job: Job) -> Sensor:
    frames, _, depth, height, width = sample.pixels.shape
    middle = (slice(frames // 2, frames // 2 + 1), slice(depth // 2, depth // 2 + 1))
    planes = sensor.cleaned(sample.cut((*middle, slice(0, height), slice(0, width))))
    along_rows, along_columns = (
        any(has_stripes(_as_rows(plane, along)) for plane in planes.masked()[0, :, 0])
        for along in (_X, _Y)
    )
    if asked and not along_rows and not along_columns:
        along_rows = along_columns = True
    rows = _offsets(sensor, stack, along=_X, job=job) if along_rows else None
    columns = _offsets(sensor, stack, along=_Y, job=job) if along_columns else None
    return replace(sensor, row_offsets=rows, column_offsets=columns)


def _offsets(sensor: Sensor, stack: Stack, *, along: int, job: Job) -> ndarray:
    """(frame, channel, Z, line). Of very long lines, the middle stands for the whole."""
    frames, channels, depth, *plane = stack.pixels.shape
    area = [slice(0, n) for n in plane]
    start = max(plane[along] - _LONGEST, 0) // 2
    area[along] = slice(start, min(start + _LONGEST, plane[along]))
    places = [(*place, *area) for place in windows((frames, depth), (1, 1))]
    work = partial(_offsets_of_plane, sensor, along)
    found = map_windows(work, stack.cut, places, job=job, stage="Measuring the stripes")
    return np.reshape(found, (frames, depth, channels, -1)).swapaxes(1, 2)


def _offsets_of_plane(sensor: Sensor, along: int, part: Stack) -> list[ndarray]:
    return [row_offsets(_as_rows(plane, along)) for plane in sensor.cleaned(part).masked()[0, :, 0]]


def _as_rows(plane: ndarray, along: int) -> ndarray:
    return plane if along == _X else plane.T


def _cameras(sample: Stack, settings: Settings) -> tuple[Camera, ...]:
    count = sample.n_channels
    pixels = sample.masked()
    given = [
        [None] * count if settings[name] is None else per_channel(settings, name, count).tolist()
        for name in _CAMERA
    ]
    cameras: list[Camera] = []
    for c, known in enumerate(zip(*given, strict=True)):
        if sample.is_rgb and c and all(values[c] == values[0] for values in given):
            cameras.append(cameras[0])  # one sensor took all three
            continue
        planes = (pixels if sample.is_rgb else pixels[:, c]).reshape(-1, *pixels.shape[-2:])
        options = dict(zip(_CAMERA, known, strict=True))
        cameras.append(estimate_camera(planes, **options, prefer_zero=settings.lam is not None))
    return tuple(cameras)
