"""Classes chosen for each Z slice and time point alone."""

from dataclasses import dataclass

import numpy as np

from napari_aitv.recording.illumination.illumination import Illumination
from napari_aitv.regions.class_choice import ClassChoice
from napari_aitv.regions.classifier import Classifier
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.smoothing.smoother import Smoother
from napari_aitv.stack.border import clear_wide_gaps
from napari_aitv.stack.images import NO_DATA, Classes, Images
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True, kw_only=True)
class PerPlaneClassifier:
    """It chooses as it labels, and so needs whole planes: no chunk can use it."""

    overall: Classifier
    """As chosen on the sample."""
    illumination: Illumination
    smoother: Smoother
    settings: Settings

    @property
    def reach(self) -> float:
        return np.inf

    def unrefined(self) -> Classifier:
        return self.overall.unrefined()

    def classify(self, images: Images, part: Stack, job: Job) -> Classes:
        labels = np.zeros(images.counts[:, 0].shape, np.uint8)
        planes = list(np.ndindex(labels.shape[:2]))
        thresholds = np.full((len(planes), int(self.settings.n_classes) - 1), np.nan)
        report = job.stage("Labelling")
        with Job(workers=job.size) as quiet:  # an empty plane is ordinary, and needs no warning
            for number, (frame, z) in enumerate(planes):
                plane = images[frame : frame + 1, :, z : z + 1]
                inside = None if part.mask is None else part.mask[frame, z : z + 1]
                if (plane.counts >= 0).all(axis=1).any():
                    classifier, chosen = self._choice_for(plane, quiet).classifier()
                    classifier.label_part(
                        plane[0], inside, out=labels[frame, z : z + 1], team=quiet
                    )
                    thresholds[number, : len(chosen.thresholds or ())] = chosen.thresholds or ()
                elif inside is not None:
                    labels[frame, z] = inside[0]
                report(0, (number + 1) / len(planes))
        clear_wide_gaps(labels, images.counts, part.mask)
        return Classes(labels, thresholds if images.counts.shape[1] == 1 else None)

    def _choice_for(self, plane: Images, job: Job) -> ClassChoice:
        even_counts = np.where(plane.counts < 0, NO_DATA, plane.raw().clip(0))
        return ClassChoice(
            plane,
            illumination=self.illumination.seeing(even_counts),
            smoother=self.smoother,
            settings=self.settings,
            job=job,
        )
