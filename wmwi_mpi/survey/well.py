"""A vertical line through the model, and the velocity that was logged along it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmwi_mpi.survey.grid import Grid


@dataclass(frozen=True, eq=False)
class Well:
    """place: (x) or (x, y), metres
    log:   (nz), m/s, averaged in slowness over the model's cells; NaN where nothing was logged.
           A profile has none
    """

    name: str
    place: np.ndarray
    log: np.ndarray | None = None

    def through(self, velocity: np.ndarray, grid: Grid) -> np.ndarray:
        """(nz): a model along it."""
        points = np.column_stack([np.tile(self.place, (grid.shape[0], 1)), grid.axes[0]])
        return ndimage.map_coordinates(velocity, grid.cells(points).T, order=1, mode="nearest")

    def error(self, velocity: np.ndarray, grid: Grid) -> float:
        """The root mean square of a model less the log, in m/s."""
        assert self.log is not None
        return float(np.sqrt(np.nanmean((self.through(velocity, grid) - self.log) ** 2)))


def by_cell(depths: Sequence[float] | np.ndarray, velocities: np.ndarray, grid: Grid) -> np.ndarray:
    """A log as `Well` holds it. One that is coarser than the grid is interpolated."""
    order, nodes = np.argsort(depths), grid.axes[0]
    depths, slowness = np.asarray(depths)[order], 1 / velocities[order]
    if len(depths) > 1 and np.median(np.diff(depths)) > grid.spacing[0]:
        return 1 / np.interp(nodes, depths, slowness, np.nan, np.nan)
    cells = np.rint((depths - nodes[0]) / grid.spacing[0])
    inside = (cells >= 0) & (cells < len(nodes))
    sums, counts = (
        np.bincount(cells[inside].astype(int), weights, len(nodes))
        for weights in (slowness[inside], None)
    )
    return counts / np.where(counts, sums, np.nan)
