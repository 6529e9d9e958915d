"""Stages two and three with every choice made, ready for a whole stack or any chunk of it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_aitv.classify.background import Background
from napari_aitv.classify.clusters import Clusters
from napari_aitv.classify.refinement import Refinement
from napari_aitv.classify.scene import Scene
from napari_aitv.classify.thresholds import Thresholds
from napari_aitv.recording.stack import parts
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team


@dataclass(frozen=True)
class Classifier:
    rule: Thresholds | Clusters
    refinement: Refinement | None = None
    is_dark: bool = False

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
        if self.refinement is None:
            self.rule.assign(scene.levelled, out)
        else:
            self.refinement.assign(scene, out, team)
        if self.is_dark:
            np.subtract(self.rule.n_classes - 1, out, out=out)
        if scene.counts.min() < 0:
            out *= near_data(scene.counts).any(axis=0)
        if mask is not None:
            out += 1
            out *= mask


def near_data(counts: np.ndarray) -> np.ndarray:
    """Small gaps take the class around them. Deeper in a gap, nothing is known."""
    return ndimage.maximum_filter(counts >= 0, 5, axes=(-2, -1))


def scene_of(
    counts: np.ndarray, smoothed: np.ndarray, background: Background | None, team: Team
) -> Scene:
    return Scene(
        counts, smoothed, background.levelled(counts, smoothed, team) if background else smoothed
    )
