"""The tomography's nodes: columns that hang from the surface, with rows that widen downwards."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.model import Model, air, frozen_nodes
from wmwi_mpi.survey.picks import Picks, station_spacing
from wmwi_mpi.survey.topography import burial, surface_depth

MOST_NODES = {2: 8000, 3: 24_000}
GROWTH = 1.1  # from row to row, below the stations


@dataclass(frozen=True, eq=False)
class Mesh:
    """`axes` run as arrays do: the depth below the surface of `model`, then (y and) x."""

    model: Model
    axes: list[np.ndarray]

    @classmethod
    def under(cls, picks: Picks, model: Model) -> "Mesh":
        """Two columns to a station, unless the model is coarser or the nodes grow too many."""
        grid, depths = model.grid, burial(model)
        stations = np.vstack([picks.sources, picks.receivers])
        even = max(
            (stations[:, -1] - surface_depth(model, stations[:, :-1])).max(),
            depths.max(where=frozen_nodes(model) & ~air(model), initial=0),
        )
        spacing = min(station_spacing(picks) / 2, picks.offsets.max() / 40)
        spacing = max(spacing, min(grid.spacing))
        while True:
            rows, step = [0.0], spacing / 2
            while rows[-1] < depths.max() or len(rows) < 3:
                rows.append(rows[-1] + step)
                step *= GROWTH if rows[-1] > even else 1
            across = [
                np.linspace(axis[0], axis[-1], max(round(np.ptp(axis) / spacing), 2) + 1)
                for axis in grid.axes[1:]
            ]
            if len(rows) * math.prod(map(len, across)) <= MOST_NODES[grid.dimension]:
                return cls(model, [np.array(rows), *across])
            spacing *= 1.05

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def points(self) -> np.ndarray:
        """(*shape, dim), as (x, z) or (x, y, z)."""
        points = np.stack(np.meshgrid(*self.axes, indexing="ij")[::-1], axis=-1)
        points[..., -1] += self.surface(points)
        return points

    def surface(self, points: np.ndarray) -> np.ndarray:
        """z of the surface above points (..., dim)."""
        places = points.reshape(-1, points.shape[-1])[:, :-1]
        return surface_depth(self.model, places).reshape(points.shape[:-1])

    def cells(self, points: np.ndarray) -> np.ndarray:
        """Points (..., dim) as fractional indices (dim, ...). Those outside are on the edge."""
        along = [points[..., -1] - self.surface(points), *np.moveaxis(points, -1, 0)[-2::-1]]
        each = zip(along, self.axes, strict=True)
        return np.array([np.interp(at, axis, np.arange(len(axis))) for at, axis in each])

    def nearest(self, points: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.rint(self.cells(points)).astype(int)), self.shape)

    def integrals(self, points: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """The matrix that takes nodal values to weighted sums over each row of points (n, k, dim),
        with linear interpolation."""
        cells = self.cells(points)
        below = np.minimum(cells.astype(int).T, np.subtract(self.shape, 2)).T
        part, nodes, shares = cells - below, [], []
        for corner in itertools.product((0, 1), repeat=len(cells)):
            side = np.reshape(corner, (-1, 1, 1))
            nodes.append(np.ravel_multi_index(tuple(below + side), self.shape))
            shares.append(weights * np.where(side, part, 1 - part).prod(axis=0))
        values, columns = np.hstack(shares), np.hstack(nodes)
        starts = values.shape[1] * np.arange(len(points) + 1)
        size = len(points), math.prod(self.shape)
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), size)
        matrix.sum_duplicates()
        return matrix

    def gradient(self, values: np.ndarray) -> list[np.ndarray]:
        """Along x, (y) and z, at the nodes."""
        down, *across = np.gradient(values, *self.axes)
        slopes = np.gradient(self.points[..., -1], *self.axes)[1:]
        level = [each - down * slope for each, slope in zip(across, slopes, strict=True)]
        return [*level[::-1], down]

    @property
    def volumes(self) -> np.ndarray:
        """Of the ground that each node stands for; areas in 2-D."""
        return np.prod(np.meshgrid(*map(np.gradient, self.axes), indexing="ij"), axis=0)
