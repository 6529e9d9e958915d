import json
from pathlib import Path

import pytest

from napari_aitv import Settings, gaussian_psf

STORED = Path(__file__).parents[1] / "stored"
SETTINGS = Settings(n_classes=3, psf=gaussian_psf(1), lam=(2, 3.5), axes="CYX", objects=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_as_editors_save_it(tmp_path, encoding, line_end):
    path = tmp_path / "settings.json"
    SETTINGS.save(path)
    path.write_bytes(path.read_text().replace("\n", line_end).encode(encoding))
    assert Settings.load(path) == SETTINGS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 99}', "version 99.*upgrade"),
        ('{"version": 1, "lamda": 3}', "'lamda'; did you mean 'lam'"),
        ('{"version": 1, "mu": 1, "mu": 2}', "'mu' appears twice"),
        ('{"version": 1, "slicewise": "no"}', "slicewise must be True or False"),
        ('{"lam": 3}', '"version"'),
        ("[1]", "JSON object"),
        ('{"version": 1,', "not valid JSON"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match=f"bad.json.*{cause}"):
        Settings.load(tmp_path / "bad.json")


def test_words_may_have_any_case_and_spaces_around_them(tmp_path):
    typed = {"regularizer": "AITV", "n_classes": " auto", "preset": "Auto ", "axes": " z y x"}
    (tmp_path / "typed.json").write_text(json.dumps({"version": 2, **typed}))
    assert Settings.load(tmp_path / "typed.json") == Settings(n_classes="auto", axes="ZYX")


@pytest.mark.parametrize("name", ["settings-v1.json", "record-v1.json"])
def test_files_of_every_released_format_open_whole(name):
    stored = json.loads((STORED / name).read_text())
    options = stored.get("asked") or {k: v for k, v in stored.items() if k != "version"}
    assert Settings.load(STORED / name).to_dict().items() >= options.items()
