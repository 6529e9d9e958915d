"""Run the tests in a virtual environment of their own. Arguments go to pytest."""

import os
import sys

from bootstrap import environment, has_display, require_system_packages, run

require_system_packages()
if os.environ.get("AITV_QT") == "pyside6":
    python = environment(".venv-test-pyside6", "pyside6,cluster,test")
else:
    python = environment(".venv-test", "all,test,dev")
screen = [] if has_display() else ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24"]
run(*screen, python, "-m", "pytest", *sys.argv[1:])
