"""OME-TIFF in several files, as Micro-Manager and Bio-Formats write it."""

import csv
import os

import numpy as np
import pytest
import tifffile
from reading import VOLUME, assert_reads

from napari_aitv import read_image
from napari_aitv.plugin.files.reader import read_layers
from napari_aitv.runs.batch.command import main

COMPANION = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:99"/>'


def xml(number, body):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{number}">{body}</OME>'


def image(files, axis="Z", shape=VOLUME.shape, first_page=0):
    """A channel in each of the files. The first one's number sets the pixel size."""
    sizes = {"Z": 1, "T": 1, axis: shape[0], "C": len(files), "Y": shape[1], "X": shape[2]}
    fields = " ".join(f'Size{a}="{n}"' for a, n in sizes.items())
    fields += "".join(f' PhysicalSize{a}="{files[0] + 1}"' for a in "ZYX")
    channels = "".join(f'<Channel Name="stain {n}" SamplesPerPixel="1"/>' for n in files)
    planes = "".join(
        f'<TiffData FirstC="{c}" IFD="{first_page}" PlaneCount="{shape[0]}">'
        f'<UUID FileName="part{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for c, n in enumerate(files)
    )
    pixels = f'<Pixels DimensionOrder="XYZTC" Type="uint16" {fields}>{channels}{planes}</Pixels>'
    return f"<Image>{pixels}</Image>"


def write_parts(folder, *bodies, **options):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"part{number}.ome.tif" for number in range(len(bodies))]
    for n, (path, body) in enumerate(zip(paths, bodies, strict=True)):
        tifffile.imwrite(path, VOLUME + n, description=xml(n, body), metadata=None, **options)
    return paths


POSITIONS = "".join(image([n]) for n in range(3))


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_each_position_has_its_own_pixels(tmp_path, either_way, compression):
    paths = write_parts(tmp_path, *[POSITIONS] * 3, compression=compression)
    for opened in (paths[0], paths[2], tmp_path):
        for n in range(3):
            assert assert_reads(opened, VOLUME + n, "ZYX", (n + 1,) * 3, n).n_series == 3


@pytest.mark.parametrize("opened", ["part0.ome.tif", "part1.ome.tif", "set.companion.ome", "."])
def test_a_companion_gives_the_axes_and_sizes(tmp_path, either_way, opened):
    write_parts(tmp_path, COMPANION, COMPANION)
    (tmp_path / "set.companion.ome").write_text(xml(99, image([0, 1], "T")))
    assert_reads(tmp_path / opened, np.stack([VOLUME, VOLUME + 1]), "CTYX", (1, 1))


def test_the_reader_opens_a_set_once(tmp_path):
    layers = read_layers([str(path) for path in write_parts(tmp_path, *[POSITIONS] * 3)])
    np.testing.assert_array_equal([data for data, *_ in layers], [VOLUME + n for n in range(3)])


def test_any_file_leads_to_the_one_with_the_metadata(tmp_path):
    pointer = '<BinaryOnly MetadataFile="part0.ome.tif" UUID="urn:uuid:0"/>'
    _, second = write_parts(tmp_path, image([0, 1]), pointer)
    assert_reads(second, np.stack([VOLUME, VOLUME + 1]), "CZYX", (1, 1, 1))


def test_a_missing_companion_is_named(tmp_path):
    with pytest.warns(UserWarning, match="set.companion.ome, which is missing"):
        assert read_image(write_parts(tmp_path, COMPANION)[0]).spacing is None


def test_a_missing_position_is_named_and_lends_no_metadata(tmp_path):
    first, second, _ = write_parts(tmp_path, *[POSITIONS] * 3)
    second.unlink()
    with pytest.warns(UserWarning, match="missing, such as part1"):
        last = assert_reads(first, VOLUME + 2, "ZYX", (3, 3, 3), series=1)
    assert last.channel_names == ("stain 2",)


@pytest.mark.parametrize("place", [0, 1])
def test_a_thumbnail_lends_no_metadata(tmp_path, place):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for n in range(3):
            sizes = {"axes": "YX", "PhysicalSizeX": n + 1, "PhysicalSizeY": n + 1}
            file.write(VOLUME[n], subfiletype=int(n == place), metadata=sizes)
    assert_reads(tmp_path / "a.ome.tif", VOLUME[2], "YX", (3, 3), series=1)


@pytest.mark.parametrize("flags", [[], ["--stack"]])
@pytest.mark.parametrize(
    ("body", "images"), [(POSITIONS, 3), (image([0, 1, 2]), 1), (COMPANION, 3)]
)
def test_the_command_takes_a_set_once_and_notices_any_change(tmp_path, capsys, flags, body, images):
    paths = write_parts(tmp_path / "in", *[body] * 3)
    if body == COMPANION:
        (tmp_path / "in/set.companion.ome").write_text(xml(99, POSITIONS))
    command = ["segment", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "-q", *flags]
    assert main(command) == 0
    with (tmp_path / "out/summary.csv").open() as file:
        assert len(list(csv.DictReader(file))) == images
    assert main(command) == 0 and f"{images} already done" in capsys.readouterr().out
    os.utime(paths[2], (2e9, 2e9))
    assert main(command) == 1 and "another version of the file" in capsys.readouterr().err
