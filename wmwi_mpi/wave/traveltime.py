"""Rough first-arrival times: shortest paths through a coarse copy of a model."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from wmwi_mpi.survey.anisotropy import ray_slowness, thomsen
from wmwi_mpi.survey.grid import Grid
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
        given, zero = (1 / model.velocity, *thomsen(model)), np.zeros(grid.shape)
        fields = [average(each, model.grid, grid) if each.any() else zero for each in given]
        self._paths = _paths(grid, np.array(fields).tobytes())
        self._nodes = np.ravel_multi_index(grid.nearest(sources), grid.shape, mode="clip")

    def to(self, source: int, points: np.ndarray) -> np.ndarray:
        """Seconds from one of the sources to points (n, dim), which may lie outside the model."""
        cells, mean = self._grid.cells(points).T, self._paths(self._nodes[source])
        distance = np.linalg.norm(points - self._sources[source], axis=1)
        return distance * ndimage.map_coordinates(mean, cells, order=1, mode="nearest")

    def on(self, sources: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """From some of the sources to the mesh of these array axes: (nodes, sources)."""
        mean = np.stack([self._paths(node) for node in self._nodes[sources]], axis=-1)
        squares: np.ndarray = np.zeros(len(sources), np.float32)
        each = zip(axes, self._grid.axes, self._sources[sources].T[::-1], strict=True)
        for axis, (new, old, at) in enumerate(each):
            cells = np.interp(new, old, np.arange(len(old)))
            below = np.minimum(cells.astype(int), len(old) - 2)
            part = (cells - below).astype(np.float32).reshape(-1, *[1] * (mean.ndim - axis - 1))
            step = part * np.diff(mean, axis=axis).take(below, axis)
            mean = np.add(mean.take(below, axis), step, out=step)
            squares = squares[..., None, :] + ((new[:, None] - at) ** 2).astype(np.float32)
        mean *= np.sqrt(squares, out=squares)
        return mean.reshape(-1, len(sources))


@functools.lru_cache(maxsize=1)  # every update of a run asks for the same ones
def _paths(grid: Grid, fields: bytes) -> Callable[[int], np.ndarray]:
    """The mean slowness from a node to all others. `fields` are the slowness, ε, δ and the tilt."""
    values, *anisotropy = np.frombuffer(fields).reshape(4, *grid.shape)

    def slowness(direction: np.ndarray) -> np.ndarray:
        epsilon, delta, tilt = anisotropy
        if not (epsilon.any() or delta.any()):
            return values
        across = direction[1] if grid.dimension == 2 else np.hypot(*direction[1:])
        angle = np.arctan2(across, direction[0]) - np.radians(tilt)
        return values * ray_slowness(angle, epsilon, delta)

    graphs = [_graph(grid, each) for each in (slowness, lambda direction: np.ones(grid.shape))]
    graphs = [graph + graph.T for graph in graphs]

    @functools.cache
    def mean(node: int) -> np.ndarray:
        times, lengths = (dijkstra(graph, indices=node) for graph in graphs)
        times[node], lengths[node] = values.flat[node], 1
        return (times / lengths).astype(np.float32).reshape(grid.shape)

    return mean


def _graph(grid: Grid, slowness: Callable[[np.ndarray], np.ndarray]) -> sparse.csr_matrix:
    """Each node is joined to those in a box around it, once for each direction."""
    reach, index = 2 if grid.dimension == 2 else 1, np.indices(grid.shape)
    numbers, edges = np.arange(grid.size).reshape(grid.shape), []
    for step in itertools.product(range(-reach, reach + 1), repeat=grid.dimension):
        if step > (0,) * grid.dimension and math.gcd(*step) == 1:
            ends = index.T + step
            inside = ((ends >= 0) & (ends < grid.shape)).all(axis=-1)
            first, last = numbers.T[inside], numbers[tuple(ends[inside].T)]
            along = slowness(edge := np.multiply(step, grid.spacing)).ravel()
            edges.append((np.linalg.norm(edge) * (along[first] + along[last]) / 2, first, last))
    times, first, last = map(np.concatenate, zip(*edges, strict=True))
    return sparse.csr_matrix((times, (first, last)), (grid.size,) * 2)
