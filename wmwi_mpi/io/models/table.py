"""Models in delimited text: a grid of values, a depth profile, or a row for each node."""

import logging
import math
import re
from dataclasses import replace

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import NumberTable, read_table
from wmwi_mpi.io.formats.numerals import is_number
from wmwi_mpi.io.models.axes import OURS, evident_depth_axis, folded, permutation
from wmwi_mpi.io.models.stored import Request, Stored, choose, on_axes, points_up
from wmwi_mpi.io.names import LATITUDE, LONGITUDE, OTHERS, find_name, has_word
from wmwi_mpi.io.units import CONVERSIONS, METRES, unit_in
from wmwi_mpi.survey.fields import POSSIBLE

log = logging.getLogger(__name__)


def read_table_model(request: Request) -> Stored:
    table = read_table(request.path)
    values, names = table.values, table.names or []
    if all(any(has_word(name, end) for name in names) for end in ("source", "receiver")):
        raise InputError(
            f"{request.path} lists sources and receivers, and no {request.quantity}; name it in "
            "data.picks or data.geometry"
        )
    vertical = find_name(names, "z") or next(
        (n for n in names[:2] if has_word(n, OTHERS["a time"])), None
    )
    if vertical and not values[:, names.index(vertical)].any():  # pyGIMLi's y is the vertical
        vertical = find_name(names, "y") or vertical
    if vertical and not any(map(is_number, names)):
        return _named_columns(values, names, vertical, request)
    if 1 in values.shape:
        shape = request.recipe.shape or request.shape
        if shape and math.prod(shape) == values.size:
            return folded(values.ravel(), shape, request)
        if values.shape[1] != 2:
            name = choose(names, request) if len(names) == 1 else ""
            return Stored(values.ravel(), units=unit_in(name, CONVERSIONS), name=name)
    if values.shape[1] == 2:
        first, second = names or ["", ""]
        if has_word(first, "x", "distance", "easting", "cdp", "cmp") and not has_word(first, "z"):
            raise _horizon(names, request)
        return _named_columns(values, [f"z {first}", second or "value"], f"z {first}", request)
    if values.shape[1] <= 6 and (stored := _unnamed_points(values, names, request)):
        return stored
    return _matrix(table, request)


def _unnamed_points(values: np.ndarray, names: list[str], request: Request) -> Stored | None:
    """Rows of x, [y,] z and the value. Of three coordinates, one may be the same throughout."""
    if values.shape[1] > 3 and _counts(values[:, 0], 1) and _fills_grid(values[:, 1:3]):
        values, names = values[:, 1:], names[1:]  # the rows' numbers
    if values.shape[1] > 3 and _fills_grid(values[:, :2]):  # the last are such as the ray coverage
        width = 3 if np.ptp(values[:, 2]) else 4
        values, names = values[:, :width], names[:width]
    varying = [column for column in values.T[:-1] if np.ptp(column)]
    if len(varying) < 2 or values.shape[1] > 4:
        return None
    # Neighbouring columns of a narrow model have like values; coordinates do not.
    unlike = np.nanmin(values[:, :2]) < np.nanmedian(values[:, -1]) / 10
    is_list = request.quantity in ("velocity", "density", "quality") and len(values) > 20
    is_list &= unlike and values.shape != request.shape and not _is_ruler(values[:, 0])
    if not (is_list or _fills_grid(np.transpose(varying))):
        return None
    order = "xz" if len(varying) == 2 else "xyz"
    log.info("%s: the columns are read as %s and the value", request.path, ", ".join(order))
    columns = np.column_stack([*varying, values[:, -1]])
    stored = _named_columns(columns, [*order, names[-1] if names else "value"], "z", request)
    if request.quantity in ("velocity", "density") and evident_depth_axis(stored.values):
        log.warning(
            "%s: its columns are read as %s and the value, but that rises sideways and not "
            "with depth. Head the columns, as in z, x, vp",
            *(request.path, ", ".join(order)),
        )
    return stored


def _named_columns(values: np.ndarray, names: list[str], vertical: str, request: Request) -> Stored:
    rest = [name for name in names if name and name != vertical]
    axes = [vertical, *(name for letter in "yx" if (name := find_name(rest, letter)))]
    if len(axes) == 1 and 2 * len(np.unique(values[:, names.index(vertical)])) <= len(values):
        axes += [name for words in (LATITUDE, LONGITUDE) for name in rest if has_word(name, words)]
    if len(axes) > 1 and set(rest) <= set(axes):
        raise _horizon(names, request)
    name = choose([name for name in rest if name not in axes], request)
    column = values[:, names.index(name)]
    units = unit_in(name, CONVERSIONS)
    axes = [a for a in axes if a == axes[0] or len(np.unique(values[:, names.index(a)])) > 1]
    points = values[:, [names.index(axis) for axis in axes]]
    if len(axes) == 1:
        depths, length = points[:, 0], unit_in(vertical, METRES)
        upwards = points_up(vertical, depths, request.path)
        return Stored(column, depths=depths, units=units, length=length, upwards=upwards, name=name)
    coordinates, nodes = zip(*(np.unique(a, return_inverse=True) for a in points.T), strict=True)
    shape = [len(axis) for axis in coordinates]
    once = np.isfinite(points).all() and len(np.unique(points, axis=0)) == len(points)
    if not once or min(shape) < 2 or math.prod(shape) > 5 * len(points):
        raise InputError(
            f"{request.path}: its {len(points)} points are scattered or repeated; interpolate "
            "them to a regular grid, and give each node once"
        )
    grid = np.full(shape, np.nan)  # nodes above the ground may be absent
    grid[nodes] = column
    return replace(on_axes(grid, list(coordinates), axes, request), units=units, name=name)


def _horizon(names: list[str], request: Request) -> InputError:
    in_time = any(has_word(name, OTHERS["a time"]) for name in names)
    return InputError(
        f"{request.path} has only the columns {', '.join(filter(None, names))}, so it is a horizon "
        f"and holds no {request.quantity}. {'Convert it to depth, and n' if in_time else 'N'}ame "
        "it in model.seabed or model.topography"
    )


def _fills_grid(points: np.ndarray) -> bool:
    counts = [len(np.unique(column)) for column in points.T]
    once = math.prod(counts) == len(points) == len(np.unique(points, axis=0))
    return bool(np.isfinite(points).all()) and min(counts) > 1 and once


def _matrix(table: NumberTable, request: Request) -> Stored:
    """A row for each depth. Spreadsheets and pandas add coordinates or counters around it."""
    values, names, path = table.values, table.names or [], request.path
    top = left = None

    def is_label(numbers: np.ndarray) -> bool:
        if request.quantity in POSSIBLE:  # these may well rise evenly from 0
            beyond = numbers.max() > POSSIBLE[request.quantity][1]
            return values.shape != request.shape and _counts(numbers, None if beyond else 1)
        return request.quantity != "mask" and _counts(numbers)

    if names and all(map(is_number, names[1:])):
        top = np.array([name.replace(",", ".") for name in names[1:]], float)
        if not _is_ruler(top):
            raise InputError(
                f"{path}: its first row begins with {names[0]!r}, but the rest are not evenly "
                "spaced coordinates; correct that cell, or remove the row"
            )
    elif np.isnan(values[0, 0]) and _is_ruler(values[0, 1:]) and _is_ruler(values[1:, 0]):
        top, values = values[0, 1:], values[1:]
    elif is_label(values[0]):
        values = values[1:]
    if top is not None or is_label(values[:, 0]):
        left, values = values[:, 0], values[:, 1:]
    if values.shape != table.values.shape:
        log.info("%s: its first row or column is read as labels, and not as values", path)
    order = permutation(request.recipe.axes or OURS[2], 2, path)
    stored = Stored(values.transpose(order))
    if top is not None and left is not None and not (_counts(top, 1) and _counts(left, 1)):
        labels = re.split(r"[\\/]", names[0] if names else "")  # as in "z (m) / x (km)"
        labels = labels[::-1] if find_name(labels, "z") == labels[-1] else labels
        axes = [[left, top][i] for i in order]
        stored = on_axes(stored.values, axes, [labels[0], labels[-1]], request)
    return replace(stored, oriented=bool(request.recipe.axes))


def _is_ruler(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return len(steps) > 0 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.1, atol=0)


def _counts(numbers: np.ndarray, step: float | None = None) -> bool:
    """0, 1, 2 or 1, 2, 3; with no `step` given also 0, 10, 20, as no medium has a value of 0."""
    if not _is_ruler(numbers):
        return False
    by_one = numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))
    return by_one or (step is None and numbers[0] == 0)
