"""A line through the model, and the velocity that was logged along it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmwi_mpi.survey.grid import Grid


@dataclass(frozen=True, eq=False)
class Well:
    """place: (x) or (x, y) of the wellhead, metres
    log:   (n), m/s at its points, averaged in slowness over the model's cells; NaN where nothing
           was logged. A profile has none
    path:  (n, dim), the points of a deviated well. A vertical one has a point in each row of nodes
    uncertainty: m/s: of a log that constrains the inversion, the root mean square error allowed
    reach: metres: the distance sideways over which such a log's corrections fade
    """

    name: str
    place: np.ndarray
    log: np.ndarray | None = None
    path: np.ndarray | None = None
    uncertainty: float | None = None
    reach: float | None = None

    def points(self, grid: Grid) -> np.ndarray:
        if self.path is not None:
            return self.path
        return np.column_stack([np.tile(self.place, (grid.shape[0], 1)), grid.axes[0]])

    def through(self, velocity: np.ndarray, grid: Grid) -> np.ndarray:
        """(n): a model along it."""
        cells = grid.cells(self.points(grid)).T
        return ndimage.map_coordinates(velocity, cells, order=1, mode="nearest")

    def is_log_of(self, other: "Well") -> bool:
        """Whether both are one log at one place, whatever they are called."""
        own, its = [
            np.r_[well.place, () if well.log is None else well.log] for well in (self, other)
        ]
        return len(own) == len(its) and np.allclose(own, its, equal_nan=True)

    def error(self, velocity: np.ndarray, grid: Grid) -> float:
        """The root mean square of a model less the log, in m/s."""
        assert self.log is not None
        return float(np.sqrt(np.nanmean((self.through(velocity, grid) - self.log) ** 2)))


def by_cell(depths: np.ndarray, velocities: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A log as `Well` holds it, at evenly spaced depths. A coarser one is interpolated."""
    order, cell = np.argsort(depths), nodes[1] - nodes[0]
    depths, slowness = depths[order], 1 / velocities[order]
    if len(depths) > 1 and np.median(np.diff(depths)) > cell:
        return 1 / np.interp(nodes, depths, slowness, np.nan, np.nan)
    cells = np.rint((depths - nodes[0]) / cell)
    inside = (cells >= 0) & (cells < len(nodes))
    sums, counts = (
        np.bincount(cells[inside].astype(int), weights, len(nodes))
        for weights in (slowness[inside], None)
    )
    return counts / np.where(counts, sums, np.nan)


def minimum_curvature(depths: np.ndarray, tilts: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
    """A circular arc joins each station to the next. The angles are in radians."""
    aside = np.sin(tilts)
    tangents = np.column_stack([aside * np.sin(azimuths), aside * np.cos(azimuths), np.cos(tilts)])
    halves = np.arccos((tangents[1:] * tangents[:-1]).sum(axis=1).clip(-1, 1)) / 2
    lengths = np.diff(depths) / 2 * np.sinc(halves / np.pi) / np.cos(halves)
    steps = lengths[:, None] * (tangents[1:] + tangents[:-1])
    return np.cumsum(np.vstack([[0, 0, depths[0]], steps]), axis=0)
