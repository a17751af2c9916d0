"""The perfectly matched layers, as a complex stretch of each axis."""

import functools
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.wave.domain import Domain


@dataclass(frozen=True)
class Stretch:
    """`wavenumber` is k h of the longest waves, at the damped frequency: with the real one, the
    layers would reflect waves whose damping is near their angular frequency."""

    domain: Domain
    wavenumber: complex

    def __call__(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """s, at these node numbers of the grid, which may be fractional."""
        nodes, width = self.domain.interior[axis], self.domain.pml
        if not axis and self.domain.free_surface:
            cells = abs(cells)
        depth = np.maximum(np.maximum(nodes.start - cells, cells - (nodes.stop - 1)), 0)
        # The continuous PML reflects this many decades less, at normal incidence. Grazing waves
        # want many, and a thin layer resolves only a few.
        decades = 2 + 0.4 * width
        return (
            1 - 1j * (2 * np.log(10) * decades / (width * self.wavenumber)) * (depth / width) ** 3
        )

    def product(self) -> np.ndarray:
        """Over the axes, on the unknowns."""
        factors = [self(axis, index) for axis, index in enumerate(self.domain.indices)]
        return functools.reduce(np.multiply.outer, factors).ravel()

    def second_difference(self, axis: int) -> np.ndarray:
        """h² (1/s) ∂ (1/s) ∂ as an (n, 3) table, with zero beyond both ends."""
        cells = self.domain.indices[axis]
        before, here, after = (self(axis, cells + shift) for shift in (-0.5, 0, 0.5))
        table = np.column_stack([1 / before, -1 / before - 1 / after, 1 / after]) / here[:, None]
        table[0, 0] = table[-1, 2] = 0
        return table
