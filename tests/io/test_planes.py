"""One image in many files."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from reading import PLANE, VOLUME, assert_reads

from napari_aitv import read_image

SERIES = np.arange(2 * 2 * 11, dtype=np.uint16).reshape(2, 2, 11, 1, 1) + PLANE


@pytest.mark.parametrize(
    "name",
    [
        "a_t{t}_c{c}_z{z}.tif",
        "C{c}-day2_Z{z:03}T{t:02}.png",
        "img_channel{c:03}_position000_time{t:09}_z{z:03}.tif",
        "Series014_t{t}_ch0{c}_{z}.tif",
    ],
)
def test_numbers_in_names_are_axes(tmp_path, either_way, name):
    for t, c, z in np.ndindex(SERIES.shape[:3]):
        Image.fromarray(SERIES[t, c, z]).save(tmp_path / name.format(t=t, c=c, z=z + 1))
    (tmp_path / "notes1.txt").write_text("no image")
    assert_reads(tmp_path, SERIES, "TCZYX")


def test_sites_are_series_and_planes_give_their_sizes_and_names(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    for site, c, z in np.ndindex(2, 2, 3):
        described = {**sizes, "Channel": {"Name": ["DAPI", "GFP"][c]}}
        path = tmp_path / f"A01_s{site}_w{2 * c}_z{5 * z}.ome.tif"
        tifffile.imwrite(path, SERIES[site, c, z], metadata=described)
    image = assert_reads(tmp_path, SERIES[1, :, :3], "CZYX", (2, 0.5, 0.5), series=1)
    assert (image.n_series, image.channel_names) == (2, ("DAPI", "GFP"))


def test_numbered_volumes_are_time(tmp_path):
    for t in range(2):
        np.save(tmp_path / f"{t}.npy", VOLUME + t)
    assert_reads(tmp_path, np.array([VOLUME, VOLUME + 1]), "TZYX")


@pytest.mark.parametrize(
    ("names", "complaint"),
    [
        ("a_z08 a_z09 a_z11", "missing: a_z10.tif"),
        ("a_z1_c1 a_z1_c2 a_z2_c2", "missing: a_z2_c1.tif"),
        ("a1 a2 a20240101120000", "missing: a3.tif, a4.tif, a5.tif and"),
        ("a_z1 a_z01 a_z2", "the same plane"),
    ],
)
def test_a_missing_or_doubled_plane_is_named(tmp_path, names, complaint):
    for name in names.split():
        tifffile.imwrite(tmp_path / f"{name}.tif", PLANE)
    with pytest.raises(ValueError, match=complaint):
        read_image(tmp_path)


@pytest.mark.parametrize("odd", [PLANE[:9], PLANE / 2, None], ids=["shape", "type", "broken"])
def test_an_odd_plane_is_named(tmp_path, odd):
    tifffile.imwrite(tmp_path / "z1.tif", PLANE)
    (tmp_path / "z2.tif").touch() if odd is None else tifffile.imwrite(tmp_path / "z2.tif", odd)
    with pytest.raises(ValueError, match=r"z2\.tif"):
        read_image(tmp_path)
