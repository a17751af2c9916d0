"""From map coordinates to the model's: along a line in 2-D, on turned axes in 3-D."""

import logging

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data_settings import Pair
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

# Widths, as a share of the survey's length: where a line is crooked, and where it is no line.
CROOKED, AREAL = 0.02, 0.3


def to_model_frame(
    sources: np.ndarray,
    receivers: np.ndarray,
    line: tuple[Pair, Pair] | None,
    grid: Grid | None,
    name: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, 3) as (x, z) for a 2-D grid or none, and as (x, y, z) for a 3-D one."""
    points = np.concatenate([sources, receivers])
    flat = grid is None or grid.dimension == 2
    if line is not None:
        points[:, :2] = _turned(points, np.array(line[0]), np.subtract(line[1], line[0]))
    elif flat and points[:, 1].any():
        points[:, :2] = _along_fitted_line(points, grid, name)
    if flat:
        aside = abs(points[:, 1]).max()
        if aside:
            log.log(
                logging.WARNING if aside > CROOKED * np.ptp(points[:, 0]) else logging.INFO,
                "projected the points on the line; they lie up to %.3g m from it",
                aside,
            )
        points = points[:, ::2]
    return points[: len(sources)], points[len(sources) :]


def _along_fitted_line(points: np.ndarray, grid: Grid | None, name: str) -> np.ndarray:
    distinct = np.unique(points[:, :2], axis=0)
    centre = distinct.mean(axis=0)
    parallel = not np.ptp(distinct[:, 1])
    direction = np.array([1.0, 0.0])
    if not parallel:
        direction = np.linalg.svd(distinct - centre, full_matrices=False)[2][0]
        # Eastwards, or northwards if the line runs nearer to north than to east.
        direction *= np.sign(direction[np.argmax(abs(direction))])
    along, aside = _turned(points, np.zeros(2), direction).T
    aside = aside - np.median(np.unique(aside))
    if np.ptp(aside) > AREAL * np.ptp(along):
        raise InputError(
            f"{name}: the points cover {np.ptp(along):.6g} × {np.ptp(aside):.6g} m, which is no "
            "line. Give a 3-D model, or set data.line to project them all the same"
        )
    if grid is None:
        first, local = 0.0, parallel
    else:
        first, last = grid.axes[-1][[0, -1]]
        local = bool(((along >= first) & (along <= last)).any())
    if not local:
        along = along - along.min() + first
        start = points[np.argmin(along), :2]
        log.warning(
            "map coordinates: x runs along azimuth %.1f°, and the point (%.10g, %.10g) is put at "
            "x = %.8g m. If the model starts elsewhere, set data.line",
            *(np.degrees(np.arctan2(*direction)) % 360, *start, first),
        )
    return np.column_stack([along, aside])


def _turned(points: np.ndarray, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """(n, 2): distances along `direction` and to its left. Equal points give equal results."""
    cosine, sine = direction / np.hypot(*direction)
    east, north = (points[:, :2] - origin).T
    return np.column_stack([east * cosine + north * sine, north * cosine - east * sine])
