"""The course of a deviated well, from its deviation survey."""

import logging
import re
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import Column
from wmwi_mpi.io.logs import MEASURED, curves_in, length_unit
from wmwi_mpi.io.names import named
from wmwi_mpi.survey.well import minimum_curvature

log = logging.getLogger(__name__)

VERTICAL = r"(tvd|true vertical depth)", r"tvdss", r"(z|depth)"
EAST, NORTH = r"(d?x|east(ing)?|e[-/_]?w)", r"(d?y|north(ing)?|n[-/_]?s)"
INCLINATION, AZIMUTH = r"(inc(l|lination)?|devi?(ation)?)", r"(h?azi?(m|muth)?)"


def read_trajectory(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Measured depths (n), and the points (n, 3) there: east, north and down from the wellhead."""
    curves = curves_in(path)
    measured = named(curves, *MEASURED)
    others = [curve for curve in curves if curve is not measured]
    vertical = named(others, *VERTICAL)
    east, north, tilt, azimuth = (named(others, n) for n in (EAST, NORTH, INCLINATION, AZIMUTH))
    if measured and vertical and (east or north):
        columns = [_metres(c, measured, path) for c in (measured, east, north, vertical)]
        depths, *axes = _complete(columns, path)
        points = np.column_stack(axes)
        if np.hypot(*points[0, :2]) > depths[0]:  # coordinates, and not offsets
            points[:, :2] -= points[0, :2]
        points[:, 2] *= np.sign(points[-1, 2] - points[0, 2]) or 1
        if np.linalg.norm(points[-1] - points[0]) > 1.02 * np.ptp(depths):
            raise InputError(
                f"{path}: its ends are further apart than the measured depth between them; give "
                "each column's unit, as in tvd (ft)"
            )
    elif measured and tilt and azimuth:
        angles = [
            each.values if re.search(r"\brad", each.label, re.I) else np.radians(each.values)
            for each in (tilt, azimuth)
        ]
        angles[1] = np.where(angles[0] == 0, 0, angles[1])  # a vertical hole has no azimuth
        depths, *angles = _complete([_metres(measured, measured, path), *angles], path)
        points = minimum_curvature(depths, *angles)
    else:
        raise InputError(
            f"{path}: a trajectory needs the columns md, inclination and azimuth, or md, tvd, x "
            f"and perhaps y; it has {', '.join(curve.label for curve in curves)}"
        )
    if depths[0] > 0:  # straight up to the wellhead
        depths, points = np.r_[0, depths], np.vstack([[0, 0, points[0, 2] - depths[0]], points])
    return depths, points


def _metres(curve: Column | None, measured: Column, path: Path) -> np.ndarray:
    """A column that states no unit has that of the measured depth."""
    if curve is None:
        return 0 * measured.values
    return curve.values * length_unit(curve.label, path, length_unit(measured.label, path))


def _complete(columns: list[np.ndarray], path: Path) -> np.ndarray:
    """The rows with no gap, from the top down."""
    if not (known := np.isfinite(columns).all(axis=0)).all():
        log.warning("%s: %d rows with a missing value are left out", path, (~known).sum())
    table = np.array(columns)[:, known]
    table = table[:, np.unique(table[0], return_index=True)[1]]
    if table.shape[1] < 2:
        raise InputError(f"{path}: give the trajectory at two measured depths or more")
    return table
