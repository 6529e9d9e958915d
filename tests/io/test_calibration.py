"""Sizes, time steps and channel names, as each format states them."""

import struct

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from pydicom import Dataset
from reading import PLANE, VOLUME, assert_reads
from writers import write_dicom, write_lsm, write_metaimage, write_zarr

from napari_aitv import read_image
from napari_aitv.io.files import labels_extension, write_labels
from napari_aitv.io.image import sizes_by_axis

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "a.tif"


def ome(path, pixels=VOLUME, axes="ZYX", **described):
    tifffile.imwrite(path, pixels, ome=True, metadata={"axes": axes, **described})
    return path


def imagej(path, pixels=VOLUME, axes="ZYX", per_unit=1, **described):
    metadata = {"axes": axes, **described}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(per_unit,) * 2, metadata=metadata)
    return path


def test_lsm(tmp_path):
    pixels = np.array([[VOLUME[:3], VOLUME[2:]]] * 4)
    sizes = {"VoxelSizeX": 1e-7, "VoxelSizeY": 2e-7, "VoxelSizeZ": 5e-7, "TimeIntervall": 1.5}
    path = write_lsm(tmp_path / "a.lsm", pixels, **sizes)
    image = assert_reads(path, pixels, "TZCYX", (0.5, 0.2, 0.1))
    assert (image.unit, image.time_step) == ("um", 1.5)


@pytest.mark.parametrize("state", ["on", "off"])
def test_metamorph_series(tif, state):
    properties = [
        ("spatial-calibration-state", "bool", state), ("spatial-calibration-x", "float", 0.3),
        ("spatial-calibration-y", "float", 0.4), ("spatial-calibration-units", "string", "um"),
        ("_IllumSetting_", "string", "GFP"),
    ]  # fmt: skip
    with tifffile.TiffWriter(tif) as file:
        for z, plane in enumerate(VOLUME):
            entries = [*properties, ("z-position", "float", 100 - 2 * z)]
            text = "".join(f'<prop id="{i}" type="{t}" value="{v}"/>' for i, t, v in entries)
            text = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
            file.write(plane, description=text, software="MetaSeries", metadata=None)
    image = assert_reads(tif, VOLUME, "ZYX", (2, 0.4, 0.3) if state == "on" else None)
    assert image.channel_names == ("GFP",)


def test_an_lsm_scan_through_depth(tmp_path):
    pixels, sizes = VOLUME[None, None, :3], {"VoxelSizeX": 1e-7, "VoxelSizeZ": 5e-7}
    path = write_lsm(tmp_path / "a.lsm", pixels, scan_type=1, DimensionZ=20, DimensionY=1, **sizes)
    assert_reads(path, VOLUME[:3], "CYX", (0.5, 0.1))


@pytest.mark.parametrize(
    ("software", "spacing"), [("MetaMorph 7", (0.645, 0.645)), ("Prairie View 5", None)]
)
def test_metamorph_stk_and_its_imitation(tif, software, spacing):
    def write(at):  # the tag holds pairs of an id and a value, or the value's place in the file
        entries = (3, 1, 4, at, 5, at, 6, at + 8)
        tags = [(33628, "I", 8, entries, True), (33629, "2I", 3, (0, 1, 0, 0, 0, 0), True)]
        tifffile.imwrite(tif, PLANE, software=software, extratags=tags, metadata=None)

    write(0)
    write(tif.stat().st_size)
    stored = tif.read_bytes() + struct.pack("<III", 645, 1000, 3) + b"um\0"
    for tag, kind, count, wanted in ((33628, 4, 8, 4), (33629, 5, 3, 1)):
        stored = stored.replace(*(struct.pack("<HHI", tag, kind, n) for n in (count, wanted)))
    tif.write_bytes(stored)
    assert assert_reads(tif, PLANE, "YX", spacing).unit == (spacing and "um")


@pytest.mark.parametrize("per_cm", [72 / 2.54, 28.35, 28, 72, 37.8, 118.11, 1, 0.01])
def test_a_resolution_for_printing_is_no_calibration(tif, per_cm):
    tifffile.imwrite(tif, PLANE, resolution=(per_cm, per_cm), resolutionunit="centimeter")
    with pytest.warns(UserWarning, match="a.tif.*sizes are in pixels"):
        assert assert_reads(tif, PLANE, "YX").unit is None


@pytest.mark.parametrize(
    "write",
    [
        lambda path: imagej(path, per_unit=300, unit="inch"),
        lambda path: imagej(path, per_unit=0.01, unit="cm"),
        lambda path: ome(path, PhysicalSizeX=352.7778, PhysicalSizeY=352.7778),
        lambda path: ome(path, PhysicalSizeX=1e6, PhysicalSizeY=1e6),
        lambda path: ome(path, PhysicalSizeZ=2),
    ],
)
def test_nor_is_one_that_another_dialect_took_over(tif, write):
    with pytest.warns(UserWarning, match="sizes are in pixels"):
        assert_reads(write(tif), VOLUME, "ZYX")


@pytest.mark.parametrize(("count", "unit"), [(20_000, "centimeter"), (50_800, "inch")])
def test_a_microscopes_resolution_is_kept(tif, count, unit):
    tifffile.imwrite(tif, PLANE, resolution=(count, count), resolutionunit=unit)
    assert assert_reads(tif, PLANE, "YX", (0.5, 0.5)).unit == "um"


NANOMETRES = {f"PhysicalSize{a}{k}": v for a in "XY" for k, v in (("", 110), ("Unit", "nm"))}


@pytest.mark.parametrize(
    ("write", "spacing"),
    [
        (lambda path: ome(path, **NANOMETRES), (110,) * 3),
        (lambda path: ome(path, **NANOMETRES, PhysicalSizeZ=0.001), (110,) * 3),
        (lambda path: imagej(path, per_unit=1 / 110, unit="nm"), (110,) * 3),
        (lambda path: imagej(path, per_unit=4, unit="um"), (1, 0.25, 0.25)),
        (
            lambda path: tifffile.imwrite(path, VOLUME, resolution=(1e5, 1e5), resolutionunit=3),
            (0.1,) * 3,
        ),
        (lambda path: write_dicom(path, VOLUME, PixelSpacing=[2, 2]), (2, 2, 2)),
        (
            lambda path: write_zarr(
                path, VOLUME, {"z": None, "y": "nanometer", "x": "nanometer"}, [1, 110, 110]
            ),
            (110,) * 3,
        ),
    ],
)
def test_a_missing_or_absurd_z_step_is_said(tif, write, spacing):
    write(tif)
    with pytest.warns(UserWarning, match="Z.* is assumed"):
        assert_reads(tif, VOLUME, "ZYX", spacing)


def test_zarr_units_and_names(tmp_path):
    axes = {"t": "minute", "c": None, "z": "micrometer", "y": "nanometer", "x": "nanometer"}
    pixels, channels = np.array([[VOLUME] * 2] * 3), [{"label": "DAPI"}, {}]
    path = write_zarr(
        tmp_path / "a.zarr", pixels, axes, [2, 1, 0.5, 90, 110], omero={"channels": channels}
    )
    image = assert_reads(path, pixels, "TCZYX", (500, 90, 110))
    assert (image.unit, image.time_step, image.channel_names) == ("nm", 120, ("DAPI", ""))


def nifti_in_milliseconds(path):
    image = nibabel.Nifti1Image(VOLUME.reshape(5, 20, 12, 2), np.eye(4))
    image.header.set_xyzt_units("mm", "msec")
    image.header.set_zooms((1, 1, 1, 250))
    path.write_bytes(image.to_bytes())


def dicom_in_time(folder):
    folder.mkdir()
    for t, plane in enumerate(VOLUME[:3]):
        place = {"ImagePositionPatient": [0, 0, 0], "InstanceNumber": t}
        write_dicom(folder / f"{t}.dcm", plane, AcquisitionTime=f"120000.{25 * t:02}", **place)


DELAYS = {"DeltaT": [0, 250, 500, 750, 9000], "DeltaTUnit": ["ms"] * 5}


@pytest.mark.parametrize(
    "write",
    [
        lambda path: ome(path, axes="TYX", TimeIncrement=250_000, TimeIncrementUnit="µs"),
        lambda path: ome(path, axes="TYX", Plane=DELAYS),
        lambda path: imagej(path, axes="TYX", finterval=250, tunit="msec"),
        lambda path: imagej(path, axes="TYX", finterval=0.25),
        lambda path: write_dicom(path, VOLUME, FrameTime=250),
        lambda path: write_dicom(path, VOLUME, FrameTimeVector=[0, 250, 250, 250, 250]),
        nifti_in_milliseconds,
        dicom_in_time,
    ],
)
def test_time_steps_are_seconds_in_the_labels_too(tmp_path, write):
    write(tmp_path / "a")
    image = read_image(tmp_path / "a")
    assert image.time_step == pytest.approx(0.25)
    for ending in ("tif", "ome.zarr") if image.format == "tiff" else ("nii",):
        write_labels(tmp_path / f"b.{ending}", np.uint8(image.data > 9), image.axes, image)
        assert read_image(tmp_path / f"b.{ending}").time_step == pytest.approx(0.25)


def test_ultrasound_regions(tmp_path):
    region = Dataset()
    region.PhysicalUnitsXDirection = region.PhysicalUnitsYDirection = 3
    region.PhysicalDeltaX, region.PhysicalDeltaY = 0.02, 0.03
    path = write_dicom(tmp_path / "a.dcm", PLANE, SequenceOfUltrasoundRegions=[region])
    assert_reads(path, PLANE, "YX", (0.3, 0.2))


@pytest.mark.parametrize(
    ("write", "names"),
    [
        (lambda path: ome(path, VOLUME[:2], "CYX", Channel={"Name": ["007", "µ"]}), ("007", "µ")),
        (lambda path: ome(path, VOLUME[:2], "CYX"), None),
        (lambda path: imagej(path, VOLUME[:2], "CYX", Labels=["DAPI", "GFP"]), ("DAPI", "GFP")),
        (lambda path: imagej(path, VOLUME[:2], "CYX", Labels=["c:1/2 - a", "c:2/2 - a"]), None),
        (lambda path: imagej(path, VOLUME[:2], "ZYX", Labels=["a", "b"]), None),
    ],
)
def test_channel_names(tif, write, names):
    assert read_image(write(tif)).channel_names == names


@pytest.mark.parametrize("unit", ["px", "pixel", "pixels"])
def test_a_unit_of_pixels_is_no_calibration(tif, unit):
    imagej(tif, per_unit=1000, unit=unit)
    assert_reads(tif, VOLUME, "ZYX")
    imagej(tif, unit=unit, spacing=3)
    assert_reads(tif, VOLUME, "ZYX", (3, 1, 1))


TILTED = np.array([[1, 0, 0], [0, 1, 0], [0, 1.5, 3]])  # a step along X, Y and Z


def tilted_nifti(folder):
    affine = nibabel.affines.from_matvec(TILTED.T)
    nibabel.save(nibabel.Nifti1Image(VOLUME.T, affine), folder / "a.nii")
    return folder / "a.nii"


def tilted_nrrd(folder):
    header = {"space": "LPS", "space directions": TILTED, "space units": ["um"] * 3}
    nrrd.write(str(folder / "a.nrrd"), VOLUME.T, header)
    return folder / "a.nrrd"


def tilted_metaimage(folder):
    sizes = np.linalg.norm(TILTED, axis=1)
    turn, steps = (" ".join(map(str, a.flat)) for a in (TILTED / sizes[:, None], sizes))
    fields = {"TransformMatrix": turn, "ElementSpacing": steps}
    return write_metaimage(folder / "a.mha", VOLUME.tobytes(), VOLUME.shape, **fields)


def tilted_dicom(folder):
    for z, plane in enumerate(VOLUME):
        place = {"ImagePositionPatient": (z * TILTED[2]).tolist(), "PixelSpacing": [1, 1]}
        write_dicom(folder / f"{z}.dcm", plane, ImageOrientationPatient=[1, 0, 0, 0, 1, 0], **place)
    return folder


@pytest.mark.parametrize("write", [tilted_nifti, tilted_nrrd, tilted_metaimage, tilted_dicom])
def test_a_tilted_gantry_keeps_the_volume_of_a_voxel(tmp_path, write):
    scan = read_image(path := write(tmp_path))
    assert sizes_by_axis(scan) == pytest.approx({"Z": 3, "Y": 1, "X": 1})
    target = tmp_path / f"labels{labels_extension(path, scan, scan.data)}"
    write_labels(target, scan.data, scan.axes, scan)
    assert sizes_by_axis(read_image(target)) == pytest.approx(sizes_by_axis(scan))


def test_one_sagittal_slice_is_a_plane(tmp_path):
    nibabel.save(nibabel.Nifti1Image(PLANE[None], np.diag([5, 2, 3, 1])), tmp_path / "a.nii")
    assert_reads(tmp_path / "a.nii", PLANE[None], "ZYX", (5, 2, 3))


def write_new_zarr(path, version, step):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    steps = [step, {"type": "translation", "translation": [7, 8, 9]}]
    placed = {"type": "sequence", "transformations": steps, "output": {"name": "own"}}
    pyramid = {
        "coordinateSystems": [{"name": "other", "axes": axes[1:]}, {"name": "own", "axes": axes}],
        "datasets": [{"path": "s0", "coordinateTransformations": [placed]}],
    }
    described = {"ome": {"version": version, "multiscales": [pyramid]}}
    zarr.open_group(path, mode="w", attributes=described).create_array("s0", data=VOLUME)
    return path


def test_ome_zarr_0_6_and_what_is_not_known(tmp_path):
    path, scale = tmp_path / "a.zarr", {"type": "scale", "scale": [2, 0.5, 0.5]}
    image = assert_reads(write_new_zarr(path, "0.6", scale), VOLUME, "ZYX", (2, 0.5, 0.5))
    assert image.unit == "um" and image.affine[:3, 3].tolist() == [9, 8, 7]
    with pytest.raises(ValueError, match=r"it is OME-Zarr 0\.7"):
        read_image(write_new_zarr(path, "0.7", scale))
    with pytest.raises(ValueError, match="type 'affine'"):
        read_image(write_new_zarr(path, "0.6", {"type": "affine", "affine": np.eye(3, 4).tolist()}))


def test_inks_become_colours(tif):
    colours = np.dstack(VOLUME[:3] % 256).astype(np.uint8)
    Image.fromarray(colours).convert("CMYK").save(tif)
    assert_reads(tif, colours, "YXS")
