import gzip
import struct
import zlib

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from reading import PLANE, VOLUME, assert_reads
from writers import write_dicom, write_minc, write_series

from napari_aitv import read_image
from napari_aitv.io.files import labels_extension, write_labels


@pytest.mark.parametrize("name", ["a.tif", "A.TIFF", "no_extension", "wrong.png"])
def test_an_imagej_hyperstack(tmp_path, name):
    pixels = np.stack([VOLUME, VOLUME], axis=1)
    described = {"axes": "ZCYX", "unit": "micron", "spacing": 0.4}
    tifffile.imwrite(
        tmp_path / name, pixels, imagej=True, byteorder=">", resolution=(10, 5), metadata=described
    )
    assert assert_reads(tmp_path / name, pixels, "ZCYX", (0.4, 0.2, 0.1)).unit == "um"


def test_ome_tiff_with_mixed_units_and_two_series(tmp_path):
    sizes = {
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
        "PhysicalSizeZ": 500,
        "PhysicalSizeZUnit": "nm",
    }
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(VOLUME, compression="lzw", metadata={"axes": "ZYX", **sizes})
        file.write(PLANE)
    assert assert_reads(tmp_path / "a.ome.tif", VOLUME, "ZYX", (0.5, 0.1, 0.1)).n_series == 2
    assert read_image(tmp_path / "a.ome.tif", 1).axes == "YX"
    with pytest.raises(ValueError, match="holds 2"):
        read_image(tmp_path / "a.ome.tif", 2)


def test_plain_tiffs(tmp_path):
    tifffile.imwrite(tmp_path / "pages.tif", VOLUME, resolution=(300, 300), resolutionunit="inch")
    assert_reads(tmp_path / "pages.tif", VOLUME, "ZYX")
    tifffile.imwrite(tmp_path / "white.tif", PLANE, photometric="miniswhite")
    assert_reads(tmp_path / "white.tif", 65535 - PLANE, "YX")


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"tile": (16, 16)}], ids=str)
def test_large_files_stay_on_disk(tmp_path, monkeypatch, options):
    monkeypatch.setattr("napari_aitv.io.limits.free_bytes", lambda: 0)
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, byteorder=">", **options)
    nibabel.save(nibabel.Nifti1Image(VOLUME, np.eye(4)), tmp_path / "a.nii")
    assert hasattr(assert_reads(tmp_path / "a.tif", VOLUME, "ZYX").data, "dask")
    assert hasattr(assert_reads(tmp_path / "a.nii", VOLUME, "XYZ", (1, 1, 1)).data, "dask")


@pytest.mark.parametrize("extension", ["png", "gif", "tif", "bmp"])
@pytest.mark.parametrize("kind", ["ramp", "colours", "greys"])
def test_palettes(tmp_path, rng, extension, kind):
    indices = rng.permutation(256).reshape(16, 16).astype(np.uint8)
    palette = {
        "ramp": np.arange(256)[:, None] * (0, 1, 0),
        "colours": rng.integers(0, 256, (256, 3)),
        "greys": rng.permutation(256)[:, None] * (1, 1, 1),
    }[kind].astype(np.uint8)
    picture = Image.fromarray(indices)
    picture.putpalette(palette.tobytes())
    picture.save(tmp_path / f"a.{extension}")
    expected = {"ramp": indices, "colours": palette[indices], "greys": palette[indices, 0]}[kind]
    assert_reads(tmp_path / f"a.{extension}", expected, "YXS"[: expected.ndim])


def test_pictures(tmp_path):
    deep = np.ascontiguousarray(np.moveaxis(VOLUME[:3], 0, -1))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(deep))
    assert_reads(tmp_path / "a.png", deep, "YXS")
    Image.new("L", (9, 7), 80).save(tmp_path / "a.JPG", "JPEG")
    assert_reads(tmp_path / "a.JPG", np.full((7, 9), 80), "YX")
    frames = (VOLUME % 256).astype(np.uint8)
    first, *rest = map(Image.fromarray, frames)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)
    assert_reads(tmp_path / "a.gif", frames, "TYX")


@pytest.mark.parametrize(("order", "axes"), [([0, 1, 2, 3], "XYZ"), ([1, 2, 0, 3], "YZX")])
def test_nifti_names_its_axes_so_that_z_slices_are_axial(tmp_path, order, axes):
    affine = np.diag([-1.0, 2, 3, 1])[:, order]
    nibabel.save(nibabel.Nifti1Image(VOLUME, affine), tmp_path / "a.nii.gz")
    image = assert_reads(
        (tmp_path / "a.nii.gz").rename(tmp_path / "A"), VOLUME, axes, np.add(order[:3], 1)
    )
    np.testing.assert_array_equal(image.affine, affine)


def test_minc_plain_and_gzipped(tmp_path):
    plain = write_minc(tmp_path / "a.mnc", VOLUME)
    (tmp_path / "A.MNC.GZ").write_bytes(gzip.compress(plain.read_bytes()))
    for path in (plain, tmp_path / "A.MNC.GZ"):
        assert_reads(path, VOLUME, "ZYX", (3, 2, 1))


def test_a_dicom_series_is_sorted_and_rescaled(tmp_path):
    write_series(tmp_path, VOLUME)
    (tmp_path / "notes.txt").write_text("not an image")
    image = assert_reads(tmp_path, VOLUME - 1000.0, "ZYX", (3, 0.5, 0.25))
    assert image.affine @ (1, 2, 4, 1) == pytest.approx([-11, -21, -2, 1])
    write_series(tmp_path, VOLUME[:2], "1.2.4")
    assert read_image(tmp_path, 1).data.shape == (2, 20, 24)


def test_a_missing_dicom_slice_is_noticed(tmp_path):
    with pytest.warns(UserWarning, match="unevenly spaced"):
        read_image(write_series(tmp_path, VOLUME[:3], heights=[0, 3, 9]))


def test_single_dicom_files(tmp_path):
    inverse = write_dicom(
        tmp_path / "a", PLANE, PhotometricInterpretation="MONOCHROME1", BitsStored=12
    )
    assert_reads(inverse, 4095 - PLANE, "YX")
    frames = write_dicom(
        tmp_path / "b.DCM",
        VOLUME,
        PixelSpacing=[1, 2],
        SpacingBetweenSlices=4,
        ImagePositionPatient=[0, 0, 0],
    )
    assert_reads(frames, VOLUME, "ZYX", (4, 1, 2))
    assert_reads(write_dicom(tmp_path / "c.dcm", VOLUME, FrameTime=40), VOLUME, "TYX")


def test_a_bare_zarr_array(tmp_path):
    zarr.save_array(str(tmp_path / "a.zarr"), VOLUME)
    assert_reads(tmp_path / "a.zarr", VOLUME, "ZYX")


def write_each(folder):
    described = {"axes": "ZYX", "unit": "um", "spacing": 2}
    tifffile.imwrite(folder / "a.tif", VOLUME, imagej=True, resolution=(4, 4), metadata=described)
    tifffile.imwrite(
        folder / "a.ome.tif",
        VOLUME,
        metadata={"axes": "TYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3},
    )
    tilt = nibabel.affines.from_matvec(
        nibabel.eulerangles.euler2mat(0.2, 0.1) * (1, 2, 3), (4, 5, 6)
    )
    nibabel.save(nibabel.Nifti1Image(VOLUME, tilt), folder / "a.nii")
    Image.fromarray(PLANE).save(folder / "a.png")
    write_minc(folder / "a.mnc", VOLUME)
    write_dicom(folder / "a.dcm", PLANE, PixelSpacing=[1, 2], ImagePositionPatient=[3, 4, 5])
    write_series(folder / "series", VOLUME)


@pytest.mark.parametrize(
    "name", ["a.tif", "a.ome.tif", "a.nii", "a.png", "a.mnc", "a.dcm", "series"]
)
@pytest.mark.parametrize("dtype", ["u1", "u4"])
def test_labels_lie_on_their_image_in_the_world(tmp_path, name, dtype):
    def marked_point(image, marks):
        index = dict(zip(image.axes, np.argwhere(marks)[0], strict=True))
        return image.affine @ [*[*(index[a] for a in image.spatial_axes), 0][:3], 1]

    write_each(tmp_path)
    image = read_image(tmp_path / name)
    labels = np.zeros(image.data.shape, dtype)
    labels[(2, 3, 4)[-labels.ndim :]] = 7
    path = tmp_path / f"labels{labels_extension(tmp_path / name, image, labels)}"
    write_labels(path, labels, image.axes, image)
    again = read_image(path)
    assert again.data.sum() == 7 and again.unit == image.unit
    assert marked_point(again, again.data) == pytest.approx(marked_point(image, labels), abs=1e-4)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.nii", "a.png", "a.mnc", "a.dcm"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.6])
def test_a_file_that_was_cut_short_is_named(tmp_path, name, kept):
    write_each(tmp_path)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
        read_image(tmp_path / name)


@pytest.mark.parametrize("name", ["a.tif", "a.nii", "a.nii.gz", "a.png", "a.dcm", "a.zarr"])
def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path, name):
    path = tmp_path / name
    if name == "a.tif":
        tifffile.imwrite(path, PLANE, metadata=None, compression="zlib")
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[tag].overwrite(10**6)
    elif "nii" in name:
        header = nibabel.Nifti1Image(VOLUME, np.eye(4)).header
        header.set_data_shape((30_000,) * 3)
        path.write_bytes(
            (gzip.compress if name.endswith("gz") else bytes)(header.binaryblock + bytes(99))
        )
    elif name == "a.png":
        whole = imagecodecs.png_encode(PLANE)
        chunk = b"IHDR" + struct.pack(">II", 10**6, 10**6) + whole[24:29]
        path.write_bytes(whole[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + whole[33:])
    elif name == "a.dcm":
        write_dicom(path, PLANE, Rows=60_000, Columns=60_000, NumberOfFrames=1000)
    else:
        zarr.create_array(str(path), shape=(10**6,) * 3, chunks=(64,) * 3, dtype="u2")
    with pytest.raises(ValueError, match="header claims shape"):
        read_image(path)
