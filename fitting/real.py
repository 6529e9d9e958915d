"""The real images that may be fitted on. Every seventh is kept aside, to make choices on."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage import measure

_KEPT_ASIDE = 7


@dataclass(frozen=True)
class Real:
    image: np.ndarray
    objects: np.ndarray
    is_dark: bool


def _read(path: Path) -> np.ndarray:
    return tifffile.imread(path) if path.suffix == ".tif" else np.array(Image.open(path))


@cache
def real_images(data: Path, name: str, *, aside: bool = False) -> list[Real]:
    """A folder of `images/` and `masks/`, paired in name order."""
    images, masks = (sorted((data / name / part).iterdir()) for part in ("images", "masks"))
    found = []
    for number, (image_path, mask_path) in enumerate(zip(images, masks, strict=True)):
        if (number % _KEPT_ASIDE == 3) != aside:
            continue
        image, objects = _read(image_path), _read(mask_path)
        if mask_path.suffix != ".tif":
            objects = np.atleast_3d(objects)[..., 0]
        if name in ("bbbc039", "dsb2018"):  # these use a number again for objects that lie apart
            image, objects = np.atleast_3d(image)[..., 0], measure.label(objects)
        is_dark = name in ("stained", "worms", "drive", "chase") or image_path.stem[:4] == "dark"
        if objects.any():
            image = image[1] if name == "neuroblastoma" else image
            found.append(Real(image, objects.astype(np.int32), is_dark))
    return found
