"""Classes chosen for each Z slice and time point alone."""

import numpy as np

from napari_aitv.classify.choose import ClassChoice
from napari_aitv.classify.scene import Scene
from napari_aitv.recording.stack import Stack
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.smoother import Smoother


def label_each_plane(
    scene: Scene, stack: Stack, smoother: Smoother, settings: Settings, job: Job
) -> tuple[np.ndarray, np.ndarray | None]:
    """The (frame, Z, Y, X) labels; for one channel also a row of thresholds for each plane."""
    labels = np.zeros(scene.counts[:, 0].shape, np.uint8)
    planes = list(np.ndindex(labels.shape[:2]))
    thresholds = np.full((len(planes), int(settings.n_classes) - 1), np.nan)
    report = job.stage("Labelling")
    with Job(workers=job.size) as quiet:  # an empty plane is ordinary, and needs no warning
        for number, (frame, z) in enumerate(planes):
            plane = scene[frame : frame + 1, :, z : z + 1]
            mask = None if stack.mask is None else stack.mask[frame, z : z + 1]
            if (plane.counts >= 0).all(axis=1).any():
                classifier, chosen = ClassChoice(
                    plane, stack, smoother, settings, quiet
                ).classifier()
                classifier.label_part(plane[0], mask, labels[frame, z : z + 1], quiet)
                found = chosen.thresholds or ()
                thresholds[number, : len(found)] = found
            elif mask is not None:
                labels[frame, z] = mask[0]
            report(0, (number + 1) / len(planes))
    return labels, thresholds if stack.n_channels == 1 else None
