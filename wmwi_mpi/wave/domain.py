"""The nodes that carry unknowns: a grid of square cells, and the absorbing layers around it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.parallel.layout import share
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.solvers.fronts import Fronts, Work, dissect, work


@dataclass(frozen=True)
class Domain:
    """Unknowns are numbered as a flattened array. A free surface replaces the top layer, and
    its own row, where the pressure is zero, is no unknown. Where `surroundings` is a velocity, the
    grid covers only a target, and the shots and receivers lie outside it in that medium.

    A `window` is a range of the grid's nodes along each axis. The layers then lie around those
    nodes, in the ground that is there; models are still given on the whole grid.

    A free surface that is `rough` follows the topography, and the nodes in the air are unknowns.
    `equation` names the wave equation, whose stencil has `widths` nodes to either side.
    """

    grid: Grid
    pml: int = 10
    free_surface: bool = False
    surroundings: float | None = None
    window: tuple[range, ...] | None = None
    equation: str = "isotropic"
    widths: tuple[int, ...] = ()
    rough: bool = False

    @property
    def is_mirrored(self) -> bool:
        """Whether the pressure is odd about the top row."""
        return self.free_surface and not self.rough

    @property
    def reach(self) -> tuple[int, ...]:
        return self.widths or (1,) * self.grid.dimension

    @property
    def offsets(self) -> list[tuple[int, ...]]:
        """From a node to each in its stencil."""
        return list(itertools.product(*(range(-width, width + 1) for width in self.reach)))

    @property
    def whole(self) -> "Domain":
        return replace(self, window=None)

    @property
    def interior(self) -> tuple[slice, ...]:
        """The nodes of the grid that lie within the layers."""
        return tuple(slice(r.start, r.stop) for r in self.window or map(range, self.grid.shape))

    @property
    def spacing(self) -> float:
        return self.grid.spacing[0]

    @property
    def indices(self) -> list[np.ndarray]:
        """Along each axis, the unknowns' positions as node numbers of the grid."""
        top = 1 - self.rough * self.reach[0]
        return [
            np.arange(
                top if not axis and self.free_surface else n.start - self.pml, n.stop + self.pml
            )
            for axis, n in enumerate(self.interior)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(indices) for indices in self.indices)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def unknowns(self) -> int:
        """How many the solver has. On a grid they are the wavefield itself."""
        return self.size

    def fronts(self) -> Fronts:
        return dissect(self.shape, self.reach)

    def work(self) -> Work:
        return work(self.shape, self.reach)

    @property
    def axes(self) -> list[np.ndarray]:
        origin = self.grid.origin[::-1]
        return [first + self.spacing * i for first, i in zip(origin, self.indices, strict=True)]

    def slab(self, parts: int = 1, part: int = 0) -> "Slab":
        return Slab(self, share(self.shape[0], parts, part))

    def extend(self, values: np.ndarray) -> np.ndarray:
        """Grid values on the unknowns: the edges continue into the layers."""
        return np.asarray(values)[np.ix_(*self._nearest())].ravel()

    def fold(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`: what lies in the layers is added to the edges."""
        owners = self.extend(np.arange(self.grid.size).reshape(self.grid.shape))
        return np.bincount(owners, values, self.grid.size).reshape(self.grid.shape)

    def inside(self) -> np.ndarray:
        """Which unknowns lie on the grid and not in a layer."""
        mask = np.ones(self.shape, bool)
        for axis, (index, nearest) in enumerate(zip(self.indices, self._nearest(), strict=True)):
            np.moveaxis(mask, axis, 0)[index != nearest] = False
        return mask.ravel()

    def __str__(self) -> str:
        return str(self.grid)

    def _nearest(self) -> list[np.ndarray]:
        return [i.clip(0, n - 1) for i, n in zip(self.indices, self.grid.shape, strict=True)]


@dataclass(frozen=True)
class Slab:
    """The depth levels of a domain that one rank holds."""

    domain: Domain
    levels: range

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.levels), *self.domain.shape[1:])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def level_size(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def nodes(self) -> slice:
        return slice(self.levels.start * self.level_size, self.levels.stop * self.level_size)

    @property
    def rows(self) -> slice:
        """Its part of the solver's unknowns."""
        return self.nodes

    @property
    def unknowns(self) -> int:
        return self.rows.stop - self.rows.start

    def points(self) -> np.ndarray:
        """(unknowns, dim), as (x, z) or (x, y, z)."""
        mesh = np.meshgrid(*self.cut(self.domain.axes), indexing="ij")
        return np.column_stack([axis.ravel() for axis in mesh[::-1]])

    def squared_distances(self, points: np.ndarray, dtype: np.dtype) -> Iterator[np.ndarray]:
        """For each level, (its shape, points)."""
        vertical, *others = (
            ((axis[:, None] - position) ** 2).astype(dtype)
            for axis, position in zip(self.cut(self.domain.axes), points.T[::-1], strict=True)
        )
        horizontal = others[0] if len(others) == 1 else others[0][:, None] + others[1]
        return (horizontal + level for level in vertical)

    def extend(self, values: np.ndarray) -> np.ndarray:
        """Grid values on this slab's unknowns."""
        return self.domain.extend(values)[self.nodes]

    def add(self, values: np.ndarray, total: np.ndarray) -> None:
        """Adds (..., slab's unknowns) to (..., unknowns of the domain without its window)."""
        whole = self.domain.whole
        pairs = zip(self.cut(self.domain.indices), whole.indices, strict=True)
        box = (slice(own[0] - each[0], own[-1] + 1 - each[0]) for own, each in pairs)
        part = total.reshape(*total.shape[:-1], *whole.shape)[(..., *box)]
        part += values.reshape(part.shape)

    def cut(self, per_axis: list[np.ndarray]) -> list[np.ndarray]:
        """This slab's part of arrays that run along each of the domain's axes."""
        return [per_axis[0][self.levels.start : self.levels.stop], *per_axis[1:]]
