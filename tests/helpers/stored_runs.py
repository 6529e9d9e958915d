"""The images and requests whose settings and labels of release 0.1.0 lie in `stored/runs-v1`."""

import numpy as np
from scenes import bands, discs, expose
from scipy import ndimage

from napari_aitv import gaussian_psf, samples

TRUTH = discs((160, 200)) > 0


def counts(photons):
    return np.random.RandomState(0).poisson(photons)  # its stream is frozen


def shaded_bands():
    return counts(np.array([5, 24, 53, 77])[bands()[1]] * np.linspace(0.7, 1.3, 90)[:, None])


def vessels():
    return samples.vessels(size=160).truth


RUNS = {
    "camera": (lambda: 100 + 3 * counts(2 + 8 * TRUTH), {"objects": True}),
    "slope": (lambda: counts(5 + 12 * np.tile(TRUTH, (2, 2)) + np.linspace(0, 30, 400)), {}),
    "dark": (
        lambda: counts((1 - 0.4 * vessels()) * np.linspace(60, 100, 160)),
        {"dark_objects": True, "background": 15},
    ),
    "blur": (
        lambda: counts(ndimage.convolve(40 + 25.0 * vessels(), gaussian_psf(1.5))),
        {"blur_sigma": 1.5},
    ),
    "shaded": (shaded_bands, {"n_classes": 4}),
    "fading": (
        lambda: counts((2 + 20 * TRUTH) * np.geomspace(1, 0.3, 4)[:, None, None]),
        {"axes": "TYX"},
    ),
    "volume": (lambda: counts(1 + 5 * (discs((12, 64, 64), 8, 30) > 0)), {"spacing": (2, 1, 1)}),
    "colour": (lambda: samples.colour().image[::3, ::3], {"n_classes": 6}),
    "weights": (lambda: expose(TRUTH), {"lam": 4, "mu": 0.5, "alpha": 0.3}),
    "paper": (lambda: bands()[0], {"n_classes": "auto", "preset": "paper"}),
}
