"""An uneven background, as what is left when everything narrow is opened away. It follows steps."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy import ndimage

from napari_aitv.numerics.grid import Block, enlarge, shrink

_BLOCKS_PER_WIDTH, _SIGMAS_PER_WIDTH = 5, 7
_WIDEST = 31  # blocks


@dataclass(frozen=True)
class Opening:
    widths: tuple[float, float]
    """In pixels, along Y and X."""
    is_dark: bool

    @property
    def block(self) -> Block:
        """Means of blocks keep noise from dragging the opening down. Powers of 2 suit chunks."""
        tall, wide = (2 ** int(np.log2(max(width / _BLOCKS_PER_WIDTH, 1))) for width in self.widths)
        return 1, tall, wide

    def coarse(self, counts: ndarray, smoothed: ndarray) -> ndarray:
        """The background of a (Z, Y, X) array, a value per block."""
        size = [1, *(round(w / b) for w, b in zip(self.widths, self.block[1:], strict=True))]
        size = np.clip(size, 1, _WIDEST).tolist()
        remove = ndimage.grey_closing if self.is_dark else ndimage.grey_opening
        opened = remove(shrink(smoothed, counts, self.block), size)
        return ndimage.gaussian_filter(opened, (0, *np.divide(size[1:], _SIGMAS_PER_WIDTH)))

    def of(self, counts: ndarray, smoothed: ndarray) -> ndarray:
        return enlarge(self.coarse(counts, smoothed), self.block, smoothed.shape)
