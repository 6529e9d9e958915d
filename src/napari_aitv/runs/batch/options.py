"""The command's options. Those of `segment` are made from `Settings`, so the two cannot drift."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_aitv import __version__
from napari_aitv.settings.declaration import Form, Group, Option
from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import BLURS, CLASS_OPTIONS, OPTIONS, Settings

_EXAMPLES = """examples:
  aitv segment images/ -o results
  aitv segment "plate/*.tif" -o results --channel 0 --objects --overview
  aitv segment foci/ -o results --find spots
  aitv segment cells/ -o results --channel DAPI --cell-channel GFP
  aitv segment films/ -o results --lineage --ctc
  aitv segment planes/ -o results --stack --channel DAPI
  aitv segment t1.mnc.gz -o results --n-classes 4 --slicewise
  aitv segment images/ -o results --settings saved-from-the-widget.json

Run the same command again to go on after an interruption.
Exit status: 0 all done, 1 some input failed, 2 bad options, 130 interrupted."""

_CLASSES = ("n_classes", "thresholds")


def _whole_or_word(text: str) -> int | str:
    return int(text) if text.strip().lstrip("-").isdecimal() else text


_WHOLE: dict[str, Any] = {"type": int, "metavar": "N"}
_FORMS: dict[Form, dict[str, Any]] = {
    Form.FLAG: {"action": argparse.BooleanOptionalAction},
    Form.CHOICE: {"type": lambda text: text.strip().lower()},
    Form.WHOLE: _WHOLE,
    Form.NUMBER: {"type": float, "metavar": "X"},
    Form.NUMBERS: {"type": float, "metavar": "X", "nargs": "+"},
    Form.WHOLE_OR_WORD: {"type": _whole_or_word, "metavar": "N"},
    Form.TEXT: {},
    Form.TEXTS: {"metavar": "NAME", "nargs": "+"},
    Form.IMAGE: {"type": Path, "metavar": "FILE"},
}
_NOTES = {
    Group.AXES: "Axes, spacing and names come from each file unless given.",
    Group.BLUR: "Give at most one.",
    Group.ADVANCED: "Chosen from each image unless given.",
}


def _add_option(group: Any, name: str, option: Option) -> None:
    flag, form = "--" + name.replace("_", "-"), dict(_FORMS[option.form])
    words = [value for value in (option.choices or {}).values() if isinstance(value, str)]
    if option.form is Form.CHOICE:
        form["choices"] = words
    if option.parts:
        form |= {"nargs": len(option.parts), "metavar": option.parts}
    group.add_argument(*["-n"] * (name == "n_classes"), flag, help=option.meaning, **form)
    for word in words if option.form is Form.FLAG else ():
        # A flag that took an optional value would swallow the file name after it.
        group.add_argument(f"{flag}={word}", dest=name, action="store_const", const=word)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """`--dark-objects auto` is read as `--dark-objects=auto`, unless a file has that name."""
    parser, words = make_parser(), list(argv)
    for at in reversed(range(len(words) - 1)):
        option = OPTIONS.get(words[at].removeprefix("--").replace("-", "_"))
        if words[at].startswith("--") and option and option.form is Form.FLAG:
            is_word = words[at + 1] in (option.choices or {}).values()
            if is_word and not Path(words[at + 1]).exists():
                words[at : at + 2] = ["=".join(words[at : at + 2])]
    return parser.parse_args(words)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="aitv", description="Segment dim, noisy images.")
    parser.add_argument("--version", action="version", version=f"napari-aitv {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "segment",
        help="segment files and folders",
        usage="aitv segment INPUT... -o FOLDER [options]",
        description="Segment images. Each gives <name>_labels and <name>_record.json.\n"
        "measurements.csv has a row per class and object, and summary.csv one per image.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # a later option must not make a script's abbreviation ambiguous
    )
    add = command.add_argument
    add(
        "inputs", nargs="+", metavar="INPUT", help="Files, folders, or patterns such as '**/*.tif'."
    )
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="Where results go.")
    add("--settings", type=Path, metavar="FILE", help="Saved settings or a record; options win.")
    add("--mask", type=Path, metavar="FILE", help="Segment only where this image is not zero.")
    add("--overview", action="store_true", help="Also write pictures, and overview.html of all.")
    add("--rois", action="store_true", help="Also write the outlines as an ImageJ ROI set.")
    add("--geojson", action="store_true", help="Also write the outlines as GeoJSON, for QuPath.")
    add("--ctc", action="store_true", help="Also write tracks as the Cell Tracking Challenge does.")
    add("--overwrite", action="store_true", help="Redo and replace earlier results.")
    add("-r", "--recursive", action="store_true", help="Look in subfolders too.")
    add("--stack", action="store_true", help="Join numbered planes, such as a_z1.tif, a_z2.tif.")
    add("-q", "--quiet", action="store_true", help="Show no progress bar.")
    add("--workers", **_WHOLE, help="The most threads to use; all cores by default.")
    add("--chunked", action="store_true", help="Work in chunks even if an image fits in memory.")
    add("--scheduler", metavar="ADDRESS", help="Spread the chunks over this dask cluster.")
    groups = {g: command.add_argument_group(g.value.lower(), _NOTES.get(g)) for g in Group}
    for name, option in OPTIONS.items():
        _add_option(groups[option.group], name, option)
    groups[Group.BLUR].add_argument(
        "--bead", type=Path, metavar="FILE", help="A raw image of a bead."
    )
    return parser


def settings_from(arguments: argparse.Namespace) -> Settings:
    settings = Settings.load(arguments.settings) if arguments.settings else Settings()
    given = {name: value for name in settings if (value := getattr(arguments, name)) is not None}
    if arguments.psf and arguments.bead:
        raise ValueError("--psf and --bead each describe the blur; give only one.")
    if kernel_file := arguments.psf or arguments.bead:
        given["psf"] = _kernel(kernel_file, is_bead=bool(arguments.bead))
    defaults = Settings()
    return settings.replace(**{name: defaults[name] for name in _displaced_by(given)} | given)


def _displaced_by(given: dict[str, Any]) -> list[str]:
    """The options of a settings file that would conflict with those that are given."""
    names = [name for rivals in (BLURS, _CLASSES) if given.keys() & rivals for name in rivals]
    if given.get("find") in KINDS and not KINDS[given["find"]].has_classes:
        names += CLASS_OPTIONS
    return names


def _kernel(path: Path, is_bead: bool) -> Any:
    from napari_aitv.io.files import open_image
    from napari_aitv.recording.psf import bead_psf

    pixels = open_image(path.expanduser()).data
    return bead_psf(pixels) if is_bead else pixels
