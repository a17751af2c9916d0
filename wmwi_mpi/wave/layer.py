"""Rows of spectral elements between two surfaces: the water, or the solid ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave import lobatto
from wmwi_mpi.wave.lobatto import ORDER

# The imaginary length of an absorbing layer, in radians of the longest wave, for each of its
# elements; and the real length that it gains, which makes evanescent waves die too.
ABSORPTION, LENGTHENING = 1.4, 0.2


@dataclass(frozen=True, eq=False)
class Axis:
    """The `edges` of elements, with so many absorbing ones `before` and `after` them."""

    edges: np.ndarray
    before: int
    after: int

    @property
    def count(self) -> int:
        return self.before + len(self.edges) - 1 + self.after

    @property
    def inner(self) -> slice:
        """The elements that do not absorb."""
        return slice(self.before, self.count - self.after)

    @cached_property
    def nodes(self) -> np.ndarray:
        """Those of the absorbing elements all lie at the ends, whose ground they continue."""
        return lobatto.spread(np.pad(self.edges, (self.before, self.after), "edge"))

    def beyond(self, unit: float, radian: complex) -> np.ndarray:
        """The complex metres that the absorbing layers add to each node's place. The edges count
        in `unit` metres, and the longest wave turns by one radian in `radian` metres."""
        number = lobatto.spread(np.arange(self.count + 1.0))
        depth = number - number.clip(self.inner.start, self.inner.stop)
        sizes = unit * np.diff(self.edges)[np.where(depth < 0, 0, -1)]
        layers = max(self.before, self.after, 1)
        stretch = (LENGTHENING - 1j * ABSORPTION) * min(layers, 4) * radian
        return sizes * depth + stretch * np.sign(depth) * abs(depth / layers) ** ORDER

    def locate(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each place's element, and how far through that it lies."""
        number = np.interp(places, self.edges, np.arange(len(self.edges)))
        element = np.minimum(number.astype(int), len(self.edges) - 2)
        return self.before + element, number - element

    def gaps(self) -> np.ndarray:
        """From each node to its nearer neighbour; zero at the ends."""
        steps = np.diff(self.nodes)
        return np.minimum(np.r_[0, steps], np.r_[steps, 0])


@dataclass(frozen=True, eq=False)
class Layer:
    """top, bottom: z at each of the grid's columns
    rows:        for each of them, the first and the last row of nodes that lie in this layer
    down:        its edges run from 0 at the top to 1 at the bottom
    """

    grid: Grid
    top: np.ndarray
    bottom: np.ndarray
    rows: tuple[np.ndarray, np.ndarray]
    down: Axis
    across: Axis

    @property
    def shape(self) -> tuple[int, int]:
        """Of its nodes."""
        return len(self.down.nodes), len(self.across.nodes)

    @cached_property
    def depths(self) -> np.ndarray:
        """z of each node."""
        top, bottom = (self._sideways @ each for each in (self.top, self.bottom))
        return top + np.outer(self.down.nodes, bottom - top)

    def coordinates(self, radian: complex) -> tuple[np.ndarray, np.ndarray]:
        """x and z of each node, which are complex in the absorbing layers."""
        x = self.across.nodes + self.across.beyond(1.0, radian)
        z = self.depths + self.down.beyond(np.max(self.bottom - self.top), radian)[:, None]
        return np.broadcast_to(x, z.shape), z

    def sample(self, values: np.ndarray) -> np.ndarray:
        """From the grid to the nodes: local means, where the nodes are the coarser."""
        columns = (self._downwards @ np.ravel(values)).reshape(-1, self.grid.shape[1])
        return (self._sideways @ columns.T).T

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """The adjoint of `sample`."""
        return (self._downwards.T @ (self._sideways.T @ values.T).T.ravel()).reshape(
            self.grid.shape
        )

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """From the nodes to the grid, by linear interpolation."""
        sideways, downwards = self._interpolation
        return (downwards @ (sideways @ values.T).T.ravel()).reshape(self.grid.shape)

    def fraction(self, points: np.ndarray) -> np.ndarray:
        """How far down through the layer points (x, z) lie."""
        top, bottom = (
            np.interp(points[:, 0], self.grid.axes[1], each) for each in (self.top, self.bottom)
        )
        return (points[:, 1] - top) / (bottom - top)

    @cached_property
    def _sideways(self) -> sparse.csr_array:
        (_, x), (_, step) = self.grid.axes, self.grid.spacing
        cells, gaps = (self.across.nodes - x[0]) / step, self.across.gaps() / step
        return _means(cells, gaps, 0, len(x) - 1, 0, 1, len(x))

    @cached_property
    def _downwards(self) -> sparse.csr_array:
        (z, x), (step, _) = self.grid.axes, self.grid.spacing
        thickness = (self.bottom - self.top) / step
        cells = (self.top - z[0]) / step + np.outer(self.down.nodes, thickness)
        gaps = np.outer(self.down.gaps(), thickness)
        return _means(cells, gaps, *self.rows, np.arange(len(x)), len(x), self.grid.size)

    @cached_property
    def _interpolation(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        (z, x), (rows, columns) = self.grid.axes, self.shape

        def node(axis: Axis, places: np.ndarray) -> np.ndarray:
            own = np.arange(ORDER * axis.inner.start, ORDER * axis.inner.stop + 1)
            return np.interp(places, axis.nodes[own], own)

        across = node(self.across, x)
        down = node(self.down, (z[:, None] - self.top) / (self.bottom - self.top))
        return (
            _means(across, 0 * across, 0, columns - 1, 0, 1, columns),
            _means(down, 0 * down, 0, rows - 1, np.arange(len(x)), len(x), rows * len(x)),
        )


def _means(
    cells: np.ndarray,
    gaps: np.ndarray,
    first: np.ndarray | int,
    last: np.ndarray | int,
    start: np.ndarray | int,
    stride: int,
    size: int,
) -> sparse.csr_array:
    """A row for each place, which averages the linear interpolant of samples `first` to `last`
    over a tent as wide as the `gaps`. Sample n is in column start + n · stride."""
    widths = np.sqrt(np.maximum(gaps**2 - 1, 0))
    count = int(np.ceil(widths.max()))
    shifts = np.arange(-count, count + 1).reshape(-1, *[1] * cells.ndim) / (count + 1)
    places = (cells + shifts * widths).clip(first, last)
    below, shares = np.floor(places).astype(int), (1 - abs(shifts)) / (count + 1)
    samples = np.stack([below, np.minimum(below + 1, last)])
    weights = shares * np.stack([1 - (places - below), places - below])
    rows = np.broadcast_to(np.arange(cells.size).reshape(cells.shape), samples.shape)
    entries = weights.ravel(), (rows.ravel(), (start + stride * samples).ravel())
    return sparse.csr_array(entries, (cells.size, size))
