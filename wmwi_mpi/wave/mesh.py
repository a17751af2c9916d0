"""The domain of elastic waves: spectral elements that follow the ground's surface and the seabed.

The solver's unknowns are the pressure at the water's nodes, and then both components of the
displacement at the solid's, row after row. The inversion's wavefield is the stress: three parts at
each node of each solid element that does not absorb.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from wmwi_mpi.parallel.layout import share
from wmwi_mpi.survey.model import Model, air, fluid
from wmwi_mpi.wave.domain import Domain, Slab
from wmwi_mpi.wave.layer import Axis, Layer
from wmwi_mpi.wave.lobatto import NODES, ORDER, by_element
from wmwi_mpi.wave.solvers.fronts import Fronts, Work, dissect_elements

PARTS = 3  # of the stress: the mean normal stress, and two deviatoric parts
# In widths of an element: the thickness of the top row, where surface waves change fastest, and of
# the thickest in the slowest ground. Each row may be so many times as thick as the one above it.
THINNEST, THICKEST, GROWTH = 0.5, 1.3, 1.4
STAIRS = 1.5  # cells, over which the steps of a seabed that is known only at nodes are smoothed


@dataclass(frozen=True)
class Mesh(Domain):
    """`grid` is the model's own.

    columns: of elements, across the whole grid
    ground:  z of the solid's top, at each of the grid's columns
    edges:   of the solid's rows, from 0 at its top to 1 at the grid's bottom
    wet:     the same for the water above it, if any
    """

    columns: int = 1
    ground: tuple[float, ...] = ()
    edges: tuple[float, ...] = (0.0, 1.0)
    wet: tuple[float, ...] = ()

    @classmethod
    def of(cls, model: Model, spacing: float, pml: int) -> "Mesh":
        """With nodes `spacing` apart on average, along the surface."""
        assert model.shear is not None
        grid, is_wet = model.grid, fluid(model)
        z, columns = grid.axes[0], math.ceil(grid.lengths[1] / (ORDER * spacing) - 1e-6)
        width, ground = grid.lengths[1] / columns, np.full(grid.shape[1], z[0])
        wet: tuple[float, ...] = ()
        shear = np.where(is_wet | air(model), np.inf, model.shear)
        if is_wet.any():
            seabed = z[0] + grid.spacing[0] * (is_wet.sum(axis=0) - 0.5)
            ground = ndimage.gaussian_filter1d(seabed, STAIRS, mode="nearest")
            faster = max(model.velocity[is_wet].min() / shear.min(), 1)
            upwards = _graded(ground.max() - z[0], THINNEST * width, 2.0, lambda _: width * faster)
            wet = tuple((1 - upwards[::-1]).tolist())
        elif model.free_surface and model.topography is not None:
            ground = model.topography
        burial = z[:, None] - ground

        def thickest(depth: float) -> float:
            """As the root of the S velocity, which leaves deep ground room to turn out slower."""
            return THICKEST * width * np.sqrt(shear[burial >= depth].min() / shear.min())

        first = THINNEST if model.free_surface or wet else THICKEST
        edges = _graded(burial.max(), first * width, GROWTH, thickest)
        return cls(
            grid,
            pml,
            model.free_surface,
            equation="elastic",
            rough=True,
            columns=columns,
            ground=tuple(ground.tolist()),
            edges=tuple(edges.tolist()),
            wet=wet,
        )

    @property
    def spacing(self) -> float:
        return self.grid.lengths[1] / (ORDER * self.columns)

    @cached_property
    def whole(self) -> "Mesh":  # type: ignore[override]
        return replace(self, window=None) if self.window else self

    @cached_property
    def span(self) -> range:
        """The columns of elements that cover the window. Windows of one width get as many."""
        if self.window is None:
            return range(self.columns)
        nodes, scale = self.window[1], self.columns / (self.grid.shape[1] - 1)
        count = min(math.ceil((len(nodes) - 1) * scale) + 1, self.columns)
        first = min(int(nodes.start * scale), self.columns - count)
        return range(first, first + count)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.edges) - 1, len(self.span) * NODES * PARTS

    @property
    def axes(self) -> list[np.ndarray]:
        return [self.solid.depths.mean(axis=1), self.solid.across.nodes]

    @cached_property
    def solid(self) -> Layer:
        z, ground = self.grid.axes[0], np.array(self.ground)
        down = Axis(np.array(self.edges), 0 if self.wet else self._top_layers, self._layers)
        rows = self._first_solid, np.full(len(ground), len(z) - 1)
        return Layer(self.grid, ground, np.full(len(ground), z[-1]), rows, down, self._across)

    @cached_property
    def water(self) -> Layer | None:
        if not self.wet:
            return None
        ground, top = np.array(self.ground), np.full(len(self.ground), self.grid.origin[1])
        down = Axis(np.array(self.wet), self._top_layers, 0)
        # The smoothed seabed may cut the corner of a step, so the rows next to it are left out.
        last = ndimage.minimum_filter1d(self._first_solid, 5) - 1 - (np.ptp(ground) > 0)
        return Layer(self.grid, top, ground, (0 * last, last.clip(0)), down, self._across)

    @cached_property
    def numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the unknowns at the water's nodes, −1 on a free surface; and of the first of the two
        at each of the solid's."""
        rows, columns = self.water.shape if self.water else (0, 0)
        water = (np.arange(rows * columns) - self.free_surface * columns).clip(-1)
        solid = water.max(initial=-1) + 1 + 2 * np.arange(math.prod(self.solid.shape))
        return water.reshape(rows, columns), solid.reshape(self.solid.shape)

    @property
    def unknowns(self) -> int:
        return int(self.numbers[1][-1, -1]) + 2

    @cached_property
    def members(self) -> np.ndarray:
        """(rows, columns, 2 NODES): each element's unknowns, padded with −1. A solid's are along x
        and then along z. The water's on the seabed have the solid's top nodes after their own."""
        pressure, first = self.numbers
        solid = np.concatenate([by_element(first), by_element(first) + 1], axis=-1)
        if not self.wet:
            return solid.astype(np.int32)
        water = np.pad(by_element(pressure), [(0, 0), (0, 0), (0, NODES)], constant_values=-1)
        seabed = solid[0].reshape(-1, 2, NODES)[..., : ORDER + 1].reshape(len(solid[0]), -1)
        water[-1, :, NODES : NODES + seabed.shape[1]] = seabed
        return np.concatenate([water, solid]).astype(np.int32)

    def dissection(self) -> tuple[Fronts, np.ndarray]:
        """The fronts, and the element that each of their leaves is."""
        return dissect_elements(self.members.tobytes(), self.members.shape)

    def fronts(self) -> Fronts:
        return self.dissection()[0]

    def work(self) -> Work:
        return self.fronts().work()

    def slab(self, parts: int = 1, part: int = 0) -> "MeshSlab":
        return MeshSlab(self, share(self.shape[0], parts, part))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From the solid's nodes to the wavefield."""
        return values.ravel()[self._owners]

    def collect(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `spread`."""
        shape = self.solid.shape
        return np.bincount(self._owners, values, math.prod(shape)).reshape(shape)

    def extend(self, values: np.ndarray) -> np.ndarray:
        return self.spread(self.solid.sample(values))

    def fold(self, values: np.ndarray) -> np.ndarray:
        return self.solid.scatter(self.collect(values))

    def inside(self) -> np.ndarray:
        return np.ones(self.size, bool)

    def __str__(self) -> str:
        rows = len(self.edges) - 1 + len(self.wet[1:])
        return f"{rows} × {self.columns} elements, {ORDER * self.spacing:.3g} m wide"

    @cached_property
    def _owners(self) -> np.ndarray:
        solid = self.solid
        nodes = by_element(np.arange(math.prod(solid.shape)).reshape(solid.shape))
        return np.repeat(nodes[solid.down.inner, solid.across.inner], PARTS)

    @property
    def _layers(self) -> int:
        return -(-self.pml // ORDER)

    @property
    def _top_layers(self) -> int:
        return 0 if self.free_surface else self._layers

    @cached_property
    def _across(self) -> Axis:
        numbers = np.arange(self.span.start, self.span.stop + 1)
        edges = self.grid.origin[0] + ORDER * self.spacing * numbers
        return Axis(edges, self._layers, self._layers)

    @property
    def _first_solid(self) -> np.ndarray:
        cells = (np.array(self.ground) - self.grid.origin[1]) / self.grid.spacing[0]
        return np.ceil(cells - 1e-6).astype(int).clip(0)


@dataclass(frozen=True)
class MeshSlab(Slab):
    """Rows of the solid's elements. The first slab also solves for all above them, and the last for
    all below. A row of nodes between two slabs belongs to the lower."""

    domain: Mesh

    @property
    def rows(self) -> slice:
        mesh, solid = self.domain, self.domain.solid
        first, stop = (
            int(mesh.numbers[1][ORDER * (solid.down.before + level), 0])
            for level in (self.levels.start, self.levels.stop)
        )
        is_last = self.levels.stop == mesh.shape[0]
        return slice(first if self.levels.start else 0, mesh.unknowns if is_last else stop)

    def points(self) -> np.ndarray:
        solid = self.domain.solid
        places = np.broadcast_to(solid.across.nodes, solid.shape), solid.depths
        return np.column_stack([self.domain.spread(each)[self.nodes] for each in places])

    def squared_distances(self, points: np.ndarray, dtype: np.dtype) -> Iterator[np.ndarray]:
        for level in self.points().reshape(*self.shape, 2):
            yield cdist(level, points, "sqeuclidean").astype(dtype)

    def add(self, values: np.ndarray, total: np.ndarray) -> None:
        mesh, each = self.domain, NODES * PARTS
        levels = total.reshape(*total.shape[:-1], *mesh.whole.shape)
        part = levels[..., self.levels.start : self.levels.stop, :]
        part = part[..., each * mesh.span.start : each * mesh.span.stop]
        part += values.reshape(part.shape)


def _graded(
    extent: float, first: float, growth: float, thickest: Callable[[float], float]
) -> np.ndarray:
    """The edges of rows that thicken away from a surface, from 0 to 1."""
    edges, thickness = [0.0, first], first
    while edges[-1] < extent - 0.1 * thickness:
        thickness = min(growth * thickness, thickest(edges[-1]))
        edges.append(edges[-1] + thickness)
    return np.array(edges) / edges[-1]
