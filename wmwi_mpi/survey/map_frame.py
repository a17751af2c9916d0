"""From map coordinates to the model's: along a line in 2-D, on turned axes in 3-D."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

# Widths, as a share of the survey's length: where a line is crooked, and where it is no line.
CROOKED, AREAL = 0.02, 0.3
ALIGNED = 5  # degrees
STRIDE = 1024.0  # metres between the two points of a line that we give

# (east, north) where the model's x is 0, and a point further along its x axis
Line = tuple[tuple[float, float], tuple[float, float]]


def map_line(
    points: np.ndarray, line: Line | None, grid: Grid | None, model_line: Line | None, name: str
) -> Line | None:
    """The line of the model's frame, for a survey's points (n, 3); None if they are in it already.

    `line` is the config's, and `model_line` the one that the model's file gives.
    """
    flat = grid is None or grid.dimension == 2
    if line is None and grid is not None and model_line is not None and points[:, 1].any():
        if _lie_on(points, model_line, grid):
            log.info("%s: its points are placed by the model's map coordinates", name)
            line = model_line
        else:
            log.warning("%s: by their map coordinates its points are off the model", name)
    if line is None and flat and points[:, 1].any():
        line = _fitted_line(points, grid, name)
    if flat and line is not None:
        along, aside = on_line(points, line).T
        if aside.any():
            log.log(
                logging.WARNING if abs(aside).max() > CROOKED * np.ptp(along) else logging.INFO,
                "projected the points on the line; they lie up to %.3g m from it",
                abs(aside).max(),
            )
    return line


def in_frame(points: np.ndarray, line: Line | None, grid: Grid | None) -> np.ndarray:
    """Points (n, 3) as (x, z) for a 2-D grid or none, and as (x, y, z) for a 3-D one."""
    if line is not None:
        # Rounded, since a point on the model's edge must not fall off it by the map's precision.
        points = np.column_stack([on_line(points, line).round(8) + 0.0, points[:, 2]])
    return points[:, ::2] if grid is None or grid.dimension == 2 else points


def on_map(points: np.ndarray, line: Line | np.ndarray) -> np.ndarray:
    """The inverse of `on_line`."""
    east, north = np.subtract(line[1], line[0])
    return line[0] + _turned(points, np.zeros(2), np.array([east, -north]))


def first_row(line: Line | np.ndarray, corner: np.ndarray) -> np.ndarray:
    """The inverse of `line_of`, for a grid whose first node is `corner`, in array order."""
    x, y = corner[-1], corner[1] if len(corner) == 3 else 0
    return on_map(np.array([[x, y], [x + STRIDE, y]]), line)


def spread_aside(points: np.ndarray) -> float:
    """The width of map points, as a share of their length."""
    along, aside = _turned(points, *_principal_axis(points)).T
    return float(np.ptp(aside) / (np.ptp(along) or 1))


def on_line(points: np.ndarray, line: Line | np.ndarray) -> np.ndarray:
    """Map points as (x, y) in the frame of a line."""
    return _turned(points, np.array(line[0]), np.subtract(line[1], line[0]))


def line_of(first_row: np.ndarray, grid: Grid) -> Line:
    """The data.line of a grid whose first node is first_row[0], with x towards first_row[1]."""
    stride = first_row[1] - first_row[0]
    east, north = stride / np.hypot(*stride)
    x, y = grid.origin[0], grid.origin[1] if grid.dimension == 3 else 0
    zero = first_row[0] - [x * east - y * north, x * north + y * east]
    return tuple(zero.tolist()), tuple((zero + stride).tolist())


def _lie_on(points: np.ndarray, line: Line, grid: Grid) -> bool:
    def inside(surface: np.ndarray) -> int:
        top = np.full(len(surface), grid.origin[-1])
        return int(grid.contains(np.column_stack([surface[:, : grid.dimension - 1], top])).sum())

    placed = on_line(points, line)
    if grid.dimension == 3:  # they may be in the model's frame already
        return inside(placed) >= max(inside(points), 1)
    width = max(AREAL / 2 * np.ptp(placed[:, 0]), CROOKED * grid.lengths[-1])
    return inside(placed) > 0 and bool(abs(placed[:, 1]).max() <= width)


def _principal_axis(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its centre and direction: eastwards, or northwards if it is nearer to north than to east."""
    distinct = np.unique(points[:, :2], axis=0)
    centre = distinct[0] + (distinct - distinct[0]).mean(axis=0)  # exact where all are equal
    direction = np.array([1.0, 0.0])
    if np.ptp(distinct[:, 1]):
        direction = np.linalg.svd(distinct - centre, full_matrices=False)[2][0]
    return centre, direction * np.sign(direction[np.argmax(abs(direction))])


def _fitted_line(points: np.ndarray, grid: Grid | None, name: str) -> Line:
    centre, direction = _principal_axis(points)
    axis = int(np.argmax(abs(direction)))
    along, aside = _turned(points, centre, direction).T
    if np.ptp(aside) > AREAL * np.ptp(along):
        raise InputError(
            f"{name}: the points cover {np.ptp(along):.6g} × {np.ptp(aside):.6g} m, which is no "
            "line. Give a 3-D model, or set data.line to project them all the same"
        )
    # A line along an axis keeps that coordinate, unless the model is somewhere else altogether.
    x = along + centre[axis]
    elsewhere = grid is not None and (x.max() < grid.axes[-1][0] or x.min() > grid.axes[-1][-1])
    if elsewhere or direction[axis] < np.cos(np.radians(ALIGNED)):
        x = along - along.min() + (0.0 if grid is None else grid.origin[0])
        log.warning(
            "map coordinates: x runs along azimuth %.1f°, and the point (%.10g, %.10g) is put at "
            "x = %.8g m. If the model starts elsewhere, set data.line",
            *(np.degrees(np.arctan2(*direction)) % 360, *points[np.argmin(x), :2], x.min()),
        )
    elif axis == 1:
        log.info("the line runs along the files' y, which becomes the model's x")
    zero = centre + (along - x)[np.argmin(x)] * direction
    return tuple(zero.tolist()), tuple((zero + STRIDE * direction).tolist())


def _turned(points: np.ndarray, origin: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """(n, 2): distances along `direction` and to its left. Equal points give equal results."""
    cosine, sine = direction / np.hypot(*direction)
    east, north = (points[:, :2] - origin).T
    return np.column_stack([east * cosine + north * sine, north * cosine - east * sine])


def cover_an_area(points: np.ndarray) -> bool:
    """Laid end to end, the steps between a line's traces reach little further than across it."""
    points = np.unique(points, axis=0)
    if len(points) < 5:
        return False
    step = np.median(KDTree(points).query(points, k=2)[0][:, 1])
    return bool(step * (len(points) - 1) > 1.8 * np.hypot(*np.ptp(points, axis=0)))


def lateral_grid(
    points: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None] | None:
    """From map points and the number of the one at each node: those numbers in order of ([y,] x),
    the spacing, the first node's place, and the ends of the first row if the grid is turned on the
    map. None if the points are not evenly spaced."""

    def strides() -> np.ndarray:
        ends = (
            [points[index[-1, 0]], points[index[0, -1]]] if index.ndim == 2 else points[index[-1:]]
        )
        return (ends - points[index.flat[0]]) / (np.array(index.shape)[:, None] - 1)

    if index.ndim == 2 and abs(strides()[0, 0]) > abs(strides()[1, 0]):
        index = index.T
    steps = np.linalg.norm(strides(), axis=1)
    regular = points[index.flat[0]] + np.moveaxis(np.indices(index.shape), 0, -1) @ strides()
    if not steps.all() or np.abs(points[index] - regular).max() > 0.5 * steps.min():
        return None
    along = strides()[::-1].diagonal()[::-1]
    if not np.allclose(np.abs(along), steps, rtol=1e-6):
        if index.ndim == 2 and np.linalg.det(strides()) > 0:
            index = index[::-1]  # y runs to the left of x, as it does for data.line
        row = index.reshape(-1, index.shape[-1])[0]
        return index, steps, np.zeros(index.ndim), points[row[[0, -1]]]
    index = np.flip(index, tuple(np.flatnonzero(along < 0)))
    # A section along the x axis keeps that coordinate, and needs a line only for its y.
    line = points[index[[0, -1]]] if index.ndim == 1 and points[:, 1].any() else None
    return index, steps, points[index.flat[0], : index.ndim][::-1], line


def in_model_frame(
    data: Data, line: Line | None, grid: Grid | None, model_line: Line | None, name: str
) -> tuple[Data, Line | None]:
    """Points (x, z) are in it already. Without a grid, points stay as they are."""
    if data.sources.shape[1] == 2:
        if line or (grid is not None and grid.dimension == 3):
            needs = "data.line" if line else "a 3-D model"
            raise InputError(f"{name}: its points are (x, z), but {needs} needs (x, y, z)")
    elif grid is not None:
        points = np.vstack([data.sources, data.receivers])[np.concatenate(data.live_stations)]
        line = map_line(points, line, grid, model_line, name)
        sources, receivers = (in_frame(p, line, grid) for p in (data.sources, data.receivers))
        if (moved := data.reference_points) is not None:
            moved = in_frame(moved.reshape(-1, 3), line, grid).reshape(*moved.shape[:3], -1)
        return replace(data, sources=sources, receivers=receivers, reference_points=moved), line
    return data, None
