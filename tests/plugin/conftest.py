import pytest
from qtpy.QtCore import Qt, QThreadPool

from napari_aitv.plugin.segment.widget import SegmentWidget


@pytest.fixture(autouse=True)
def plugins(npe2pm):
    """napari's fixtures hide the installed plugins."""
    for name in ("napari", "napari-aitv"):
        npe2pm.register(name)


@pytest.fixture(autouse=True)
def no_remembered_folder(monkeypatch, tmp_path_factory):
    note = tmp_path_factory.mktemp("config") / "folder.txt"
    monkeypatch.setattr("napari_aitv.plugin.files.results_folder._note", lambda: note)


class Session:
    """A real viewer with one of our widgets docked in it, used as a person would."""

    def __init__(self, viewer, qtbot, kind):
        self.viewer, self.qtbot, name = viewer, qtbot, kind.__name__.removesuffix("Widget")
        self.dock, self.widget = viewer.window.add_plugin_dock_widget("napari-aitv", name)
        self.others = []

    def add(self, name):
        """Another of our widgets, in the same window."""
        self.others.append(self.viewer.window.add_plugin_dock_widget("napari-aitv", name)[1])
        return self.others[-1]

    @property
    def status(self):
        return self.widget.status.value

    def click(self, button):
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def settle(self):
        """Wait for the debounce, for the workers, and for what they deliver."""
        for _ in range(2):
            self.qtbot.wait(50)
            self.qtbot.waitUntil(
                lambda: not QThreadPool.globalInstance().activeThreadCount(), timeout=120_000
            )
        self.qtbot.wait(10)

    def until(self, holds):
        self.qtbot.waitUntil(lambda: bool(holds()), timeout=60_000)

    def press(self, button):
        self.click(button)
        self.settle()


@pytest.fixture
def open_widget(make_napari_viewer, qtbot):
    sessions = []

    def open_one(kind, show=False):
        sessions.append(Session(make_napari_viewer(show=show), qtbot, kind))
        return sessions[-1]

    yield open_one
    for session in sessions:
        for widget in (session.widget, *session.others):
            widget.stop()
        session.settle()


@pytest.fixture
def app(open_widget):
    return open_widget(SegmentWidget)


@pytest.fixture
def notifications(monkeypatch):
    shown = []
    monkeypatch.setattr("napari_aitv.plugin.widgets.panel.show_error", shown.append)
    return shown


@pytest.fixture
def file_dialog(monkeypatch):
    def answer_with(path):
        for name in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(f"qtpy.QtWidgets.QFileDialog.{name}", lambda *_: (str(path), ""))
        return path

    return answer_with
