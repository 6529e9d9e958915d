"""How far some evidence counts. A cut would give two like images two unlike results."""

from typing import Any

import numpy as np


def ramp(value: Any, *, none: float, full: float) -> Any:
    """0 up to `none`, 1 from `full` on, and a straight line between. Either may be the larger."""
    return np.minimum(np.maximum((value - none) / (full - none), 0.0), 1.0)
