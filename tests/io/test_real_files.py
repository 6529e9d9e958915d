import numpy as np
import pytest

from napari_aitv import read_image

BRUKER = "tiff/bruker_multifile/TSeries-camp-005_Cycle00001_Ch1_000001.ome.tif"
FILES = {
    "tiff/xyzc_16bit__spots.tif": ("ZCYX", (17, 2, 88, 89), 208, 54004, (0.4, 0.09413, 0.09413)),
    "tiff/181003_multi_pos_time_course_1_MMStack.ome.tif": (
        "TPYX",
        (10, 2, 256, 256),
        4030,
        63345,
        (5.2304, 5.2304),
    ),
    BRUKER: ("TCYX", (4, 2, 128, 128), 4, 44, (4.05296, 4.05296)),
    "tiff/shapes_lzw_12bps.tif": ("YXS", (72, 128, 3), 0, 4095, None),
    "tiff/shapes_lzw_palette.tif": ("YXS", (72, 128, 3), 1, 255, None),
    "tiff/leica_stack_Series014_z000_ch00.tif": ("YX", (256, 256), 0, 255, None),
    "png/basn2c16.png": ("YXS", (32, 32, 3), 0, 65535, None),
    "png/basn3p08.png": ("YXS", (32, 32, 3), 0, 255, None),
    "nifti_minc/anatomical.nii": ("XYZ", (33, 41, 25), -610, 30393, (2, 2, 2)),
    "nifti_minc/functional.nii": ("XYZT", (17, 21, 3, 20), 629.826, 5571.62, (4, 4, 8)),
    "nifti_minc/small.mnc": ("ZYX", (18, 28, 29), 0.118533, 92.8769, (9, 8, 7)),
    "nifti_minc/minc1_4d.mnc": ("TZYX", (2, 10, 20, 20), 0.207843, 1.49804, (2, 2, 2)),
    "dicom/JPEG-LL.dcm": ("YX", (1024, 256), 0, 278, (2.26, 2.26)),
    "dicom/eCT_Supplemental.dcm": ("ZYX", (2, 512, 512), -1024, 172, (10, 0.388672, 0.388672)),
    "dicom/series_CT5N": ("ZYX", (5, 16, 16), -888, 85, (2.5, 0.488281, 0.488281)),
    "ome_zarr/ngff_v05.ome.zarr": ("CYX", (2, 128, 128), 0, 30, (1, 1)),
    "ome_zarr/plate_ones.zarr": ("CZYX", (2, 3, 1080, 1280), 1, 1, (1, 0.1625, 0.1625)),
}


@pytest.mark.parametrize("name", FILES)
def test_values_axes_and_spacing(data, name):
    axes, shape, lowest, highest, spacing = FILES[name]
    image = read_image(data / "formats" / name)
    pixels = np.asarray(image.data)
    assert (image.axes, pixels.shape) == (axes, shape)
    assert (pixels.min(), pixels.max()) == pytest.approx((lowest, highest), rel=1e-5)
    assert image.spacing == (None if spacing is None else pytest.approx(spacing, rel=1e-4))


def test_every_sample_reads(data):
    paths = [p for p in data.glob("formats/*/*") if p.name not in ("SOURCE.md", "bruker_multifile")]
    assert len(paths) > 50
    for path in paths:
        image = read_image(path)
        assert len(image.axes) == image.data.ndim


def test_the_pet_series_equals_its_nifti(data):
    series, volume = (
        read_image(data / "pet" / n) for n in ("STS_001_dicom", "STS_001_PET_image.nii.gz")
    )
    np.testing.assert_allclose(series.data.T, volume.data, atol=1e-5)
    np.testing.assert_allclose(series.affine[:, [2, 1, 0, 3]], volume.affine, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "library", "axes", "spacing", "time_step", "names"),
    [
        ("vendor/xz-example.lif", "liffile", "TCYX", (0.14028, 0.14028), 0.53, ("FITC", "TRITC")),
        ("vendor/cluster.nd2", "nd2", "TCZYX", (0.5, 0.16781, 0.16781), 10.6475, ("5-FAM/pH 9.0",)),
        (
            "vendor/xyz__multiple_images.czi",
            "pylibCZIrw",
            "ZYX",
            (0.3, 0.19564, 0.19564),
            None,
            ("ChA",),
        ),
        ("nuclei/bbbc039/images/A02_s1.tif", "tifffile", "YX", (0.645, 0.645), None, ("DAPI",)),
    ],
)
def test_microscopes_files(data, either_way, name, library, axes, spacing, time_step, names):
    pytest.importorskip(library)
    image = read_image(data / name)
    assert (image.axes, image.unit, image.channel_names[: len(names)]) == (axes, "um", names)
    assert image.spacing == pytest.approx(spacing, rel=1e-4)
    assert image.time_step == (time_step and pytest.approx(time_step, rel=1e-4))
    assert np.asarray(image.data).any()


def test_nikon_pixels_are_the_librarys(data, either_way):
    whole = pytest.importorskip("nd2").imread(data / "vendor/cluster.nd2")
    np.testing.assert_array_equal(
        read_image(data / "vendor/cluster.nd2").data, whole.swapaxes(1, 2)
    )


def test_a_folder_of_a_multifile_set_is_read_by_its_metadata(data):
    image = read_image((data / "formats" / BRUKER).parent, 2)
    assert (image.axes, image.n_series, image.channel_names) == ("TCYX", 3, ("Ch1", "Ch2"))
