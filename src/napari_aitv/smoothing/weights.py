"""The weights of the smoothing, chosen from the structures, the noise and the blur."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.structure import Structure

ALPHA = 0.3
_CLEAR = 12.0  # contrast beyond which texture, not photon noise, is what needs smoothing


@dataclass(frozen=True)
class Weights:
    """For the stabilised model in photon units, where noise has deviation 1."""

    lam: float
    mu: float


def choose_weights(
    structure: Structure,
    *,
    steps: int,
    is_joint: bool,
    axis_weights: tuple[float, ...],
    psf: np.ndarray | None,
) -> Weights:
    """`steps` is the number of class boundaries that share the image's contrast.

    Total variation of strength `1 / lam` takes `strength * perimeter / area` off a region's
    contrast. So wide structures can bear more of it, and faint ones need more.
    """
    size = structure.size / steps**0.75  # nested classes are each thinner than the whole
    contrast = max(structure.contrast / steps, 0.6)
    texture = max(contrast / _CLEAR, 1)
    strength = 0.62 * texture * (size / 5) ** 0.8 * (1.5 * texture / contrast) ** 0.35
    # Each further neighbour averages more noise away at the same strength.
    strength *= 2 / sum(weight**2 for weight in axis_weights)
    # Soft edges would draw false rims of the classes in between; blur has softened them anyway.
    softness = 0.5 / texture / (steps if psf is None else 1)
    if is_joint:  # the channels' left-over noise adds up, and soft edges make false colours
        strength, softness = 2 * strength, softness / 5
    if psf is not None:
        strength *= _contrast_kept(psf, size, axis_weights)
    return Weights(1 / strength, softness)


def _contrast_kept(psf: np.ndarray, size: float, axis_weights: tuple[float, ...]) -> float:
    """Blur weakens the data's hold on a narrow structure, so the smoothing must yield too."""
    offsets = np.indices(psf.shape).reshape(3, -1)
    variances = np.cov(offsets, aweights=psf.ravel(), ddof=0).diagonal()
    spread = float(variances[1:].mean() + variances[0] * axis_weights[0] ** 2 / 2) ** 0.5
    return 1 / (1 + 2.2 * spread**0.7 * (5 / size) ** 1.5)
