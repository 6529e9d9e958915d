"""CZI, ND2 and LIF, through bioio."""

from pathlib import Path

from napari_aitv.io.image import ImageFile, calibrated, check_claim, is_large


def read(path: Path, series: int) -> ImageFile:
    try:
        from bioio import BioImage
    except ImportError:
        raise ValueError('this format needs an extra: pip install "napari-aitv[bioio]".') from None

    image = BioImage(path)
    image.set_scene(min(series, len(image.scenes) - 1))
    order = image.dims.order
    axes = "".join(a for a, n in zip(order, image.shape, strict=True) if n > 1 or a in "YX")
    size = check_claim(image.shape, image.dtype.itemsize, path.stat().st_size)
    data = (image.get_image_dask_data if is_large(size) else image.get_image_data)(axes)
    placement = calibrated(axes, image.physical_pixel_sizes._asdict())
    unit = "um" if placement["spacing"] else None
    return ImageFile(data, axes, "vendor", **placement, unit=unit, n_series=len(image.scenes))
