"""The command's options. Those of `segment` are made from `Settings`, so the two cannot drift."""

import argparse
from pathlib import Path
from typing import Any

from napari_aitv import __version__
from napari_aitv.settings import BLURS, MEANINGS, Settings

_EXAMPLES = """examples:
  aitv segment images/ -o results
  aitv segment "plate/*.tif" -o results --channel 0 --objects --overview
  aitv segment t1.mnc.gz -o results --n-classes 4 --slicewise
  aitv segment images/ -o results --settings saved-from-the-widget.json

Run the same command again to go on after an interruption.
Exit status: 0 all done, 1 some input failed, 2 bad options, 130 interrupted."""


def _class_count(text: str) -> int | str:
    return text if text == "auto" else int(text)


_class_count.__name__ = "number or 'auto'"  # argparse names it in its error

_FLAG: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}
_NUMBERS = {**_NUMBER, "nargs": "+"}
_WHOLE: dict[str, Any] = {"type": int, "metavar": "N"}
GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "classes": {"n_classes": {"type": _class_count, "metavar": "N"}, "smoothing": _NUMBER},
    "volume and channels (axes and spacing come from each file unless given)": {
        "axes": {}, "spacing": _NUMBERS, "channel": _WHOLE, "slicewise": _FLAG, "per_slice": _FLAG,
    },
    "blur (give at most one)": {
        "psf": {"type": Path, "metavar": "FILE"},
        "blur_sigma": _NUMBERS,
        "motion": {"type": float, "nargs": 2, "metavar": ("LENGTH", "ANGLE")},
        "optics": {"type": float, "nargs": 2, "metavar": ("NA", "WAVELENGTH")},
    },
    "background and thresholds": {
        "background": _NUMBER, "dark_objects": _FLAG, "thresholds": _NUMBERS,
        "threshold_method": {"choices": ("robust", "kmeans")}, "refine": _FLAG,
    },
    "objects": {
        "objects": _FLAG, "object_class": _WHOLE, "min_size": _NUMBER, "fill_holes": _FLAG,
        "split": _FLAG,
    },
    "advanced (chosen from each image unless given)": {
        **dict.fromkeys(("gain", "offset", "read_noise", "lam", "mu"), _NUMBERS),
        "alpha": _NUMBER, "peak": _NUMBERS, "stabilize": _FLAG,
        "regularizer": {"choices": ("aitv", "tv")}, "preset": {"choices": ("auto", "paper")},
        "seed": _WHOLE,
    },
}  # fmt: skip


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="aitv", description="Segment dim, noisy images.")
    parser.add_argument("--version", action="version", version=f"napari-aitv {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "segment",
        help="segment files and folders",
        usage="aitv segment INPUT... -o FOLDER [options]",
        description="Segment images. Each gives <name>_labels and <name>_record.json,\n"
        "and measurements.csv holds the measurements of all.",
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
    add("--overview", action="store_true", help="Also write <name>_overview.png.")
    add("--overwrite", action="store_true", help="Redo and replace earlier results.")
    add("-r", "--recursive", action="store_true", help="Look in subfolders too.")
    add("-q", "--quiet", action="store_true", help="Show no progress bar.")
    add("--workers", **_WHOLE, help="The most threads to use; all cores by default.")
    add("--chunked", action="store_true", help="Work in chunks even if an image fits in memory.")
    add("--scheduler", metavar="ADDRESS", help="Spread the chunks over this dask cluster.")
    for title, options in GROUPS.items():
        group = command.add_argument_group(title)
        for name, form in options.items():
            flags = ["-n"] * (name == "n_classes") + ["--" + name.replace("_", "-")]
            group.add_argument(*flags, help=MEANINGS[name], **form)
        if "psf" in options:
            group.add_argument("--bead", type=Path, metavar="FILE", help="A raw image of a bead.")
    return parser


def settings_from(arguments: argparse.Namespace) -> Settings:
    settings = Settings.load(arguments.settings) if arguments.settings else Settings()
    given = {name: value for name in settings if (value := getattr(arguments, name)) is not None}
    if arguments.psf and arguments.bead:
        raise ValueError("--psf and --bead each describe the blur; give only one.")
    if kernel_file := arguments.psf or arguments.bead:
        given["psf"] = _kernel(kernel_file, is_bead=bool(arguments.bead))
    # An option displaces whatever in the file it would conflict with.
    displaced: dict[str, Any] = dict.fromkeys(BLURS) if given.keys() & set(BLURS) else {}
    if given.keys() & {"n_classes", "thresholds"}:
        displaced |= {"n_classes": 2, "thresholds": None}
    return settings.replace(**displaced | given)


def _kernel(path: Path, is_bead: bool) -> Any:
    from napari_aitv.io.files import read_image
    from napari_aitv.prepare.psf import bead_psf

    pixels = read_image(path).data
    return bead_psf(pixels) if is_bead else pixels
