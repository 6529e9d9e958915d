"""Files for the tests, written with the formats' own libraries."""

import numpy as np
import pydicom
from pydicom import uid
from scipy.io import netcdf_file


def write_dicom(path, pixels, series="1.2.3", **attributes):
    dataset = pydicom.Dataset()
    photometric = attributes.pop("PhotometricInterpretation", "MONOCHROME2")
    dataset.set_pixel_data(pixels, photometric, attributes.pop("BitsStored", 8 * pixels.itemsize))
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, series
    dataset.update(attributes)
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, volume, series="1.2.3", heights=None):
    """The file names run against the positions, and each slice has a slope of its own."""
    folder.mkdir(exist_ok=True)
    for z, plane in enumerate(volume):
        write_dicom(
            folder / f"IM{series[-1]}{99 - z}",
            (plane * (z + 1)).astype(np.uint16),
            series,
            ImagePositionPatient=[10, 20, heights[z] if heights else 3 * z - 5],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
            PixelSpacing=[0.5, 0.25],
            RescaleSlope=f"{1 / (z + 1):.9f}",
            RescaleIntercept=-1000,
        )
    return folder


def write_minc(path, volume, steps=(3.0, 2.0, 1.0)):
    names = ("zspace", "yspace", "xspace")
    with netcdf_file(path, "w") as file:
        for name, length, step in zip(names, volume.shape, steps, strict=True):
            file.createDimension(name, length)
            axis = file.createVariable(name, "d", ())
            axis.spacing, axis.step, axis.start = b"regular__", step, -10.0
        image = file.createVariable("image", "f", names)
        image[:], image.signtype = volume, b"signed__"
        for name in ("image-min", "image-max"):
            file.createVariable(name, "d", ())
    return path
