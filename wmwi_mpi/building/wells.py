"""The wells that [model] and [report] name, and the profiles of [report]."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wmwi_mpi.config.model import WellConstraint, WellLog
from wmwi_mpi.config.report import ReportSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.logs import DEPTHS, MEASURED, VELOCITIES, read_sonic
from wmwi_mpi.io.trajectory import read_trajectory
from wmwi_mpi.io.units import unit_in
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import on_line
from wmwi_mpi.survey.model import Model, frozen_nodes
from wmwi_mpi.survey.well import Well, by_cell

log = logging.getLogger(__name__)

UNLIKE = 2.5  # times the model's velocity: a log that is so far off has other units
REACH = 1 / 3  # of the model's depth
ASIDE = 4  # cells: how far a well may stray from a section without a warning


def read_wells(settings: ReportSettings, base: Path, start: Model) -> tuple[Well, ...]:
    """All that the report shows: the start's constraints, and then its own."""
    wells = [_well(each, base, start, "report.wells") for each in settings.wells]
    for well in wells:
        if any(well.is_log_of(other) for other in start.wells):
            log.warning(
                "%s is in model.wells too, so it is not a blind test of the result", well.name
            )
    wells = [well for well in wells if not any(map(well.is_log_of, start.wells))]
    for name, place in settings.profiles.items():
        wells.append(Well(name, _place(place, start.grid, f"report.profiles: {name}")))
    return (*start.wells, *wells)


def read_constraint(
    settings: WellConstraint, base: Path, start: Model, has_velocity: bool = True
) -> Well:
    well, grid = _well(settings, base, start, "model.wells", has_velocity), start.grid
    assert well.log is not None
    if well.through(1.0 * frozen_nodes(start), grid)[np.isfinite(well.log)].all():
        raise InputError(
            f"{base / settings.file}: all of the log lies where the model is frozen; check the "
            "well's depth_shift, and the unit of its depths"
        )
    if settings.uncertainty < 1e-3 * np.nanmedian(well.log):
        raise InputError(
            f"{base / settings.file}: an uncertainty of {settings.uncertainty:g} m/s is under "
            "0.1 % of the log; give it in m/s, and not as a fraction or in km/s"
        )
    reach = settings.reach or REACH * grid.lengths[0]
    return replace(well, uncertainty=settings.uncertainty, reach=reach)


def _place(place: Sequence[float], grid: Grid, name: str) -> np.ndarray:
    point = np.array([[*place, grid.origin[-1]]])
    if point.size != grid.dimension or not grid.contains(point).all():
        raise InputError(
            f"{name} is at {list(place)}; give {'x' if grid.dimension == 2 else '[x, y]'} in "
            f"metres, within the model's {grid.describe_extent()}"
        )
    return point[0, :-1]


def _well(settings: WellLog, base: Path, start: Model, key: str, has_velocity: bool = True) -> Well:
    path, grid = base / settings.file, start.grid
    well = Well(settings.name or path.stem, _place(settings.at, grid, f"{key}: {path}"))
    along = MEASURED if settings.trajectory else DEPTHS
    (vertical, depths, _), (label, values, _) = read_sonic(path, settings.curve, "curve", along)
    units = settings.units or unit_in(label, VELOCITIES) or "m/s"
    if units not in VELOCITIES:
        raise InputError(f"{path}: {units} is no unit of velocity or slowness; change its units")
    values = VELOCITIES[units].factor * values ** VELOCITIES[units].power
    if settings.trajectory:
        course = base / settings.trajectory
        points, logged = _deviated(course, depths, values, start)
        points += [*well.place, settings.depth_shift]
        inside, depths = grid.contains(points), points[:, -1]
        well = replace(well, log=logged[inside], path=points[inside])
    else:
        depths = depths + settings.depth_shift
        well = replace(well, log=by_cell(depths, values, grid.axes[0]))
    assert well.log is not None
    if np.isnan(well.log).all():
        raise InputError(
            f"{path}: the log runs from z = {depths.min():.6g} to {depths.max():.6g} m, and meets "
            f"no node of the model ({grid.describe_extent()}); check the unit of {vertical}, and "
            "the well's depth_shift"
        )
    usual = np.nanmedian(well.log / well.through(start.velocity, grid))
    if has_velocity and not 1 / UNLIKE < usual < UNLIKE:
        raise InputError(
            f"{path}: read in {units}, {label} gives about {np.nanmedian(well.log):.4g} m/s, far "
            'from the starting model; give the well its units, such as units = "us/ft"'
        )
    return well


def _deviated(
    path: Path, depths: np.ndarray, velocities: np.ndarray, start: Model
) -> tuple[np.ndarray, np.ndarray]:
    """Points a cell apart along the hole, counted from the wellhead, and the log at them."""
    (measured, offsets), cell = read_trajectory(path), min(start.grid.spacing)
    if depths.min() > measured[-1]:
        raise InputError(
            f"{path} ends at a measured depth of {measured[-1]:.6g} m, above the top of its log "
            f"at {depths.min():.6g} m; give each file's unit of length, as in md (ft)"
        )
    if depths.max() > measured[-1] + cell:
        log.warning("%s ends at %.6g m, so the log below that is left out", path, measured[-1])
    if start.line is not None:
        offsets[:, :2] = on_line(offsets[:, :2] + start.line[0], start.line)
    stations = cell * np.arange(max(measured[-1] // cell, 1) + 1)
    points = np.column_stack([np.interp(stations, measured, axis) for axis in offsets.T])
    if start.grid.dimension == 2:
        if (aside := abs(points[:, 1]).max()) > ASIDE * cell:
            log.warning(
                "%s strays %.4g m from the section, and is projected on it%s",
                *(path, aside, "" if start.line else "; x is taken to run east (data.line)"),
            )
        points = points[:, ::2]
    return points, by_cell(depths, velocities, stations)
