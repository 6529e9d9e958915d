"""NRRD, MetaImage, MGZ, BrainWeb, MRC, Imaris, Netpbm, NumPy, and the microscopes' formats."""

import gzip
import sys
import zlib

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
from reading import BYTES, PLANE, VOLUME, assert_reads
from writers import write_imaris, write_lif, write_metaimage

from napari_aitv import read_image
from napari_aitv.io.files import is_readable, labels_extension, write_labels

TILT = nibabel.eulerangles.euler2mat(0.2, 0.1)
STEPS = (TILT * (0.5, 1, 3)).T  # a row per axis, fastest first
IN_LPS = nibabel.affines.from_matvec(STEPS.T, (3, 4, 5))
IN_RAS = np.diag([-1, -1, 1, 1]) @ IN_LPS
X, Y, Z = (1, 23e-7, "m"), (2, 38e-7, "m"), (3, 2e-6, "m")


def write_nrrd(path, pixels=VOLUME, space="left-posterior-superior", **fields):
    signs = (-1, -1, 1) if space == "RAS" else 1
    placed = {"space directions": STEPS * signs, "space origin": np.multiply((3.0, 4, 5), signs)}
    nrrd.write(str(path), pixels, {"space": space, **placed, **fields}, index_order="C")


def write_mha(path, stored=None, **fields):
    placed = {
        "TransformMatrix": " ".join(map(str, TILT.T.ravel())),
        "ElementSpacing": "0.5 1 3",
        "Offset": "3 4 5",
    }
    write_metaimage(path, stored or VOLUME.tobytes(), VOLUME.shape, **placed, **fields)


MEDICAL = {
    "a.nrrd": write_nrrd,
    "raw.nhdr": lambda path: write_nrrd(path, space="RAS", encoding="raw"),
    "a.mha": write_mha,
    "packed.mha": lambda path: write_mha(path, zlib.compress(VOLUME), CompressedData=True),
    "a.mhd": lambda path: write_mha(
        path, b"skip" + VOLUME.byteswap().tobytes(), HeaderSize=-1, ElementByteOrderMSB=True
    ),
}
OTHERS = {
    "a.mgz": lambda path: nibabel.save(nibabel.MGHImage(np.int16(VOLUME.T), IN_RAS), path),
    "a.mrc": lambda path: mrcfile.write(path, VOLUME, voxel_size=(10, 20, 30)),
    "a.npy": lambda path: np.save(path, VOLUME),
    "a.pgm": lambda path: path.write_bytes(b"P5 24 20 255\n" + BYTES[0].tobytes()),
    "a.ims": lambda path: write_imaris(path, VOLUME[None, None], (1, 1, 1), ["DAPI"]),
}


@pytest.mark.parametrize("name", [*MEDICAL, "a.mgz"])
def test_medical_volumes_and_their_labels_share_a_grid(tmp_path, name):
    (MEDICAL | OTHERS)[name](path := tmp_path / name)
    turn = -1 if name == "a.mgz" else 1
    pixels = VOLUME.transpose((0, 1, 2)[::turn])
    image = assert_reads(path, pixels, "ZYX"[::turn], (3, 1, 0.5)[::turn])
    labels = np.uint8(pixels > 2000)
    target = tmp_path / f"labels{labels_extension(path, image, labels)}"
    write_labels(target, labels, image.axes, image)
    written = nibabel.load(target)
    np.testing.assert_array_equal(written.dataobj, VOLUME.T > 2000)
    np.testing.assert_allclose(written.affine, IN_RAS, atol=1e-5)
    assert image.unit == written.header.get_xyzt_units()[0] == "mm"


def test_a_microscopes_nrrd_keeps_its_unit_in_its_labels(tmp_path):
    fields = {"space dimension": 3, "space directions": np.diag([0.5, 0.5, 2000])}
    fields["space units"] = ["microns", "microns", "nm"]
    nrrd.write(str(tmp_path / "a.nrrd"), VOLUME, fields, index_order="C")
    image = assert_reads(tmp_path / "a.nrrd", VOLUME, "ZYX", (2, 0.5, 0.5))
    assert labels_extension(tmp_path / "a.nrrd", image, BYTES) == ".nrrd"
    write_labels(tmp_path / "b.nrrd", BYTES, "ZYX", image)
    assert assert_reads(tmp_path / "b.nrrd", BYTES, "ZYX", (2, 0.5, 0.5)).unit == "um"


def test_other_axes_of_nrrd_and_metaimage(tmp_path):
    pair = np.stack([VOLUME, VOLUME // 2], axis=-1)
    fields = {"space directions": np.vstack([[np.nan] * 3, STEPS])}
    write_nrrd(tmp_path / "a.nrrd", pair, kinds=["list", *["domain"] * 3], **fields)
    assert_reads(tmp_path / "a.nrrd", pair, "ZYXC", (3, 1, 0.5))
    fields = {
        "kinds": ["space", "space", "time"],
        "spacings": [1, 2, 40],
        "units": ["mm", "mm", "ms"],
    }
    nrrd.write(str(tmp_path / "b.nrrd"), VOLUME, fields, index_order="C")
    assert assert_reads(tmp_path / "b.nrrd", VOLUME, "TYX", (2, 1)).time_step == 0.04
    nrrd.write(str(tmp_path / "c.nrrd"), VOLUME, index_order="C")
    assert_reads(tmp_path / "c.nrrd", VOLUME, "ZYX")
    fields = {"ElementNumberOfChannels": 2, "ElementSpacing": "1 2", "TransformMatrix": "1 0 0 1"}
    write_metaimage(tmp_path / "a.mha", pair[0].tobytes(), PLANE.shape, **fields)
    assert_reads(tmp_path / "a.mha", pair[0], "YXC", (2, 1))


@pytest.mark.parametrize(
    ("ending", "thickness", "slices", "dtype"),
    [
        ("rawb", 3, 60, "u1"),
        ("rawb.gz", 5, 36, "u1"),
        ("raws", 7, 26, "<u2"),
        ("raws.gz", 9, 20, ">u2"),
    ],
)
def test_brainweb(tmp_path, ending, thickness, slices, dtype):
    head = np.zeros((slices, 217, 181), dtype)
    head[:5, :20, :24] = VOLUME
    path = tmp_path / f"t1_icbm_normal_{thickness}mm_pn3_rf20.{ending}"
    path.write_bytes(gzip.compress(head.tobytes(), 1) if ending.endswith("gz") else head.tobytes())
    image = assert_reads(path, head, "ZYX", (thickness, 1, 1))
    assert (image.unit, *image.affine[:3, 3]) == ("mm", -90, -126, -72)
    with pytest.raises(ValueError, match="cut short"):
        read_image(path.rename(tmp_path / f"t1_icbm_normal_1mm_pn3_rf20.{ending}"))


def test_mrc(tmp_path, either_way):
    OTHERS["a.mrc"](path := tmp_path / "a.mrc")
    assert assert_reads(path, VOLUME, "ZYX", (3, 2, 1)).unit == "nm"
    with mrcfile.open(path, "r+") as file:
        file.header.mapc, file.header.maps = 3, 1
    assert_reads(path, VOLUME, "XYZ", (1, 2, 3))
    mrcfile.write(tmp_path / "b.rec", BYTES.view(np.int8))
    with (tmp_path / "b.rec").open("r+b") as file:
        file.seek(152)
        file.write(b"IMOD")
    assert_reads(tmp_path / "b.rec", BYTES, "ZYX")


def test_imaris(tmp_path, either_way):
    pixels = np.array([[VOLUME, VOLUME // 2], [VOLUME // 3, VOLUME // 4]])
    path = write_imaris(tmp_path / "a.ims", pixels, (6, 10, 10), ["DAPI", "(name not specified)"])
    image = assert_reads(path, pixels, "TCZYX", (2, 0.5, 0.25))
    assert (image.unit, image.time_step, image.channel_names) == ("um", 2.5, ("DAPI", ""))
    np.testing.assert_array_equal(image.data[1, 0, 2, ::3, 5:9], pixels[1, 0, 2, ::3, 5:9])


def test_netpbm_values_are_not_rescaled(tmp_path):
    colour = np.dstack(VOLUME[:3])
    stored = b"P6\n# a comment\n24 20\n4095\n" + colour.astype(">u2").tobytes()
    (tmp_path / "a.ppm.gz").write_bytes(gzip.compress(stored))
    assert_reads(tmp_path / "a.ppm.gz", colour, "YXS")
    (tmp_path / "a.pgm").write_text("P2\n2 2\n15\n0 3\n7 15\n")
    assert_reads(tmp_path / "a.pgm", np.array([[0, 3], [7, 15]]), "YX")


def test_numpy_files(tmp_path, either_way):
    np.save(tmp_path / "a.npy", np.asfortranarray(VOLUME.astype(">u2")))
    assert_reads(tmp_path / "a.npy", VOLUME, "ZYX")
    np.save(tmp_path / "b.npy", VOLUME[None])
    with pytest.warns(UserWarning, match="CZYX is assumed"):
        read_image(tmp_path / "b.npy")
    np.save(tmp_path / "c.npy", np.array([[{}]]))
    with pytest.raises(ValueError, match=r"c\.npy.*pickled"):
        read_image(tmp_path / "c.npy")


def test_leica_scans_through_depth_and_wavelength(tmp_path, either_way):
    pytest.importorskip("liffile")
    path = write_lif(tmp_path / "xzt.lif", VOLUME, [(4, 2, "s"), (3, -38e-7, "m"), X])
    assert assert_reads(path, VOLUME, "TYX", (0.2, 0.1)).time_step == 0.5
    path = write_lif(tmp_path / "xzy.lif", VOLUME, [(2, 2e-6, "m"), (3, 38e-7, "m"), X])
    assert_reads(path, VOLUME.swapaxes(0, 1), "ZYX", (0.2, 0.5, 0.1))
    spectra = VOLUME[:4].reshape(2, 2, 20, 24)
    path = write_lif(tmp_path / "a.lif", spectra, [(5, 2e-8, "m"), None, Y, X], ["Leica/A", "B"])
    image = assert_reads(path, VOLUME[:4], "CYX", (0.2, 0.1))
    assert image.channel_names == ("500 nm A", "500 nm B", "520 nm A", "520 nm B")


def write_czi(path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(path), compression_options="zstd1:ExplicitLevel=1") as file:
        for z, c in np.ndindex(5, 2):
            for left in (0, 12):
                tile = np.ascontiguousarray(VOLUME[z, :, left : left + 12, None] + c)
                file.write(tile, (left - 7, 3), {"Z": z, "C": c})
        for c in range(2):
            file.write(PLANE[:9, :, None].copy(), (900, 0), {"Z": 0, "C": c}, scene=1)
        file.write_metadata("a", {0: "DAPI", 1: "GFP"}, 1e-7, 2e-7, 5e-7)


def test_zeiss_tiles_and_scenes(tmp_path, either_way):
    write_czi(path := tmp_path / "a.czi")
    image = assert_reads(path, np.array([VOLUME, VOLUME + 1]), "CZYX", (0.5, 0.2, 0.1))
    assert (image.n_series, image.channel_names) == (2, ("DAPI", "GFP"))
    assert_reads(path, np.array([PLANE[:9]] * 2), "CYX", (0.2, 0.1), series=1)


def test_zeiss_colours_are_red_green_blue(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        file.write(np.dstack(BYTES[2::-1]).copy())
    assert_reads(tmp_path / "a.czi", np.dstack(BYTES[:3]), "YXS")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "napari_aitv.io.leica", raising=False)
    monkeypatch.setitem(sys.modules, "liffile", None)
    with pytest.raises(ValueError, match=r"napari-aitv\[microscopes\]"):
        read_image(write_lif(tmp_path / "a.lif", VOLUME, [Z, Y, X]))


EVERY = MEDICAL | OTHERS | {"a.czi": write_czi, "a.lif": lambda p: write_lif(p, VOLUME, [Z, Y, X])}


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("kept", [0, 0.05, 0.6])
def test_a_file_that_was_cut_short_is_named(tmp_path, name, kept):
    EVERY[name](tmp_path / name)
    assert is_readable(tmp_path / name)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: int(kept * largest.stat().st_size)])
    with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
        read_image(tmp_path / name)


@pytest.mark.parametrize(
    "stored",
    [
        b"NRRD0004\ntype: uint8\ndimension: 2\nsizes: 900000 900000\nencoding: gzip\n\nabc",
        b"NDims = 2\nDimSize = 90000 90000\nElementType = MET_UCHAR\nElementDataFile = LOCAL\nabc",
        b"P5 90000 90000 255\nabc",
        b"\x93NUMPY\1\0\x38\0{'descr':'u1','fortran_order':False,'shape':(9000,9000)}",
    ],
    ids=["nrrd", "metaimage", "pgm", "npy"],
)
def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path, stored):
    (tmp_path / "a").write_bytes(stored)
    with pytest.raises(ValueError, match="header claims shape"):
        read_image(tmp_path / "a")


def test_missing_data_and_unread_formats_say_what_to_do(tmp_path):
    MEDICAL["a.mhd"](tmp_path / "a.mhd")
    (tmp_path / "a.raw").rename(tmp_path / "a.oib")
    with pytest.raises(ValueError, match=r"a\.raw, which is missing"):
        read_image(tmp_path / "a.mhd")
    with pytest.raises(ValueError, match=r"Olympus.*Fiji"):
        read_image(tmp_path / "a.oib")
    assert not is_readable(tmp_path / "a.oib") and not is_readable(tmp_path)


def test_a_nifti_may_have_further_axes_of_length_one(tmp_path, either_way):
    stored = VOLUME.T[..., None, None, None]
    nibabel.save(nibabel.Nifti1Image(stored, np.eye(4)), tmp_path / "six.nii")
    image = read_image(tmp_path / "six.nii")
    np.testing.assert_array_equal(np.asarray(image.data).squeeze(), VOLUME.T)
    assert image.data.ndim == len(image.axes)
