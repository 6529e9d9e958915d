"""The classes with every choice made, ready for a whole stack or any chunk of it."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from napari_aitv.classify.refinement import Refinement
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds
from napari_aitv.numerics.parts import parts
from napari_aitv.paper.clusters import Clusters
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Classifier:
    rule: Thresholds | Clusters
    refinement: Refinement | None = None
    is_dark: bool = False
    channels: slice = field(default_factory=lambda: slice(None))
    """Those that the rule looks at."""

    def label(self, scene: Scene, mask: np.ndarray | None, is_volume: bool, job: Job) -> np.ndarray:
        """Labels as (frame, Z, Y, X), numbered as the user sees them."""
        labels = np.empty(scene.counts[:, 0].shape, np.uint8)
        indices = parts(labels.shape, is_volume and self.refinement is not None)
        report = job.stage("Labelling", len(indices))

        def label_part(number: int, team: Team) -> None:
            frame, depth = indices[number]
            inside = None if mask is None else mask[frame, depth]
            self.label_part(scene[frame, :, depth], inside, labels[frame, depth], team)
            report(number, 1.0)

        job.map_large(label_part, range(len(indices)))
        return labels

    def label_part(
        self, scene: Scene, mask: np.ndarray | None, out: np.ndarray, team: Team
    ) -> None:
        """Label a (channel, Z, Y, X) scene."""
        scene = scene[self.channels]
        if self.refinement is None:
            self.rule.assign(scene.levelled, out)
        else:
            self.refinement.assign(scene, out, team)
        if self.is_dark:
            np.subtract(self.rule.n_classes - 1, out, out=out)
        if scene.counts.min() < 0:
            out *= _in_small_gaps_or_data(scene.counts)
        if mask is not None:
            out += 1
            out *= mask


def _in_small_gaps_or_data(counts: np.ndarray) -> np.ndarray:
    """Small gaps take the class around them. Of a larger one, nothing is known."""
    return ndimage.grey_closing((counts >= 0).any(axis=0), (1, 5, 5))
