"""The Evaluate widget: degrade a clean image, score labels, and sweep a weight."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import FloatSpinBox, SpinBox, Table
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.layers import Image, Labels, Layer
from napari.utils.theme import get_theme

from napari_aitv.plugin.layers.grids import Grid, same_pixels
from napari_aitv.plugin.layers.label_data import METADATA, PREVIEW
from napari_aitv.plugin.layers.label_source import LabelSource
from napari_aitv.plugin.layers.layer_axes import suggest_axes
from napari_aitv.plugin.layers.masks import mask_reader
from napari_aitv.plugin.layers.placement import placed, placement
from napari_aitv.plugin.layers.source import Source
from napari_aitv.plugin.widgets.blur_controls import BlurControls
from napari_aitv.plugin.widgets.fields import Numbers, choice, layer_box
from napari_aitv.plugin.widgets.layout import Fold, column, labelled, row
from napari_aitv.plugin.widgets.panel import Panel
from napari_aitv.runs import evaluate
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings

_RANGES = {"smoothing": (0.25, 4), "lam": (1, 30), "mu": (0.05, 5), "alpha": (0, 1)}


class EvaluateWidget(Panel):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__(napari_viewer)

        def box(kind: Any, tooltip: str, none: str | None = None) -> Any:
            def accepts(layer: Layer) -> bool:
                return isinstance(layer, kind) and PREVIEW not in layer.metadata

            return layer_box(self.viewer, accepts, tooltip, none=none)

        self.clean = box(Image, "An image with little noise.")
        self.photons = FloatSpinBox(
            value=10,
            min=0.01,
            max=1e6,
            step=1,
            tooltip="Mean photons in the brightest pixel (the paper's P).",
        )
        self.blur = BlurControls(self.viewer)
        self.seed = SpinBox(max=2**31 - 1, tooltip="Another seed gives other noise.")
        self.degrade = self.starter(
            "Add a degraded copy", self._degrade, "Blur, then Poisson noise."
        )

        self.truth = box(Labels, "The true labels.")
        self.found = box(
            Labels, "The labels to judge. A sweep starts from their settings.", "Choose a layer"
        )
        self.score = self.starter("Score", self._score, "Dice: 1 is perfect.")
        self.scores = Table(visible=False)
        self.scores.read_only = True

        self.noisy = box(Image, "The image to segment again and again.")
        self.weight = choice(
            "The paper's λ, μ and \N{GREEK SMALL LETTER ALPHA}, or all at once.",
            {
                "Smoothing": "smoothing",
                "Data weight": "lam",
                "Edge softness": "mu",
                "Thin edges": "alpha",
            },
        )
        self.lowest, self.highest = Numbers(hint=""), Numbers(hint="")
        self.steps = SpinBox(value=9, min=2, max=100, tooltip="How many values to try.")
        self.sweep = self.starter("Sweep", self._sweep, "Plot Dice against the weight.")
        self.canvas = FigureCanvasQTAgg(Figure(layout="constrained"))
        self.plot = column()
        self.canvas.setFixedHeight(200)
        self.plot.native.layout().addWidget(self.canvas)
        self.plot.visible = False

        degrading = [
            labelled("Clean image", self.clean),
            labelled("Peak photons", self.photons),
            self.blur,
            labelled("Random seed", self.seed),
            self.degrade,
        ]
        scoring = [
            labelled("Truth", self.truth),
            labelled("Labels", self.found),
            self.score,
            self.scores,
        ]
        sweeping = [
            labelled("Image", self.noisy),
            labelled("Weight", self.weight),
            labelled("From, to", self.lowest, self.highest),
            labelled("Steps", self.steps),
            self.sweep,
            self.plot,
        ]
        self.lay_out([
            Fold("Degrade a clean image", degrading),
            Fold("Score against a truth", scoring, is_open=True),
            Fold("Sweep a weight", sweeping, is_open=True),
            row(self.progress, self.cancel), self.status,
        ])  # fmt: skip
        self.weight.changed.connect(self._suggest_range)
        self._suggest_range()

    def _suggest_range(self) -> None:
        self.lowest.numbers, self.highest.numbers = _RANGES[self.weight.value]

    def _degrade(self) -> None:
        layer = _chosen(self.clean)
        source = Source.of(layer, suggest_axes(layer))
        photons = self.photons.value
        blur = self.blur.to_options(source, is_volume=source.layout.size("Z") > 1)
        settings = source.completed(Settings(seed=self.seed.value, **blur))
        pixels = source.pixels()

        def show(counts: np.ndarray) -> None:
            is_whole = counts.ndim == len(source.layer_axes)
            data, place = (counts, placement(layer)) if is_whole else placed(source, counts, True)
            look = {
                "rgb": layer.rgb and is_whole,
                "contrast_limits": (0, photons + 2 * photons**0.5),
            }
            self.noisy.value = self.viewer.add_image(
                data, name=f"{layer.name}, {photons:g} photons", **look, **place
            )

        self.tasks.start(lambda job: evaluate.degrade(pixels, photons, settings), show)

    def _score(self) -> None:
        judged = LabelSource.of(_chosen(self.found))
        found, truth = judged.data, judged.pixels_of(LabelSource.of(_chosen(self.truth)))
        record = judged.layer.metadata.get(METADATA, {})
        has_classes = record.get("mask") and not record["settings"]["objects"]
        in_mask = record["settings"]["n_classes"] if has_classes else None
        self.tasks.start(
            lambda job: evaluate.class_scores(np.asarray(found), np.asarray(truth), in_mask),
            self._show_scores,
        )

    def _show_scores(self, scores: dict[str, float]) -> None:
        self.scores.value = {
            "data": [[f"{s:.4f}"] for s in scores.values()],
            "index": list(scores),
            "columns": ["Dice"],
        }
        table = self.scores.native
        table.horizontalHeader().setStretchLastSection(True)
        height = table.horizontalHeader().sizeHint().height() + table.verticalHeader().length()
        table.setFixedHeight(min(height + 4, 190))
        self.scores.visible = True
        self.status.value = ""

    def _sweep(self) -> None:
        layer = _chosen(self.noisy)
        true = LabelSource.of(_chosen(self.truth))
        weight = self.weight.value
        low, high = self.lowest.numbers, self.highest.numbers
        if not (isinstance(low, float) and isinstance(high, float) and low < high):
            raise ValueError("A sweep needs two numbers, the lower one first.")
        spaced = np.geomspace if low > 0 and weight != "alpha" else np.linspace
        values = spaced(low, high, self.steps.value)
        record = self.found.value.metadata.get(METADATA, {}) if self.found.value else {}
        asked = record.get("asked", {})
        source = Source.of(layer, asked.get("axes") or suggest_axes(layer))
        settings = source.completed(Settings().replace(**asked))
        pixels = source.pixels()
        truth = same_pixels(true.grid, Grid.of(layer, source.world_axes))(true.data)
        read_mask = mask_reader(self._mask_layer(record.get("mask")), source)

        def work(job: Job) -> list[dict[str, float]]:
            labels = np.asarray(truth)
            start = settings if asked else settings.replace(n_classes=evaluate.class_count(labels))
            scores = evaluate.sweep(
                pixels,
                labels,
                start,
                weight=weight,
                values=values.tolist(),
                job=job,
                mask=read_mask(job),
            )
            return list(scores)

        name = self.weight.current_choice
        self.tasks.start(work, lambda scores: self._show_sweep(name, values, scores))

    def _mask_layer(self, unique_id: str | None) -> Layer | None:
        mask = next((one for one in self.viewer.layers if str(one.unique_id) == unique_id), None)
        if unique_id and mask is None:
            raise ValueError(
                f"{self.found.value.name!r} was made in a mask that is no layer here, so a sweep "
                "cannot repeat it; choose other labels, or none."
            )
        return mask

    def _show_sweep(self, weight: str, values: np.ndarray, scores: list[dict[str, float]]) -> None:
        theme = get_theme(self.viewer.theme)
        figure = self.canvas.figure
        ink, background = (colour.as_hex() for colour in (theme.text, theme.background))
        figure.clear()
        figure.set_facecolor(background)
        axes = figure.add_subplot(
            facecolor=background, xscale="linear" if np.allclose(np.diff(values, 2), 0) else "log"
        )
        names = list(dict.fromkeys(name for step in scores for name in step))
        names = names[1:] or names
        curves = np.array([[step.get(name, 0) for name in names] for step in scores])
        axes.plot(values, curves, marker=".", label=names if len(names) > 1 else names[0])
        ticks = values[:: -(-len(values) // 5)]
        axes.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
        axes.minorticks_off()
        axes.set_xlabel(weight, color=ink)
        axes.set_ylabel("Dice", color=ink)
        axes.tick_params(colors=ink, labelsize=8)
        axes.spines[:].set_color(ink)
        if 1 < len(names) <= 8:
            axes.legend(fontsize=8, frameon=False, labelcolor=ink)
        self.plot.visible = True
        self.canvas.draw()
        means = curves.mean(axis=1)
        self.status.value = f"Best: Dice {means.max():.4f} at {values[means.argmax()]:.3g}."


def _chosen(box: Any) -> Layer:
    if box.value is None:
        raise ValueError(f"Choose a layer for {box.label!r}.")
    return box.value
