"""The wells and the profiles that [report] names. Logs are LAS files or tables."""

import io
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wmwi_mpi.config.report import ReportSettings, WellLog
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import read_table
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.text import read_text
from wmwi_mpi.io.models.units import CONVERSIONS, METRES, unit_in
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.well import Well, by_cell

log = logging.getLogger(__name__)

Curve = tuple[str, np.ndarray]  # its name with its unit, and its values

SONIC = r"(dt(co?|p|4p|l|ln|lf)?|ac|sonic|slowness|v|vp|velp?|velocity|p.?velocity)"
DEPTHS = r"tvdss", r"tvd", r"(dept?h?|md|z)"  # the best first
VELOCITIES = {name: each for name, each in CONVERSIONS.items() if each.quantity == "velocity"}
UNLIKE = 2.5  # times the model's velocity: a log that is so far off has other units


def read_wells(settings: ReportSettings, base: Path, start: Model) -> tuple[Well, ...]:
    wells = [_well(each, base / each.file, start) for each in settings.wells]
    for name, place in settings.profiles.items():
        wells.append(Well(name, _place(place, start.grid, f"report.profiles: {name}")))
    return tuple(wells)


def _place(place: Sequence[float], grid: Grid, name: str) -> np.ndarray:
    point = np.array([[*place, grid.origin[-1]]])
    if point.size != grid.dimension or not grid.contains(point).all():
        raise InputError(
            f"{name} is at {list(place)}; give {'x' if grid.dimension == 2 else '[x, y]'} in "
            f"metres, within the model's {grid.describe_extent()}"
        )
    return point[0, :-1]


def _well(settings: WellLog, path: Path, start: Model) -> Well:
    grid, place = start.grid, _place(settings.at, start.grid, f"report.wells: {path}")
    curves = _curves(path)
    vertical = next(filter(None, (_named(curves, name) for name in DEPTHS)), curves[0])
    label, values = _sonic([each for each in curves if each is not vertical], settings, path)
    units = settings.units or unit_in(label, VELOCITIES) or "m/s"
    if units not in VELOCITIES:
        raise InputError(f"{path}: {units} is no unit of velocity or slowness; change its units")
    length = "ft" if unit_in(vertical[0], {"f": 0}) else unit_in(vertical[0], METRES) or "m"
    depths = METRES[length] * vertical[1] + settings.depth_shift
    if not (known := np.isfinite(depths + values) & (values > 0)).any():
        raise InputError(f"{path}: {label} holds no positive value; name another curve")
    depths, (_, factor, power) = depths[known], VELOCITIES[units]
    logged = by_cell(depths, factor * values[known] ** power, grid)
    if np.isnan(logged).all():
        raise InputError(
            f"{path}: the log runs from z = {depths.min():.6g} to {depths.max():.6g} m, and meets "
            f"no node of the model ({grid.describe_extent()}); check its depth_shift"
        )
    well = Well(settings.name or path.stem, place, logged)
    if not 1 / UNLIKE < np.nanmedian(logged / well.through(start.velocity, grid)) < UNLIKE:
        raise InputError(
            f"{path}: read in {units}, {label} gives about {np.nanmedian(logged):.4g} m/s, far "
            'from the starting model; give the well its units, such as units = "us/ft"'
        )
    log.info("%s: read %s in %s, against %s in %s", path, label, units, vertical[0], length)
    return well


def _curves(path: Path) -> list[Curve]:
    text = read_text(path)
    if re.search(r"^\s*~[VCA]", text, re.M | re.I):
        return _las(path, text)
    table = read_table(path)
    names = table.names or [f"column {n}" for n in range(1, table.values.shape[1] + 1)]
    return list(zip(names, table.values.T, strict=True))


def _las(path: Path, text: str) -> list[Curve]:
    import lasio  # few runs need it

    logging.getLogger("lasio").setLevel(logging.ERROR)
    with reading(path, "a LAS file"):
        curves = [
            (f"{curve.original_mnemonic} ({curve.unit})".removesuffix(" ()"), curve.data)
            for curve in lasio.read(io.StringIO(text)).curves
            if curve.data.dtype.kind == "f"
        ]
    if not curves:
        raise InputError(f"{path} holds no curve of numbers; check that it is the right file")
    return curves


def _sonic(curves: list[Curve], settings: WellLog, path: Path) -> Curve:
    found = _named(curves, re.escape(settings.curve) if settings.curve else SONIC)
    if not (found or settings.curve) and len(curves) == 1:
        return curves[0]
    if not found:
        names = ", ".join(name for name, _ in curves) or "nothing else"
        raise InputError(
            f"{path}: it has no {settings.curve or 'sonic or velocity'} curve. Beside the depth "
            f"it has {names}; name one with the well's key curve"
        )
    return found


def _named(curves: list[Curve], pattern: str) -> Curve | None:
    return next((c for c in curves if re.match(rf"{pattern}(?![a-z\d])", c[0], re.I)), None)
