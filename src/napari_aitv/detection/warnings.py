"""Warnings about what a detector found, each saying what to try."""

from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_UNSURE = 0.72  # on held-out images, it flags about three in five wrong results


def warn_of_other_polarity(things: str, *, is_dark: bool, job: Job) -> None:
    sought, seen = ("dark", "bright") if is_dark else ("bright", "dark")
    job.warn(
        f"The {things} look {seen}, but {sought} ones were sought. To have the {seen} ones, set "
        f"dark_objects to {not is_dark} or 'auto'."
    )


def warn_if_unsure(sureness: float | None, settings: Settings, job: Job) -> None:
    """Of objects that the network outlined. Their `sureness` is None if there are none."""
    if not settings.objects or settings.object_method != "network" or settings.n_classes == 1:
        return
    if sureness is None:
        job.warn(
            "No objects were found. If there are some, give their diameter, say whether they are "
            "dark, and look at the size limits."
        )
    elif sureness < _UNSURE:
        job.warn(
            f"The objects are uncertain (sureness {sureness:.2f}), so look at them closely. Try "
            "giving their diameter, the other polarity, or a threshold of your own."
        )


def warn_of_none_found(find: str, job: Job) -> None:
    job.warn(
        f"No {find} were found. If there are some, raise the sensitivity, or say whether they are "
        "dark."
    )
