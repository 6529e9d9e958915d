"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from PIL import Image
from scenes import cells, discs, dividing, expose, noisy_discs
from writers import write_minc, write_series

from napari_aitv import Settings, samples
from napari_aitv.runs.batch.command import main
from scripts.options_table import with_table

HEAD = samples.head(voxel=3)
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def found_in_pages(pattern):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(re.findall(pattern, page.read_text("utf-8"), re.S | re.M))
    ]


@pytest.fixture
def named_files(tmp_path, monkeypatch):
    """Stand-ins for the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    image, vessels = noisy_discs()[0], samples.vessels(size=128).truth
    Path("images").mkdir()
    for name in ("nuclei.tif", "images/a.tif"):
        tifffile.imwrite(name, image)
    tifffile.imwrite("foci.tif", expose(discs(radius=1.5), 2, 60))
    tifffile.imwrite("two-stains.tif", cells("cytoplasm")[0], metadata={"axes": "CYX"})
    tifffile.imwrite("film.tif", dividing(), metadata={"axes": "TYX"})
    write_minc(Path("t1.mnc.gz"), HEAD.image, HEAD.spacing)
    tifffile.imwrite("01_test.tif", np.dstack([expose(vessels, 90, 60, seed) for seed in range(3)]))
    Image.new("L", (128, 128), 255).save("01_test_mask.gif")
    write_series(Path("pet-series"), noisy_discs((5, 48, 56))[0])
    Settings().save("settings.json")


@pytest.mark.parametrize("code", found_in_pages(r"^```python\n(.*?)^```"))
def test_python_examples(code, named_files):
    viewer = ViewerModel()
    viewer.add_image(noisy_discs()[0])
    names = {"viewer": viewer}
    exec(code, names)
    made = names.get("result") or names.get("stored")
    assert np.asarray(made.labels if made else viewer.layers[1].data).any()


@pytest.mark.parametrize("line", found_in_pages(r"^aitv (segment .*?)$"))
def test_command_examples(line, named_files):
    assert main(shlex.split(line)) == 0


def test_the_table_of_options_is_current():
    text = (ROOT / "docs/scripting.md").read_text("utf-8")
    assert "| `n_classes` | `2` |" in text
    assert text == with_table(text), "run python scripts/options_table.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
