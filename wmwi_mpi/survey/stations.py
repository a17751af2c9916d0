"""Where sources and receivers stand, and putting them on the ground."""

import logging
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.topography import Topography, surface_depth

log = logging.getLogger(__name__)

ENDS = "sources", "receivers"
ROUNDING = 0.05  # cells: a station that is no deeper than this stands on the surface
SMALL = 0.12  # of the model: a survey that is shrunk tenfold covers no more


def on_the_ground(points: np.ndarray, model: Model, heightless: bool) -> np.ndarray:
    """The z of `heightless` points is their depth below the surface. None stays above it."""
    surface = surface_depth(model, points[:, :-1])
    depths = points[:, -1] - surface * (not heightless)
    if (high := depths < -2 * model.grid.spacing[0]).any():
        log.warning(
            "%d stations lie up to %.3g m above the topography, and are put on it",
            *(len(np.unique(points[high], axis=0)), -depths.min()),
        )
    depths = np.where(depths < ROUNDING * model.grid.spacing[0] * (not heightless), 0, depths)
    return np.column_stack([points[:, :-1], surface + depths])


def with_gaps_filled(points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Map points (n, 3), of which those with no `known` height take it from their neighbours."""
    points = points.copy()
    points[~known, -1] = Topography(points[known]).depth_at(points[~known, :-1])
    return points


def standing(data: Data, model: Model, heightless: Collection[str]) -> Data:
    if data.sources.shape[1] != model.grid.dimension:  # the plan refuses them
        return data
    sources, receivers = (on_the_ground(getattr(data, e), model, e in heightless) for e in ENDS)
    return replace(data, sources=sources, receivers=receivers)


def live_points(data: Data) -> dict[str, np.ndarray]:
    each = zip(ENDS, data.live_stations, strict=True)
    return {end: getattr(data, end)[used] for end, used in each}


def shots_at_surface(data: Data) -> bool:
    """Whether most shots are at z = 0, or level with the nearest receivers of a surface spread."""
    places, depths = data.receivers[:, :-1], data.receivers[:, -1]
    distances, nearest = KDTree(places).query(data.sources[:, :-1], range(1, len(places[:3]) + 1))
    around, z = depths[nearest], data.sources[:, -1]
    level = abs(z - around[:, 0]) <= np.ptp(around, axis=1) + 0.02 * distances[:, -1] + 0.3
    is_spread = np.ptp(depths) <= np.ptp(places, axis=0).max()  # and not down a well
    return bool(np.mean((z == 0) | (level & is_spread)) > 0.5)


def warn_if_shrunk(data: Data, grid: Grid, name: str) -> None:
    extent = np.ptp(np.vstack([data.sources, data.receivers]), axis=0)
    if len(extent) == grid.dimension and (extent < SMALL * np.array(grid.lengths[::-1])).all():
        log.warning(
            "%s: the survey is only %.4g m across, in a model of %s. Check that both are in "
            "metres, not kilometres or degrees, and any scalar in their headers",
            *(name, extent.max(), grid.describe_extent()),
        )
