"""Rough first-arrival times: shortest paths through a coarse copy of a model."""

import itertools
import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.resample import average

MOST_NODES = 5000


class Traveltimes:
    """From some sources, to within a few per cent.

    What is kept and interpolated is the mean slowness along the straight line, which is smooth
    even at the source. The same paths in a uniform medium take out the graph's own detours.
    """

    def __init__(self, model: Model, sources: np.ndarray) -> None:
        self._grid = grid = model.grid.within(MOST_NODES)
        self._sources = sources
        slowness = average(1 / model.velocity, model.grid, grid)
        nearest = np.ravel_multi_index(grid.nearest(sources), grid.shape, mode="clip")
        nodes, self._row = np.unique(nearest, return_inverse=True)
        times, lengths = (
            dijkstra(_graph(values, grid.spacing), directed=False, indices=nodes)
            for values in (slowness, np.ones(grid.shape))
        )
        at_source = np.arange(len(nodes)), nodes
        times[at_source], lengths[at_source] = slowness.flat[nodes], 1
        self._slowness = (times / lengths).astype(np.float32).reshape(-1, *grid.shape)

    def to(self, source: int, points: np.ndarray) -> np.ndarray:
        """Seconds from one of the sources to points (n, dim), which may lie outside the model."""
        cells, mean = self._grid.cells(points).T, self._slowness[self._row[source]]
        distance = np.linalg.norm(points - self._sources[source], axis=1)
        return distance * ndimage.map_coordinates(mean, cells, order=1, mode="nearest")


def _graph(slowness: np.ndarray, spacing: tuple[float, ...]) -> sparse.csr_matrix:
    """Each node is joined to those in a box around it, once for each direction."""
    reach, index = 2 if slowness.ndim == 2 else 1, np.indices(slowness.shape)
    numbers, edges = np.arange(slowness.size).reshape(slowness.shape), []
    for step in itertools.product(range(-reach, reach + 1), repeat=slowness.ndim):
        if step > (0,) * slowness.ndim and math.gcd(*step) == 1:
            ends = index.T + step
            inside = ((ends >= 0) & (ends < slowness.shape)).all(axis=-1)
            first, last = numbers.T[inside], numbers[tuple(ends[inside].T)]
            length = np.linalg.norm(np.multiply(step, spacing))
            edges.append((length * (slowness.flat[first] + slowness.flat[last]) / 2, first, last))
    times, first, last = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_matrix((times, (first, last)), (slowness.size,) * 2)
