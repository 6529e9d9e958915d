"""Stored numbers and axes that do not mean what they seem to."""

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageOps
from reading import BYTES, PLANE, VOLUME, assert_reads
from writers import write_dicom

from napari_aitv import read_image
from napari_aitv.io.files import write_labels


@pytest.mark.parametrize(("offset", "slope", "dtype"), [(-32768, 1, "i2"), (-1024, 0.5, "f4")])
def test_imagejs_calibration_of_values(tmp_path, either_way, offset, slope, dtype):
    line = {"axes": "ZYX", "cf": 0, "c0": offset, "c1": slope}
    tifffile.imwrite(tmp_path / "a.tif", 16 * VOLUME, imagej=True, metadata=line)
    image = assert_reads(tmp_path / "a.tif", 16.0 * VOLUME * slope + offset, "ZYX")
    assert image.data.dtype == dtype


@pytest.mark.parametrize("images", ["", "images=3\n"])
@pytest.mark.parametrize(("planes", "axes"), [("contig", "YXC"), ("separate", "CYX")])
def test_a_composite_is_no_photograph(tmp_path, images, planes, axes):
    pixels = np.moveaxis(VOLUME[:3], 0, axes.index("C"))
    text = f"ImageJ=1.54f\n{images}channels=3\nmode=composite\n"
    options = {"photometric": "rgb", "planarconfig": planes, "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", pixels, description=text, **options)
    assert_reads(tmp_path / "a.tif", pixels, axes)


def test_imagejs_photograph_stays_one(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack(BYTES[:3]), imagej=True)
    assert_reads(tmp_path / "a.tif", np.dstack(BYTES[:3]), "YXS")


@pytest.mark.parametrize(
    "tags",
    [
        [(0x280120, "SS", -2000)],
        [(0x280120, "US", 63536)],
        [(0x280120, "SS", -1500), (0x280121, "SS", -3000)],
    ],
)
def test_padding_is_no_data(tmp_path, tags):
    stored = np.where(PLANE < 500, -2000, PLANE.astype(np.int16))
    scan = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", stored, RescaleIntercept=-1024))
    for tag in tags:
        scan.add_new(*tag)
    scan.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    scan.save_as(tmp_path / "a.dcm")
    assert_reads(tmp_path / "a.dcm", np.where(PLANE < 500, np.nan, PLANE - 1024.0), "YX")


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_viewers_show_them(tmp_path, name, orientation):
    tags = Image.Exif()
    tags[0x0112] = orientation
    Image.fromarray(np.dstack(BYTES[:3])).save(tmp_path / name, exif=tags)
    with Image.open(tmp_path / name) as picture:
        assert_reads(tmp_path / name, np.array(ImageOps.exif_transpose(picture)), "YXS")


def test_a_tiffs_orientation_passes_to_its_labels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=[(274, "H", 1, 6, False)])
    image = assert_reads(tmp_path / "a.tif", PLANE, "YX")
    write_labels(tmp_path / "b.tif", BYTES[0], "YX", image)
    assert read_image(tmp_path / "b.tif").header["orientation"] == 6


def test_labels_keep_sixteen_bits_in_png(tmp_path):
    Image.fromarray(BYTES[0]).save(tmp_path / "a.png")
    write_labels(tmp_path / "b.png", PLANE, "YX", read_image(tmp_path / "a.png"))
    np.testing.assert_array_equal(imagecodecs.imread(tmp_path / "b.png"), PLANE)
