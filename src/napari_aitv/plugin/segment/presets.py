"""The settings of the paper's experiments."""

from napari_aitv.recording.psf import gaussian_psf
from napari_aitv.settings.options import Settings

_PAPER = Settings(preset="paper")

PRESETS = {
    "Automatic": Settings(dark_objects="auto"),
    "Paper: vessels, half dose": _PAPER.replace(lam=14.5, mu=0.5, alpha=0.3),
    "Paper: vessels, fifth dose": _PAPER.replace(lam=8, mu=0.5, alpha=0.3),
    "Paper: vessels, blurred": _PAPER.replace(
        lam=22.5, mu=0.25, alpha=0.8, psf=gaussian_psf(2, size=10)
    ),
    "Paper: brain": _PAPER.replace(n_classes=4, slicewise=True, lam=4, mu=1, alpha=0.6),
    "Paper: brain, motion": _PAPER.replace(
        n_classes=4, slicewise=True, lam=5, mu=1, alpha=0.7, motion=(5, 225)
    ),
    "Paper: colour": _PAPER.replace(n_classes=6, lam=1.5, mu=0.05, alpha=0.6),
}
