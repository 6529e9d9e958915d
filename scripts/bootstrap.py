"""Sets up what the other scripts need. It uses the standard library alone."""

import hashlib
import os
import shutil
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Debian's packages for Qt and OpenGL, each with a library that shows it is there.
_LIBRARIES = {
    "libgl1": "GL",
    "libegl1": "EGL",
    "libglx-mesa0": "GLX_mesa",
    "libglib2.0-0": "glib-2.0",
    "libdbus-1-3": "dbus-1",
    "libfontconfig1": "fontconfig",
    "libxkbcommon-x11-0": "xkbcommon-x11",
    "libxcb-cursor0": "xcb-cursor",
    "libxcb-icccm4": "xcb-icccm",
    "libxcb-image0": "xcb-image",
    "libxcb-keysyms1": "xcb-keysyms",
    "libxcb-randr0": "xcb-randr",
    "libxcb-render-util0": "xcb-render-util",
    "libxcb-shape0": "xcb-shape",
    "libxcb-xinerama0": "xcb-xinerama",
}
_XVFB = {"xvfb": "xvfb-run", "xauth": "xauth"}


def has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def environment(name: str, extras: str) -> Path:
    """The Python of a virtual environment in the checkout, with the project installed."""
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit(f"napari-aitv needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    folder = ROOT / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode())
    stamp = folder / "installed"
    if not stamp.exists() or stamp.read_text() != wanted.hexdigest():
        print(f"Installing into {name}; the first time takes a few minutes.", flush=True)
        run(sys.executable, "-m", "venv", folder)
        run(python, "-m", "pip", "install", "--quiet", "--no-compile", "-e", f".[{extras}]")
        stamp.write_text(wanted.hexdigest())
    return python


def require_system_packages() -> None:
    """Install what a window needs on Linux, a virtual screen included; or name it and exit."""
    if sys.platform != "linux":
        return
    missing = [package for package, library in _LIBRARIES.items() if not find_library(library)]
    if not has_display():
        missing += [package for package, program in _XVFB.items() if not shutil.which(program)]
    if not missing:
        return
    missing += ["libgl1-mesa-dri", "fonts-dejavu-core"]
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    apt = apt if os.geteuid() == 0 else ["sudo", "-n", *apt]
    if shutil.which("apt-get") and shutil.which(apt[0]):
        print(f"Installing system packages: {' '.join(missing)}", flush=True)
        subprocess.run([*apt, "update"])
        install = [*apt, "install", "-y", "--no-install-recommends", *missing]
        if subprocess.run(install, stdout=subprocess.DEVNULL).returncode == 0:
            return
    sys.exit(
        "Some system packages are missing. On Debian or Ubuntu, run this and try again:\n"
        f"  sudo apt-get install {' '.join(missing)}"
    )


def run(*command: object) -> None:
    """Exit if the command fails; it has said why."""
    if status := subprocess.run([str(part) for part in command], cwd=ROOT).returncode:
        sys.exit(status)
