"""The starting model and true models that a config's [model] table describes."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.building.features import above, add_features, blurred, layers, within
from wmwi_mpi.building.grids import configured_grid, file_grid, in_frame, refined, start_grid
from wmwi_mpi.building.ground import read_ground, surface_on
from wmwi_mpi.building.seabed import Sea, water_rows
from wmwi_mpi.building.wells import read_constraint
from wmwi_mpi.config.data import Line
from wmwi_mpi.config.model import ModelSettings, Recipe, Region
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.models.file import read_model_file
from wmwi_mpi.io.models.stored import Request, Stored
from wmwi_mpi.io.units import LOWEST, Quantity
from wmwi_mpi.survey.fields import FIELDS, PARAMETERS, POSSIBLE
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import line_of
from wmwi_mpi.survey.model import Model, check_values, fields_of, frozen_nodes, with_fields
from wmwi_mpi.survey.resample import average
from wmwi_mpi.survey.topography import Topography, filled_upwards
from wmwi_mpi.survey.well import by_cell

log = logging.getLogger(__name__)

QUANTITIES: dict[str, Any] = {
    "start": "velocity",
    "true": "velocity",
    "bounds": "velocity",
    "water_velocity": "velocity",
    "frozen": "mask",
    "frozen_above": "mask",
}


class Property:
    """One key of [model], read but not yet put on a grid."""

    def __init__(
        self,
        key: str,
        settings: ModelSettings,
        base: Path,
        like: Grid | None,
        line: Line | None,
        given: Recipe | None = None,
    ) -> None:
        """`like` is the grid of the model that it goes with, and `line` its place on the map.

        `given` is one entry of a key that holds a list.
        """
        self.key = f"model.{key}"
        self.quantity: Quantity = QUANTITIES.get(key, key.removeprefix("true_"))
        self.recipe = recipe = given or Recipe.model_validate(getattr(settings, key))
        if recipe.file:
            shape = like.shape if like else settings.shape
            request = Request(base / recipe.file, recipe, self.quantity, shape, like)
            self.stored = in_frame(read_model_file(request), line, str(request.path))
        else:
            depths, values = np.array(recipe.profile or [(0.0, recipe.velocity)]).T
            self.stored = Stored(values, depths=depths, length="m")
            self._check(values, self.key)
        for disc in recipe.discs:
            self._check(np.array(disc.velocity), f"{self.key}.discs")
        # A number or a profile has no grid of its own.
        gridded = self.stored.values.ndim > 1
        self.grid = file_grid(self.stored, recipe, settings, like) if gridded else None

    def on(
        self, grid: Grid, frozen: np.ndarray | None = None, top: np.ndarray | Sea | None = None
    ) -> np.ndarray:
        """A profile of depths hangs from the surface or the seabed, `top`."""
        stored, quantity = self.stored, "" if self.key == "model.bounds" else self.quantity
        if stored.is_log and not self.grid:
            stored = _in_cells(stored, grid.spacing[0])
        if self.grid:
            values = average(stored.values, self.grid, grid)
            if self.quantity == "shear":  # a mean of water and rock would be a false, soft layer
                solid = average(stored.values > 0, self.grid, grid)
                values = np.where(solid >= 0.5, values / solid.clip(0.5), 0)
        elif isinstance(top, Sea):
            values = top.hung(self._depths(stored, grid), stored, self.recipe, grid, quantity)
        elif top is not None and not stored.upwards and self.recipe.datum is None:
            below = replace(grid, origin=(*grid.origin[:-1], 0.0))
            values = layers(self._depths(stored, below), stored.values, grid, top)
        else:
            values = layers(self._depths(stored, grid), stored.values, grid)
        values = add_features(values, self.recipe, grid, self.key)
        if self.quantity != "mask":
            check_values(values, self.quantity, self.key)
        if self.recipe.blur is not None:
            smooth = blurred(values, self.recipe.blur, grid, f"{self.key}.blur")
            if self.quantity == "shear":
                solid = blurred((values > 0) * 1.0, self.recipe.blur, grid, f"{self.key}.blur")
                smooth = (values > 0) * smooth / solid.clip(1e-9)
            values = smooth if frozen is None else np.where(frozen, values, smooth)
        if isinstance(top, Sea) and quantity and (not self.grid or self.key == "model.start"):
            has_water = stored.values.ndim > 1 or water_rows(stored.values, quantity) > 0
            values = top.flooded(values, grid, quantity, has_water)
        return values

    def _depths(self, stored: Stored, grid: Grid) -> np.ndarray:
        depths, count, name = stored.depths, len(stored.values), self.recipe.file
        if depths is None:
            if self.recipe.spacing:
                return grid.origin[-1] + self.recipe.spacing[0] * np.arange(count)
            if count == grid.shape[0]:
                return grid.axes[0]
            raise InputError(
                f"{name} is a list of {count} values, which fits neither the {grid.shape[0]} rows "
                f"nor the {grid.size} nodes of the model; give its shape, or a column of depths"
            )
        top, bottom = grid.axes[0][[0, -1]]
        overlap = min(depths[-1], bottom) - max(depths[0], top)
        if (
            self.stored.upwards
            and self.recipe.datum is None
            and overlap < 0.5 * min(np.ptp(depths), bottom - top)
        ):
            raise InputError(
                f"{name} gives elevations of {-depths[-1]:g} to {-depths[0]:g} m, and the model "
                f"lies at z = {top:g} to {bottom:g} m. Give the elevation of z = 0, as in "
                f"{{ file = ..., datum = {top - depths[0]:g} }}"
            )
        if not 0 < 100 * depths[-1] < grid.axes[0][-1]:
            return depths
        # So shallow a profile probably has its depths in km.
        if self.stored.length:
            log.warning("%s ends at a depth of only %g m", self.key, depths[-1])
            return depths
        if "km" in (self.stored.units or ""):
            log.warning("%s is in %s, so its depths are taken as km", name, self.stored.units)
            return 1000 * depths
        raise InputError(
            f"{name} ends at a depth of {depths[-1]:g}, and the model at "
            f'{grid.axes[0][-1]:g} m; head its first column "depth (km)" or "depth (m)"'
        )

    def doubt(self, values: np.ndarray) -> None:
        name, largest = self.recipe.file or self.key, abs(values).max()
        if self.quantity == "quality" and np.median(values) < 1:
            log.warning(
                "%s has a Q of %.3g to %.3g, which looks like 1/Q; if it is, give Q itself",
                *(name, values.min(), largest),
            )
        if self.quantity == "tilt" and largest and values.ndim == 3:
            raise InputError(f"{name}: a tilt can be modelled only in 2-D; leave {self.key} out")
        if self.quantity == "tilt" and np.ptp(values) > 1e-9 and largest < 3.15:
            log.warning(
                "%s has a tilt of at most %.3g, which looks like radians; if it is, give degrees",
                *(name, largest),
            )

    def _check(self, values: np.ndarray, name: str) -> None:
        check_values(np.squeeze(values), self.quantity, name)
        value = values.max()
        speeds = dict.fromkeys(("velocity", "shear"), ("m/s", "km/s"))
        units = (speeds | {"density": ("kg/m³", "g/cm³")}).get(self.quantity)
        if units and value < LOWEST:
            raise InputError(
                f"{self.key} has a {self.quantity} of {value:g}, which looks like {units[1]}; "
                f"give it in {units[0]}, as {1000 * value:g}"
            )


def _in_cells(log: Stored, cell: float) -> Stored:
    """A log, averaged in slowness so that traveltimes are kept. Its gaps are bridged."""
    assert log.depths is not None
    depths = cell * np.arange(np.rint(log.depths[0] / cell), np.rint(log.depths[-1] / cell) + 2)
    values = by_cell(log.depths, log.values, depths)
    known = np.isfinite(values)
    return replace(log, values=values[known], depths=depths[known])


def read_start(
    settings: ModelSettings,
    base: Path,
    name: str = "start",
    *,
    ground: Topography | None = None,
    datum: float | None = None,
    line: Line | None = None,
) -> Model:
    """The starting model, whose grid is the result's. Paths are relative to `base`.

    Without `ground`, a table of topography or of the seabed is read with `datum`. `line` is the
    place on the map of a model that states none. A start from first breaks gets only its grid, and
    the values of its frozen nodes.
    """
    if settings.start is None:
        raise InputError("[model] has no start; give a velocity, a file or a depth profile")
    start = Property("start", settings, base, None, None)
    if start.grid:
        grid = start_grid(start.grid, start.stored, start.recipe, settings)
    else:
        grid = configured_grid(settings, start.recipe, start.key)
    if start.grid and start.stored.line is not None:
        line = line_of(start.stored.line, grid)
        log.info(
            "%s has map coordinates; the model's x runs along data.line = %s",
            *(start.recipe.file, np.round(line, 4).tolist()),
        )
    ground = ground or read_ground(settings, base, datum, grid.dimension, line)
    top: np.ndarray | Sea | None = None
    if ground and settings.seabed is not None:
        (top := Sea(ground)).check(grid)
    elif ground:
        top = surface_on(ground, grid)
    frozen = _frozen(settings, base, grid, line, top)
    velocity = _with_water(start.on(grid, frozen, top), grid, settings, base, line, top)
    if start.stored.is_log and top is None and start.stored.depths is not None:
        _doubt_top(start.stored.depths[0], velocity, grid, str(start.recipe.file))
    bounds = {each.bounds: getattr(settings, each.bounds) for each in PARAMETERS.values()}
    bounds["bounds"] = settings.bounds and tuple(
        Property("bounds", settings, base, grid, line, each).on(grid, None, top)
        if isinstance(each, Recipe)
        else each
        for each in settings.bounds
    )
    if settings.from_first_breaks and settings.bounds:
        velocity = np.where(
            frozen is not None and frozen, velocity, velocity.clip(*bounds["bounds"])
        )
    model = _medium(velocity, grid, settings, base, grid, line, frozen, top)
    model = replace(model, **bounds, frozen=frozen, line=line)
    if not settings.from_first_breaks:
        _announce(name, model)
    if model.bounds:
        beyond = ~np.isclose(model.velocity.clip(*model.bounds), model.velocity, 1e-6)
        if count := (beyond & ~frozen_nodes(model)).sum():
            log.warning(
                "the starting model goes beyond model.bounds; %d free nodes are clipped", count
            )
    has_velocity = not settings.from_first_breaks
    return replace(
        model, wells=tuple(read_constraint(w, base, model, has_velocity) for w in settings.wells)
    )


def _with_water(
    velocity: np.ndarray,
    grid: Grid,
    settings: ModelSettings,
    base: Path,
    line: Line | None,
    top: np.ndarray | Sea | None,
) -> np.ndarray:
    if not (settings.water_velocity and isinstance(top, Sea)):
        return velocity
    water = Property("water_velocity", settings, base, grid, line).on(grid)
    return np.where(top.water(grid), water, velocity)


def _doubt_top(first: float, velocity: np.ndarray, grid: Grid, name: str) -> None:
    if first > grid.axes[0][1]:
        log.warning(
            "%s begins at z = %.5g m, and all above that is given its %.4g m/s. At sea, set "
            "model.seabed",
            *(name, first, velocity[0].mean()),
        )


def read_true(
    settings: ModelSettings,
    base: Path,
    start: Model | None,
    spacing: float | None = None,
    ground: Topography | None = None,
) -> Model | None:
    """The true model on its own grid. One given by formula is evaluated at `spacing`, if given."""
    if settings.true is None:
        return None
    like, line = (start.grid, start.line) if start else (None, None)
    if like is None and settings.shape and settings.spacing:
        like = configured_grid(settings, settings.true, "model.true")
    true = Property("true", settings, base, like, line)
    grid = true.grid
    if grid is None:
        grid = like = like or configured_grid(settings, true.recipe, true.key)
        finer = (spacing,) if spacing else true.recipe.spacing
        grid = refined(grid, finer) if finer else grid
    frozen = None
    if start and start.frozen is not None:
        frozen = average(start.frozen, start.grid, grid) >= 0.5
    top: np.ndarray | Sea | None = None
    if ground:
        top = ground.on(grid) if settings.seabed is None else Sea(ground)
    velocity = true.on(grid, top=top)
    if not true.grid:
        velocity = _with_water(velocity, grid, settings, base, line, top)
    model = _medium(velocity, grid, settings, base, like or grid, line, frozen, top, "true_")
    _announce("true", model)
    return model


def _medium(
    velocity: np.ndarray,
    grid: Grid,
    settings: ModelSettings,
    base: Path,
    like: Grid,
    line: Line | None,
    frozen: np.ndarray | None,
    top: np.ndarray | Sea | None,
    prefix: str = "",
) -> Model:
    """A key with the `prefix` takes the place of the one without."""
    fields: dict[str, Any] = {"reference_frequency": settings.reference_frequency}
    for name in FIELDS[1:]:
        key = prefix + name if getattr(settings, prefix + name, None) else name
        fields[name] = getattr(settings, key)
        if isinstance(fields[name], Recipe) and fields[name].dispersion:  # it comes from the data
            fields[name] = None
        elif isinstance(fields[name], Recipe):
            field = Property(key, settings, base, like, line)
            values = field.on(grid, frozen if name in POSSIBLE else None, top)  # water is isotropic
            field.doubt(values)
            if name == "quality" and not settings.reference_frequency:
                fields["reference_frequency"] = field.stored.reference_frequency
            fields[name] = values if np.ptp(values) else float(values.flat[0])
    top = None if isinstance(top, Sea) else top
    shear = fields.pop("shear")  # it is checked once the air has the surface's values
    model = Model(
        velocity,
        grid.spacing,
        origin=grid.origin,
        free_surface=settings.free_surface,
        topography=top,
        **fields,
    )
    varying = [name for name in FIELDS if top is not None and np.ndim(getattr(model, name))]
    model = with_fields(model, {n: filled_upwards(getattr(model, n), model) for n in varying})
    shear = filled_upwards(shear, model) if np.ndim(shear) else shear
    if shear is not None and settings.from_first_breaks and not prefix:  # until there is a tomogram
        model = replace(model, velocity=np.maximum(model.velocity, 2 * shear))
    return replace(model, shear=shear)


def _frozen(
    settings: ModelSettings, base: Path, grid: Grid, line: Line | None, top: np.ndarray | Sea | None
) -> np.ndarray | None:
    masks = [top.water(grid)] if isinstance(top, Sea) else []
    free: list[np.ndarray] = []
    for given in settings.frozen or ():
        if isinstance(given, Region):
            (free if given.outside else masks).append(within(given, grid, "model.frozen"))
        else:
            masks.append(Property("frozen", settings, base, grid, line, given).on(grid) >= 0.5)
    if free:
        masks.append(~np.logical_or.reduce(free))
    if isinstance(settings.frozen_above, float):
        masks.append(above(settings.frozen_above, grid))
    elif settings.frozen_above is not None:
        masks.append(Property("frozen_above", settings, base, grid, line).on(grid) >= 0.5)
    if not masks:
        return None
    frozen = np.logical_or.reduce(masks)
    if frozen.all():
        raise InputError(
            f"every node of the model ({grid.describe_extent()}) is frozen; "
            "check model.frozen_above and model.frozen"
        )
    return frozen


def _announce(name: str, model: Model) -> None:
    grid, velocity = model.grid, model.velocity
    others = fields_of(model, FIELDS[1:]).items()
    log.info(
        "%s model: %s; %s; %.6g to %.6g m/s%s",
        *(name, grid, grid.describe_extent(), velocity.min(), velocity.max()),
        "".join(f"; {field} {each.min():.4g} to {each.max():.4g}" for field, each in others),
    )
