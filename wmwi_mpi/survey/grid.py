"""A regular grid of any dimension."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """`shape` and `spacing` run as arrays do, (z, [y,] x); `origin` is a point, (x, [y,] z)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> tuple[float, ...]:
        """From the first node to the last, in array order."""
        return tuple((n - 1) * h for n, h in zip(self.shape, self.spacing, strict=True))

    @property
    def axes(self) -> list[np.ndarray]:
        """The nodes' coordinates along each array axis."""
        return [
            first + h * np.arange(n)
            for first, h, n in zip(self.origin[::-1], self.spacing, self.shape, strict=True)
        ]

    def cells(self, points: np.ndarray) -> np.ndarray:
        """Points (n, dim) as fractional node indices, in array order."""
        return (np.asarray(points) - self.origin)[:, ::-1] / self.spacing

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The index of the nodes nearest to points within the grid."""
        return tuple(np.rint(self.cells(points)).astype(int).T)

    def contains(self, points: np.ndarray) -> np.ndarray:
        cells, rounding = self.cells(points), 1e-3
        return np.all((cells >= -rounding) & (cells <= np.subtract(self.shape, 1 - rounding)), 1)

    def respaced(self, spacing: float) -> "Grid":
        """The smallest grid of square cells, from the same origin, that covers this one."""
        shape = tuple(math.ceil(length / spacing - 1e-6) + 1 for length in self.lengths)
        return Grid(shape, (spacing,) * self.dimension, self.origin)

    def within(self, nodes: int) -> "Grid":
        """A grid between the same corners with about this many nodes at most, for pictures."""
        factor = max(self.size / nodes, 1) ** (1 / self.dimension)
        shape = tuple(max(int(n / factor), 2) for n in self.shape)
        spacing = tuple(length / (n - 1) for length, n in zip(self.lengths, shape, strict=True))
        return self if shape == self.shape else Grid(shape, spacing, self.origin)

    def describe_extent(self) -> str:
        names = "xz" if self.dimension == 2 else "xyz"
        return ", ".join(
            f"{name} {axis[0]:.8g} to {axis[-1]:.8g} m"
            for name, axis in zip(names, self.axes[::-1], strict=True)
        )

    def __str__(self) -> str:
        spacing = self.spacing if len(set(self.spacing)) > 1 else self.spacing[:1]
        nodes = " × ".join(map(str, self.shape))
        return f"{nodes} nodes at {' × '.join(f'{h:.4g}' for h in spacing)} m"


def describe_point(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:.8g}' for x in point)})"
