"""The classes with every choice made, ready for a whole stack or any chunk of it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from napari_aitv.numerics.parts import parts
from napari_aitv.paper.clusters import Clusters
from napari_aitv.regions.refinement import Refinement
from napari_aitv.regions.thresholds import Thresholds
from napari_aitv.runtime.job import Job
from napari_aitv.runtime.team import Team
from napari_aitv.stack.border import clear_wide_gaps
from napari_aitv.stack.images import Classes, Images
from napari_aitv.stack.stack import Stack


@dataclass(frozen=True)
class Classifier:
    rule: Thresholds | Clusters
    refinement: Refinement | None = None
    is_dark: bool = False
    channels: slice = field(default_factory=lambda: slice(None))
    """Those that the rule looks at."""
    thresholds: np.ndarray | None = None
    """The rule's, in image values; None for several channels."""

    @property
    def reach(self) -> float:
        """How far, in pixels, a label depends on its surroundings to any extent."""
        return 0 if self.refinement is None else self.refinement.reach

    def unrefined(self) -> "Classifier":
        return replace(self, refinement=None)

    def classify(self, images: Images, part: Stack, job: Job) -> Classes:
        mask = part.mask
        labels = np.empty(images.counts[:, 0].shape, np.uint8)
        indices = parts(labels.shape, part.is_volume and self.refinement is not None)
        report = job.stage("Labelling", len(indices))

        def label_part(number: int, team: Team) -> None:
            frame, depth = indices[number]
            inside = None if mask is None else mask[frame, depth]
            self.label_part(images[frame, :, depth], inside, out=labels[frame, depth], team=team)
            report(number, 1.0)

        job.map_large(label_part, range(len(indices)))
        clear_wide_gaps(labels, images.counts, mask)
        return Classes(labels, self.thresholds)

    def label_part(
        self, images: Images, mask: np.ndarray | None, *, out: np.ndarray, team: Team
    ) -> None:
        """Label (channel, Z, Y, X) images."""
        images = images[self.channels]
        if self.refinement is None:
            self.rule.assign(images.levelled, out)
        else:
            self.refinement.assign(images, out, team)
        if self.is_dark:
            np.subtract(self.rule.n_classes - 1, out, out=out)
        if images.counts.min() < 0:
            out *= _in_small_gaps_or_data(images.counts)
        if mask is not None:
            out += 1
            out *= mask


def _in_small_gaps_or_data(counts: np.ndarray) -> np.ndarray:
    """Small gaps take the class around them. Of a larger one, nothing is known."""
    return ndimage.grey_closing((counts >= 0).any(axis=0), (1, 5, 5))
