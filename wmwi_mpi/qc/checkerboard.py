"""A checkerboard test of the resolution, and how much of it came back."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.grid import Grid

CONTRAST = 0.03
RESOLVED = 0.7  # of the likeness


@dataclass(frozen=True, eq=False)
class Checkerboard:
    """size: of a square, in metres
    pattern, recovered: relative changes of the velocity, on the starting model's grid
    """

    size: float
    pattern: np.ndarray
    recovered: np.ndarray

    def likeness(self, grid: Grid) -> np.ndarray:
        """2 Σ p r / Σ (p² + r²) around each node: 1 only if both shape and strength came back."""
        p, r, cells = self.pattern, self.recovered, self.size / 2 / np.array(grid.spacing)
        return ratio(*(ndimage.gaussian_filter(each, cells) for each in (2 * p * r, p**2 + r**2)))

    def resolved_share(self, grid: Grid) -> float:
        laid = self.pattern != 0
        return float(np.mean(self.likeness(grid)[laid] > RESOLVED)) if laid.any() else 0.0


def pattern(grid: Grid, size: float) -> np.ndarray:
    """Smooth squares, one of which is centred in the model."""
    waves = [np.cos(np.pi * (axis - axis.mean()) / size) for axis in grid.axes]
    return CONTRAST * np.asarray(math.prod(np.ix_(*waves)))
