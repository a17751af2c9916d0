"""A free surface that follows the topography between the nodes of a square grid.

Nodes in the air are cut off. Near the surface the pressure grows in proportion to the depth below
it, so a link to such a node is moved to the diagonal, by the ratio of their depths. That keeps the
matrix symmetric, and has no staircase (after Gibou et al., 2002).
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse, special

from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.topography import surface_depth
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.sampling import HALF_WIDTH
from wmwi_mpi.wave.stencil import Stencil

SHALLOWEST = 0.02  # cells: a node nearer to the surface is taken to lie on it
IN_AIR = -8.0  # the diagonal there, about as large as the others
ACROSS = 0.5  # of the wavenumber, which waves from all directions have across the surface
RADIUS = {2: 3.6, 3: 2.7}  # cells, from which a station near the surface is read
SPREAD = (0.7, 1.0, 1.3)  # of the wavenumber there, for what damping and the ground add to it
NUGGET = 1e-4  # of the waves' power: the grid's own error
WIDTH = 1.5  # cells. That error is taken to grow with the distance, which keeps the rows compact
STEP = 1e-3  # cells, for a derivative


@dataclass(frozen=True, eq=False)
class Surface:
    """Of a model with topography. `wavenumbers` are k h on the domain's unknowns."""

    model: Model
    domain: Domain
    wavenumbers: np.ndarray

    def burial(self, points: np.ndarray) -> np.ndarray:
        """In cells; negative in the air. The surface is never above the grid's top row."""
        top = surface_depth(self.model, points[:, :-1]).clip(self.domain.grid.origin[-1])
        return (points[:, -1] - top) / self.domain.spacing

    def cut(self, laplacian: Stencil, symmetriser: np.ndarray) -> Stencil:
        """Changes the table in place."""
        table, nodes, offsets = laplacian.table, laplacian.slab.nodes, laplacian.offsets
        is_air = self._depths < SHALLOWEST
        across = ACROSS * self.wavenumbers.clip(max=1.5)
        pressure = np.sin((across * self._depths).clip(-1.5, 1.5)) / across
        table[is_air[nodes]] = 0
        laplacian.diagonal[is_air[nodes]] = IN_AIR
        reach = 2 * np.array(self.domain.reach) + 1
        is_beside = ndimage.maximum_filter(is_air.reshape(self.domain.shape), reach).ravel()
        rows = np.flatnonzero((is_beside & ~is_air)[nodes])
        own = nodes.start + rows
        others = (own[:, None] + offsets).clip(0, self.domain.size - 1)
        links = table[rows] * is_air[others]
        table[rows] -= links

        # What a column's air contributes goes to that column's node on this level, if it has one.
        columns = len(offsets) // reach[0]
        level = slice(self.domain.reach[0] * columns, (self.domain.reach[0] + 1) * columns)
        ghosts = np.zeros((len(table), columns), complex)
        ghosts[rows] = (links * pressure[others]).reshape(len(rows), reach[0], -1).sum(axis=1)
        beside = others[:, level]
        theirs = ghosts[(beside - nodes.start).clip(0, len(table) - 1), np.arange(columns)[::-1]]
        theirs *= symmetriser[beside] / symmetriser[own, None]
        is_shared = (ghosts[rows] != 0) & (theirs != 0)
        sums = np.where(is_shared, pressure[own, None] + pressure[beside], np.inf)
        moved = (ghosts[rows] + theirs) / sums
        table[rows, level] += moved
        left = (ghosts[rows] - moved * pressure[beside]).sum(axis=1)
        laplacian.diagonal[rows] += left / pressure[own]
        return laplacian

    def is_near(self, points: np.ndarray) -> np.ndarray:
        """Whether a windowed sinc around each would reach into the air."""
        sideways = itertools.product((-1, 0, 1), repeat=points.shape[1] - 1)
        corners = HALF_WIDTH * self.domain.spacing * np.array([(*s, -1) for s in sideways])
        return np.any([self.burial(points + corner) < 0 for corner in corners], axis=0)

    def sampling(self, points: np.ndarray, axis: int | None) -> sparse.csr_array:
        """Rows that read the pressure, or its derivative in cells along an array axis. They krige
        waves that vanish on the surface from the nodes in the ground. A point in the air is
        lowered to the surface."""
        domain, h = self.domain, self.domain.spacing
        radius, first = RADIUS[points.shape[1]], np.array([a[0] for a in domain.axes])
        points = points - np.outer(self.burial(points).clip(max=0), h * np.eye(len(first))[-1])
        span = range(-int(radius) - 1, int(radius) + 2)
        box = np.array(list(itertools.product(span, repeat=len(first))))
        flat = np.unique(box[:, 1:], axis=0) * 0.7
        rows = sparse.lil_array((len(points), domain.size))
        for number, cells in enumerate((points[:, ::-1] - first) / h):
            near = np.rint(cells).astype(int) + box
            near = near[np.linalg.norm(near - cells, axis=1) < radius]
            near = near[((near >= 0) & (near < domain.shape)).all(axis=1)]
            nodes = np.ravel_multi_index(near.T, domain.shape)
            near, nodes = (each[self._depths[nodes] >= SHALLOWEST] for each in (near, nodes))
            zeros = np.column_stack([np.full(len(flat), cells[0]), cells[1:] + flat])
            zeros[:, 0] -= self.burial((first + h * zeros)[:, ::-1])
            known = np.vstack([near, zeros[np.linalg.norm(zeros - cells, axis=1) < radius]])
            wavenumber = self.wavenumbers[nodes].mean()
            rows[number, nodes] = _kriged(known, cells, axis, wavenumber)[: len(nodes)]
        return sparse.csr_array(rows)

    @functools.cached_property
    def _depths(self) -> np.ndarray:
        return self.burial(self.domain.slab().points())


def _kriged(known: np.ndarray, point: np.ndarray, axis: int | None, k: float) -> np.ndarray:
    def covariance(others: np.ndarray) -> np.ndarray:
        phases = np.multiply.outer(SPREAD, k * np.linalg.norm(known[:, None] - others, axis=-1))
        return (special.j0(phases) if len(point) == 2 else np.sinc(phases / np.pi)).mean(axis=0)

    if axis is None:
        wanted = covariance(point[None])[:, 0]
    else:
        ends = point + np.outer([1, -1], STEP * np.eye(len(point))[axis])
        wanted = covariance(ends) @ [1, -1] / (2 * STEP)
    noise = NUGGET * k**4 * np.exp(((known - point) ** 2).sum(axis=1) / WIDTH**2)
    return np.linalg.solve(covariance(known) + np.diag(noise), wanted)
