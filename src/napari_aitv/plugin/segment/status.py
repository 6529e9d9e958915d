"""What the status line says of a run."""

import numpy as np

from napari_aitv.analysis.measurements.tables import FRAME_COLUMNS, Table
from napari_aitv.plugin.layer_run import LayerRun
from napari_aitv.plugin.layers.volumes import with_millilitres
from napari_aitv.result import Result
from napari_aitv.settings.options import Settings
from napari_aitv.stack.axes import Layout

_MOST_LISTED = 8


def summary(run: LayerRun) -> str:
    request, result = run.request, run.result
    settings = result.settings
    parts = [f"{run.seconds:.2g} s" if run.seconds < 10 else f"{run.seconds:.0f} s"]
    if result.photons is not None:
        parts.append(f"{float(f'{result.photons:.3g}'):g} photons per pixel")
    parts += result.corrections.values()
    if result.object_table:
        parts.append(_what_was_found(result.object_table, settings, result.sureness))
        parts += _what_followed(result.object_table, settings)
    elif request.settings.n_classes == "auto":
        parts.append(f"{settings.n_classes} classes")
    if not isinstance(result, Result):
        parts.append(f"too large for memory, so written to {result.path}")
    sentences = [" · ".join(parts) + "."]
    if not result.object_table:
        sentences.append(_class_volumes(run.class_table, request.source.layout, request.unit))
    return " ".join(filter(None, [*sentences, *result.warnings]))


def _what_was_found(table: Table, settings: Settings, sureness: float | None) -> str:
    count = len(np.unique(table["label"]))
    kind = "objects" if settings.find == "regions" else settings.find
    kind = "tracks" if settings.lineage else kind
    words = f"{count} {kind.removesuffix('s') if count == 1 else kind}"
    if settings.find != "regions":
        return words
    if settings.object_method == "classes":
        return f"{words} cut from a class"
    return f"{words} by the network" + ("" if sureness is None else f", sureness {sureness:.2f}")


def _what_followed(table: Table, settings: Settings) -> list[str]:
    phrases = []
    if settings.has_cells:
        has_stain = settings.cell_channel is not None
        phrases.append(
            f"cells by their {settings.cell_stain}" if has_stain else "cells by distance"
        )
    if settings.lineage:
        count = len(set(table["parent_track"].tolist()) - {0})
        phrases.append(f"{count} division" + "s" * (count != 1))
    return phrases


def _class_volumes(table: Table, layout: Layout, unit: str) -> str:
    """A sentence on the labelled classes of the first frame; empty unless they are in mL."""
    table = with_millilitres(table, layout, unit)
    labels = table["label"][: len(table["label"]) // layout.size("PT")]
    if "volume_mL" not in table or not 0 < labels.max() <= _MOST_LISTED:
        return ""
    volumes = [
        f"class {label}, {volume:,.0f} mL" if volume >= 100 else f"class {label}, {volume:.3g} mL"
        for label, volume in zip(labels, table["volume_mL"], strict=False)
        if label
    ]
    is_series = any(name in table for name in FRAME_COLUMNS.values())
    return f"Volumes{' in the first frame' * is_series}: {'; '.join(volumes)}."
