"""Each array routine of ours beside the one of SciPy, scikit-image or NumPy that it replaces."""

import numpy as np
from scipy import ndimage
from skimage import filters, graph, measure, segmentation

from benchmarks.report import in_turn, table
from napari_aitv import fitted, samples
from napari_aitv.numerics.components import components, filled
from napari_aitv.numerics.distance import distance_inside
from napari_aitv.numerics.extremes import largest_near
from napari_aitv.numerics.flooding import flooded
from napari_aitv.numerics.gaussian import gaussian
from napari_aitv.numerics.geodesic import nearest_seeds
from napari_aitv.numerics.grid import enlarge, shrink
from napari_aitv.numerics.kmeans1d import kmeans_thresholds
from napari_aitv.runtime.team import SOLO

sample = samples.nuclei()
image, region = sample.image.astype(np.float32), sample.truth > 0
depth = ndimage.distance_transform_edt(region)
heights, seeds = np.uint8(10 * depth), ndimage.label(depth > 3)[0]
block, coarse = (1, 4, 4), image[:, ::4, ::4].copy()
costs = np.exp(-depth[16] / 3)
counts, edges = np.histogram(image, 256)
network = fitted.network("spots")
features = np.random.default_rng(0).random((2**14, len(network.layers[0][0])), np.float32)


def by_matrices() -> np.ndarray:
    values = features
    for weights, biases in network.layers:
        values = np.maximum(np.einsum("ij,jk->ik", values, weights) + biases, 0)
    return values


PAIRS = {
    "components": (lambda: components(region), lambda: ndimage.label(region)),
    "filled": (lambda: filled(region), lambda: [ndimage.binary_fill_holes(p) for p in region]),
    "distance_inside": (
        lambda: distance_inside(region, (1, 1, 1), 20, SOLO),
        lambda: ndimage.distance_transform_edt(region),
    ),
    "largest_near": (
        lambda: largest_near(image, (1, 5, 5)),
        lambda: ndimage.maximum_filter(image, (1, 5, 5)),
    ),
    "flooded": (
        lambda: flooded(seeds, heights, region),
        lambda: segmentation.watershed(~heights, seeds, mask=region),
    ),
    "gaussian": (
        lambda: gaussian(image, (1, 2, 2), SOLO),
        lambda: ndimage.gaussian_filter(image, (1, 2, 2), truncate=2.2),
    ),
    "nearest_seeds": (
        lambda: nearest_seeds(seeds[16:17], costs[None], (1, 1, 1)),
        lambda: graph.MCP_Geometric(costs).find_costs(np.argwhere(seeds[16])),
    ),
    "shrink": (
        lambda: shrink(image, image, block),
        lambda: measure.block_reduce(image, block, np.mean),
    ),
    "enlarge": (
        lambda: enlarge(coarse, block, image.shape),
        lambda: ndimage.zoom(coarse, block, order=1),
    ),
    "kmeans_thresholds": (
        lambda: kmeans_thresholds(edges[1:][counts > 0], counts[counts > 0], 4),
        lambda: filters.threshold_multiotsu(hist=counts, classes=4),
    ),
    "fitted.Network": (lambda: network(features), by_matrices),
}
rows = []
for name, pair in PAIRS.items():
    ours, theirs = in_turn(*pair, rounds=3)
    rows.append([f"`{name}`", f"{theirs / ours:.1f}x"])
print(table(["Routine", "Times as fast as the library's"], rows))
