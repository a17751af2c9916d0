"""Whether a model, a survey and a schedule belong together."""

import json
import logging
from collections.abc import Sequence

import numpy as np

from wmwi_mpi.config.inversion import Target
from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.control.target import is_plain_background, largest_radius
from wmwi_mpi.engine.model_step import axis_lengths
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.components import held_components
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.grid import Grid, describe_point
from wmwi_mpi.survey.model import Model, fluid
from wmwi_mpi.survey.topography import surface_depth

log = logging.getLogger(__name__)

FEWEST_POINTS = 3.5  # a wavelength
NO_FIRST_BREAKS = (
    "damping leaves out traces with no first break above their noise. Set damping = 0, or "
    "data.mute_onset = false"
)


def check_points(model: Model, data: Data) -> None:
    grid = model.grid
    if data.sources.shape[1] != grid.dimension:
        raise InputError(
            f"the model is {grid.dimension}-D, but the sources and receivers have "
            f"{data.sources.shape[1]} coordinates; give (x, z) in 2-D and (x, y, z) in 3-D"
        )
    both = np.vstack([data.sources, data.receivers])
    if unit := _other_unit(grid, both):
        doubt = (
            f"the sources and receivers seem to be given in {unit}: they reach "
            f"{describe_point(both.max(axis=0))} in a model of {grid.describe_extent()}. "
            "Give metres"
        )
        if not _spans(grid, both, 0.05):
            raise InputError(doubt)
        log.warning(doubt)  # it could be a few shots at the start of the line
    for name, points in [("source", data.sources), ("receiver", data.receivers)]:
        outside = ~grid.contains(points)
        if outside.any():
            raise InputError(
                f"{outside.sum()} of {len(points)} {name}s lie outside the model, the first at "
                f"{describe_point(points[outside][0])}; the model spans {grid.describe_extent()}. "
                + _cure(grid, both)
            )
    if model.free_surface:
        _check_depths(model, data.sources, "source", data.source_kind)
        for kind in held_components(data):
            _check_depths(model, data.receivers[data.components == kind], "receiver", kind)
    if "crossline" in held_components(data) and grid.dimension == 2:
        raise InputError(
            "a 2-D model has no crossline motion; choose another component with data.component"
        )


def _check_depths(model: Model, points: np.ndarray, name: str, kind: str) -> None:
    """Only vertical motion, and its force, are left on a fluid's free surface."""
    if model.shear is not None and not fluid(model).any():
        return
    depths = (points[:, -1] - surface_depth(model, points[:, :-1])) / min(model.grid.spacing)
    if kind in ("force", "vertical") or depths.max() >= 1e-3:
        return
    key = 'source_kind = "force"' if name == "source" else 'component = "vertical"'
    quantity = "pressure" if kind in ("explosion", "pressure") else "horizontal motion"
    raise InputError(
        f"the {name}s lie on the free surface, where the {quantity} is zero; give their depth, "
        f"set [data] {key} for a land survey, or set free_surface = false"
    )


def check_sampling(model: Model, frequency: float, spacing: float) -> None:
    if model.shear is not None:  # the mesh is matched to the waves, whatever the model's grid
        return
    slowest = float(slowest_velocity(model).min())
    points = slowest / (frequency * spacing)
    if points < FEWEST_POINTS:
        raise InputError(
            f"the grid is too coarse for {hertz(frequency)}: {slowest:.5g} m/s at a spacing of "
            f"{spacing:.4g} m gives {points:.2g} points a wavelength, and {FEWEST_POINTS} are "
            f"needed. Use a spacing of {slowest / (4 * frequency):.3g} m or less, or frequencies "
            f"up to {hertz(slowest / (4 * spacing), 3)}"
        )


def check_inversion(start: Model, data: Data, visits: Sequence[Visit]) -> None:
    if not visits:
        raise InputError("there is nothing to invert; add a [[stage]] with frequencies or a band")
    check_points(start, data)
    for visit in visits:
        check_sampling(start, max(visit.frequencies), min(start.grid.spacing))
        _check_parameters(visit, start)
        axis_lengths(visit.settings, 1.0, start.grid.dimension)
        for frequency in visit.damped:
            values = data.values[data.index(frequency)]
            if not data.group.sum(np.count_nonzero(values[data.live[data.own]])):
                cure = NO_FIRST_BREAKS if frequency.imag else "use another frequency"
                raise InputError(f"the data are zero at {hertz(frequency)}; {cure}")
        if visit.settings.target:
            _check_target(visit.settings.target, start, data)
        if visit.settings.source == "known" and data.signatures is None and data.reference is None:
            raise InputError(
                'source = "known" needs the signatures, and the data have none; add `signatures` '
                'to the data file, or use source = "fit"'
            )


def _check_parameters(visit: Visit, start: Model) -> None:
    settings, names = visit.settings, visit.settings.parameters
    examples = {"shear": 300.0, "quality": 100.0, "epsilon": 0.0}
    if start.shear is not None:
        _check_elastic(visit)
    for name in names:
        if getattr(start, name) is None:
            raise InputError(
                f'parameters holds "{name}", and the model has none to start from; set [model] '
                f"{name}, such as {name} = {examples[name]}"
            )
        if name not in METHODS[settings.method].parameters:
            able = ", ".join(f'"{key}"' for key, each in METHODS.items() if name in each.parameters)
            raise InputError(
                f'stage {visit.stage}: method = "{settings.method}" cannot invert {name}; use '
                f"{able}, or take it out of parameters"
            )
    if settings.is_reordered and names != ["velocity"]:
        raise InputError(
            f'stage {visit.stage}: order = "multiplier_first" inverts only the velocity; use '
            '"model_first", which gives the same iterates'
        )


def _check_elastic(visit: Visit) -> None:
    settings, able = (
        visit.settings,
        [k for k, each in METHODS.items() if "shear" in each.parameters],
    )
    for key, is_refused, cure in [
        ("method", settings.method not in able, f"use {', '.join(able)}"),
        ("orientation", settings.in_source_space, 'use "multiplier", with the same iterates'),
        ("order", settings.is_reordered, 'use "model_first", with the same iterates'),
        ("parameters", "epsilon" in settings.parameters, "they are isotropic: take out epsilon"),
        ("target", settings.target, "set [model] frozen in its place"),
    ]:
        if is_refused:
            raise InputError(
                f"stage {visit.stage}: {key} = {json.dumps(settings.model_dump()[key])} does not "
                f"serve elastic waves; {cure}"
            )


def _check_target(target: Target, start: Model, data: Data) -> None:
    if data.reference is None or not is_plain_background(start):
        raise InputError(
            "a target needs [data] reference, and a uniform starting model with no free surface, "
            "density, attenuation or anisotropy; to invert only a part of any model, set "
            "[model] frozen"
        )
    if len(target.centre) != start.grid.dimension:
        raise InputError(f"target.centre is {list(target.centre)}; give a point in the model")
    if target.radius > (largest := largest_radius(target.centre, start, data)):
        raise InputError(
            f"target.radius is {target.radius:g} m, too near the sources and receivers, or the "
            f"model's edge; give at most {max(largest, 0):.3g} m, or set target = false"
        )


def _cure(grid: Grid, points: np.ndarray) -> str:
    """For a survey that leaves the model."""
    if grid.contains(points[:, ::-1]).all():
        return "They would fit with x and z swapped: points are (x, z), arrays (z, x)"
    at_top = np.column_stack([points[:, :-1], np.full(len(points), grid.origin[-1])])
    enlarge = "Enlarge the model, or set [model] origin or spacing"
    if not grid.contains(at_top).all():
        return f"{enlarge}; for gathers, check data.coordinate_scalar and data.line"
    land = "from elevations, as on land, set data.datum to the elevation of the model's z = 0"
    if grid.contains(points * [*[1] * (grid.dimension - 1), -1]).all():
        return (
            f"If their z comes {land}. If you gave z yourself, they would fit with the other sign "
            "of z, which counts downwards"
        )
    return f"{enlarge}. If their z comes {land}, and check data.elevation_scalar"


def _other_unit(grid: Grid, points: np.ndarray) -> str | None:
    """For points that span the model in another unit, but in metres miss it or fill a corner."""
    if _spans(grid, points, 0.2):
        return None
    for unit, converted in [
        ("cells", points * grid.spacing[::-1] + grid.origin),
        ("cells", (points - 1) * grid.spacing[::-1] + grid.origin),
        ("kilometres", points * 1000),
    ]:
        if _spans(grid, converted, 0.5):
            return unit
    return None


def _spans(grid: Grid, points: np.ndarray, part: float) -> bool:
    """Whether points lie in the grid, and cover this part of it along some axis."""
    covered = np.ptp(points, axis=0) / grid.lengths[::-1]
    return bool(grid.contains(points).all() and covered.max() > part)
