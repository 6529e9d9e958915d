"""Random steps in a viewer around the open widgets: nothing raises, and all that is shown is true.

The viewer has no canvas, since napari can crash under software OpenGL when it draws after layers
were removed.
"""

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtCore import QThreadPool
from scenes import discs, expose

from napari_aitv.plugin.evaluate.widget import EvaluateWidget
from napari_aitv.plugin.layers.label_data import METADATA, PREVIEW
from napari_aitv.plugin.measure.widget import MeasureWidget
from napari_aitv.plugin.segment.widget import SegmentWidget

BALLS = discs((5, 40, 48), radius=6, step=18)
PICK = st.integers(0, 11)
PARTS = st.sampled_from([np.s_[:], np.s_[2], np.s_[2:3]])
PLACES = st.sampled_from(
    [{"scale": 0.5, "units": "um"}, {"scale": 500, "units": "nm"}, {"scale": 1}]
)


def placed(place, ndim):
    return place | {"scale": [place["scale"]] * ndim}


def sizes(labels):
    numbers, counts = np.unique(labels, return_counts=True)
    return {n: count for n, count in zip(numbers, counts, strict=True) if n}


class Steps(RuleBasedStateMachine):
    def __init__(self, qtbot):
        super().__init__()
        self.qtbot, self.viewer = qtbot, ViewerModel()
        self.layers, self.chosen, self.failures = self.viewer.layers, {}, []
        self.segment, self.measure, self.evaluate = map(
            self.docked, (SegmentWidget, MeasureWidget, EvaluateWidget)
        )

    def docked(self, kind):
        widget = kind(self.viewer)
        for name in ("inserted", "removed", "reordered"):  # as napari's window connects them
            self.layers.events[name].connect(widget.reset_choices)
        widget.tasks.failed.connect(self.failures.append)
        if kind is SegmentWidget:
            widget.preview.failed.connect(self.failures.append)
        return widget

    def teardown(self):
        for widget in (self.segment, self.measure, self.evaluate):
            widget.stop()
        self.settle()

    def settle(self):
        for _ in range(2):
            self.qtbot.wait(45)
            self.until(lambda: not QThreadPool.globalInstance().activeThreadCount())

    def until(self, holds):
        self.qtbot.waitUntil(lambda: bool(holds()), timeout=60_000)

    @property
    def boxes(self):
        controls, measure = self.segment.controls, self.measure
        return [controls.input.image, controls.mask, measure.labels, self.evaluate.truth]

    def layer(self, pick):
        return self.layers[pick % len(self.layers)]

    has_layers = precondition(lambda self: len(self.layers))

    @initialize(part=PARTS, place=PLACES, live=st.booleans())
    def begin(self, part, place, live):
        for kind in ("image", "labels") * 2:
            self.add(kind, part, place, shown=kind == "image" or not live)
        for box in (0, 2, 3):  # not the first entry, which a lost choice falls back to
            self.choose(box, 1)
        self.segment.live.value = live

    @rule(kind=st.sampled_from(["image", "labels"]), part=PARTS, place=PLACES, shown=st.booleans())
    def add(self, kind, part, place, shown):
        data = expose(BALLS, 2, 30)[part] if kind == "image" else BALLS[part].copy()
        add = getattr(self.viewer, f"add_{kind}")
        add(data, name=kind, visible=shown, **placed(place, data.ndim))

    @has_layers
    @rule(pick=PICK, name=st.sampled_from(["None", "image", "labels", "a mask", "Preview"]))
    def rename(self, pick, name):
        self.layer(pick).name = name

    @has_layers
    @rule(pick=PICK)
    def hide_or_show(self, pick):
        self.layer(pick).visible ^= True

    @has_layers
    @rule(pick=PICK)
    def reorder(self, pick):
        self.layers.move(pick % len(self.layers), 0)

    @rule(step=st.integers(0, 4), rolls=st.booleans())
    def look(self, step, rolls):
        self.viewer.dims.set_current_step(0, step)
        if rolls:
            self.viewer.dims.roll()

    @has_layers
    @rule(picks=st.lists(PICK, min_size=1, max_size=4))
    def remove(self, picks):
        self.layers.selection = {self.layer(pick) for pick in picks}
        self.layers.remove_selected()

    @rule(box=st.integers(0, 3), pick=PICK)
    def choose(self, box, pick):
        if choices := (box := self.boxes[box]).choices:
            box.value = self.chosen[id(box)] = choices[pick % len(choices)]

    @rule(live=st.booleans(), find=st.sampled_from(["regions", "objects"]))
    def run(self, live, find):
        self.segment.live.value, self.segment.controls.find.value = live, find
        self.segment.segment.native.click()

    @precondition(lambda self: self.measure.measured and len(self.measure.measured.table["label"]))
    @rule(undoes=st.booleans())
    def visit_and_drop(self, undoes):
        measure, range_filter = self.measure, self.measure.range_filter
        labels, first = measure.labels.value, measure.measured.table["label"][0]
        before = labels.data.copy()
        measure.table.selectRow(0)
        range_filter.column.value = "label"
        range_filter.set_range((first, first))
        range_filter.drop.native.click()
        assert np.array_equal(labels.data, before * (before != first))
        if undoes:
            self.until(lambda: range_filter.undo.enabled)
            range_filter.undo.native.click()
            assert np.array_equal(labels.data, before)

    @rule(name=st.sampled_from(["segment", "measure"]))
    def close_and_open(self, name):
        (old := getattr(self, name)).stop()
        setattr(self, name, self.docked(type(old)))
        self.chosen = {}

    @invariant()
    def all_is_true(self):
        with self.qtbot.capture_exceptions() as raised:
            self.settle()
            self.check_tables()
        assert not raised and all(type(error) is ValueError for error in self.failures)
        self.check_choices()
        previews = [layer for layer in self.layers if PREVIEW in layer.metadata]
        assert len(previews) <= self.segment.live.value

    def check_choices(self):
        for box in self.boxes:
            if (before := self.chosen.get(id(box))) in self.layers[:]:
                assert box.value is before
            if isinstance(box.value, Image | Labels):
                assert box.value in self.layers and box.current_choice.strip() == box.value.name
            self.chosen[id(box)] = box.value
        if any(isinstance(layer, Image) for layer in self.layers):
            assert self.segment.controls.input.image.value is not None

    def check_tables(self):
        def counts(table, key):
            return {n: count for n, count in zip(table[key], table["pixels"], strict=True) if n}

        if (labels := self.measure.labels.value) is None:
            assert self.measure.measured is None
        elif self.measure.measured or not self.measure.status.value:
            self.until(
                lambda: (
                    (measured := self.measure.measured)
                    and measured.source.layer is labels
                    and counts(measured.table, "label") == sizes(labels.data)
                )
            )
        for made in (layer for layer in self.layers if METADATA in layer.metadata):
            self.until(
                lambda made=made: (
                    {n: c for n, c in counts(made.features, "index").items() if c}
                    == sizes(made.data)
                )
            )


@pytest.mark.usefixtures("notifications")
def test_any_steps(qtbot, monkeypatch):
    monkeypatch.setattr("napari_aitv.plugin.segment.widget.warm_up", lambda job: None)
    length = settings(max_examples=4, stateful_step_count=20, suppress_health_check=HealthCheck)
    run_state_machine_as_test(lambda: Steps(qtbot), settings=length)
