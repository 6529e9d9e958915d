"""Classes chosen for each Z slice and time point alone."""

import numpy as np

from napari_aitv.classify.choose import ClassChoice
from napari_aitv.classify.scene import Scene
from napari_aitv.paper.classify import Classes
from napari_aitv.recording.choose_lighting import Lighting
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.smoother import Smoother


def label_each_plane(
    scene: Scene, mask: np.ndarray | None, lighting: Lighting, smoother: Smoother,
    settings: Settings, job: Job,
) -> Classes:  # fmt: skip
    labels, settings = (
        np.zeros(scene.counts[:, 0].shape, np.uint8),
        settings.replace(thresholds=None),
    )
    planes = list(np.ndindex(labels.shape[:2]))
    thresholds = np.full((len(planes), int(settings.n_classes) - 1), np.nan)
    report = job.stage("Labelling")
    with Job(workers=job.size) as quiet:  # an empty plane is ordinary, and needs no warning
        for number, (frame, z) in enumerate(planes):
            plane = scene[frame : frame + 1, :, z : z + 1]
            inside = None if mask is None else mask[frame, z : z + 1]
            if (plane.counts >= 0).all(axis=1).any():
                alone = lighting.seeing(np.where(plane.counts < 0, -1, plane.raw().clip(0)))
                classifier, chosen = ClassChoice(
                    plane, alone, smoother, settings, quiet
                ).classifier()
                classifier.label_part(plane[0], inside, labels[frame, z : z + 1], quiet)
                thresholds[number, : len(chosen.thresholds or ())] = chosen.thresholds or ()
            elif inside is not None:
                labels[frame, z] = inside[0]
            report(0, (number + 1) / len(planes))
    return Classes(labels, thresholds if scene.counts.shape[1] == 1 else None, settings)
