"""Telling the user what was corrected."""

import numpy as np

from napari_aitv.recording.describe import Recording
from napari_aitv.recording.illumination.illumination import Illumination

_SENTENCES = {
    "padding": "{} ignored",
    "specks": "{} mended",
    "stripes": "stripes along the {} removed",
    "background": "background levelled at {} pixels",
    "shading": "{}-fold shading evened out",
    "fading": "{}-fold fading evened out",
    "dark_objects": "objects taken as {}",
}


def corrections_in_words(recording: Recording, illumination: Illumination) -> dict[str, str]:
    """By the name of the option that turns each off."""
    sensor, settings = recording.sensor, illumination.settings
    blanks = [f"padding of value {np.mean(each.value):g}" for each in sensor.padding]
    stripes = {"rows": sensor.row_offsets, "columns": sensor.column_offsets}
    subjects = {
        "padding": " and ".join(blanks + ["burnt-in marks"] * bool(sensor.marks)),
        "specks": "hot pixels" if recording.sample.photons.hot_pixels else "",
        "stripes": " and ".join(name for name, offsets in stripes.items() if offsets is not None),
        "background": f"{settings.background:g}" if settings.background else "",
        **{name: f"{span:.3g}" for name, span in illumination.spans.items()},
        "dark_objects": "dark" if settings.dark_objects else "",
    }
    words = {name: _SENTENCES[name].format(what) for name, what in subjects.items() if what}
    if illumination.has_dark_surround:
        name = "background" if settings.background else "padding"
        words[name] = ", and ".join(filter(None, [words.get(name), "dark surround ignored"]))
    return words
