"""What some options imply for others."""

from napari_aitv.settings.kinds import KINDS
from napari_aitv.settings.options import AS_PUBLISHED, Settings

_AS_RECORDED = {"background": 0.0, "shading": False, "fading": False, "stripes": False}


def with_prerequisites(asked: Settings) -> Settings:
    """A lineage needs tracks; and tracks and cells need objects."""
    track = asked.track or asked.lineage
    return asked.replace(track=track, objects=True) if track or asked.has_cells else asked


def with_defaults(asked: Settings) -> Settings:
    """Published weights assume none of our additions, and given thresholds an image as it is."""
    if not KINDS[asked.find].has_classes:
        asked = asked.replace(background=0, shading=False, fading=False)
    if asked.lam is not None:
        return asked.filled(AS_PUBLISHED)
    return asked.filled(
        {"threshold_method": "robust"} | ({} if asked.thresholds is None else _AS_RECORDED)
    )


def object_method(asked: Settings) -> str:
    """Whoever steers the classes wants the objects of a class."""
    steers_classes = (
        any(asked[name] is not None for name in ("thresholds", "object_class", "lam"))
        or asked.n_classes != 2
        or asked.refine is False
        or not asked.split
        or asked.preset == "paper"
    )
    return asked.object_method or ("classes" if steers_classes else "network")


def uses_network(asked: Settings) -> bool:
    """Whether the network outlines the objects."""
    return asked.objects and asked.find == "regions" and object_method(asked) == "network"
