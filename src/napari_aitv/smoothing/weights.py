"""The weights of the smoothing, chosen from the structures, the noise and the blur."""

from dataclasses import dataclass

import numpy as np

from napari_aitv import fitted
from napari_aitv.recording.structure import Structure
from napari_aitv.smoothing.model import blur_variances

_USUAL_SIZE = 5  # pixels; the unit of size in the fitted rules


@dataclass(frozen=True)
class Weights:
    """For the stabilised model in photon units, where noise has deviation 1."""

    lam: float
    mu: float


def light_weights(axis_weights: tuple[float, ...]) -> Weights:
    """Always the same, since the models that read the smoothed image were fitted with them."""
    return Weights(sum(weight**2 for weight in axis_weights) / 1.6, 0.3)


def choose_weights(
    structure: Structure,
    *,
    steps: int,
    is_joint: bool,
    axis_weights: tuple[float, ...],
    psf: np.ndarray | None,
) -> Weights:
    """`steps` is the number of class boundaries that share the contrast.

    Total variation of strength `1 / lam` takes `strength * perimeter / area` off a region's
    contrast. So wide structures can bear more of it, and faint ones need more.
    """
    rules = fitted.numbers("rules")
    size = structure.size / steps ** rules["nesting"]  # nested classes are each thinner
    contrast = max(structure.contrast / steps, 0.5)
    # At a high contrast it is texture, and not photon noise, that needs smoothing.
    texture = max(contrast / rules["clear_contrast"], 1)
    strength = rules["strength"] * texture * (size / _USUAL_SIZE) ** rules["size_power"]
    strength /= (contrast / texture) ** rules["contrast_power"]
    # Each further neighbour averages more noise away at the same strength.
    strength *= 2 / sum(weight**2 for weight in axis_weights)
    softness = rules["softness"] / texture
    if is_joint:  # the channels' left-over noise adds up, and soft edges make false colours
        strength, softness = rules["joint_strength"] * strength, rules["joint_softness"] * softness
    if psf is not None:  # blur weakens the data's hold on a narrow structure
        along_z, along_y, along_x = blur_variances(psf)
        spread = np.sqrt((along_y + along_x + along_z * axis_weights[0] ** 2) / 2)
        strength /= 1 + rules["blur_yield"] * spread**0.7 * (_USUAL_SIZE / size) ** 1.5
        softness *= rules["blurred_softness"]
    return Weights(float(1 / strength), softness)
