"""What every reader of a model file is asked, and what it answers."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wmwi_mpi.config.model import Recipe
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.names import (
    ANGLES,
    COUNTS,
    HEIGHTS,
    LATITUDE,
    LONGITUDE,
    OTHERS,
    find_name,
    has_word,
    other_kind,
)
from wmwi_mpi.io.units import ABOVE_SEA, METRES, Quantity, common_length, unit_in
from wmwi_mpi.survey.density import with_its_density
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, air, fields_of

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
# The units of what wmwi writes
OWN_UNITS = {"velocity": "m/s", "shear": "m/s", "density": "kg/m3", "tilt": "degrees"}


@dataclass(frozen=True)
class Request:
    """`shape` is the one that the config leads us to expect, and `like` the grid of the model
    that the file goes with, if any."""

    path: Path
    recipe: Recipe
    quantity: Quantity
    shape: tuple[int, ...] | None
    like: Grid | None = None

    def fitting_length(self, shape: tuple[int, ...], spacing: np.ndarray) -> str | None:
        """The unit in which this grid has the spacing of `like`, or its extent."""
        if self.like is None or self.like.dimension != len(shape):
            return None
        lengths = np.array(self.like.lengths)
        slack = np.minimum(self.like.spacing, 0.1 * lengths)  # resampling drops part of a cell
        for unit in ("m", "ft", "km"):
            steps = METRES[unit] * spacing
            same_extent = np.all(abs(steps * np.subtract(shape, 1) - lengths) < slack)
            if same_extent or np.allclose(steps, self.like.spacing, rtol=0.01, atol=0):
                return unit
        return None


@dataclass(frozen=True, eq=False)
class Stored:
    """A model in its file's own units.

    values:   (z, [y,] x), or (z,) for a depth profile
    spacing:  in array order
    corner:   the first node, in array order
    depths:   of a profile's values
    units:    of the values, where the file says
    length:   the unit of spacing, corner, depths and line, where the file says
    oriented: the order of the axes is known, and not just assumed
    line:     for a model on the map, its first node there and a point along its x
    upwards:  whether z, as the fields above give it, is an elevation, where the file shows it
    name:     of the array or column
    reference_frequency: in a file that wmwi wrote
    is_log:   the profile is a well's, with far more detail than a grid holds
    """

    values: np.ndarray
    spacing: np.ndarray | None = None
    corner: np.ndarray | None = None
    depths: np.ndarray | None = None
    units: str | None = None
    length: str | None = None
    oriented: bool = True
    line: np.ndarray | None = None
    upwards: bool | None = None
    name: str = ""
    reference_frequency: float | None = None
    is_log: bool = False


def all_fields(model: Model, blank: float = np.nan) -> Fields:
    """For export: with a density that follows the velocity as numbers, and `blank` in the air."""
    fields, above = fields_of(with_its_density(model, {"velocity": model.velocity})), air(model)
    return {name: np.where(above, blank, values) for name, values in fields.items()}


def choose(names: list[str], request: Request) -> str:
    """The array or column that the request means."""
    wanted, quantity = request.recipe.dataset, request.quantity
    if not names:
        raise InputError(f"{request.path} holds no values of {quantity}; check that it is complete")
    listed = ", ".join(names[:20])
    if wanted is not None:
        if wanted.lstrip("/") not in names:
            raise InputError(f"{request.path} has no dataset {wanted!r}; it has {listed}")
        return wanted.lstrip("/")
    others = {name: kind for name in names if quantity == "velocity" and (kind := other_kind(name))}
    named = find_name([name for name in names if name not in others], quantity)
    if named is not None:
        return named
    if len(names) == 1 and others:
        raise InputError(
            f"{request.path}: by its name, {names[0]} is {others[names[0]]}, and not the velocity "
            f'of P waves. If it is meant, say so: {{ file = ..., dataset = "{names[0]}" }}'
        )
    if len(names) == 1 and not any(find_name(names, q) for q in ("velocity", "density")):
        return names[0]
    raise InputError(
        f"{request.path} does not show which array is the {quantity} (it has {listed}); "
        "name it, as in { file = ..., dataset = ... }"
    )


def regular_step(coordinates: np.ndarray, name: str, path: Path) -> float:
    """The step between nodes whose coordinates may have been rounded."""
    with np.errstate(all="ignore"):
        step = (coordinates[-1] - coordinates[0]) / (len(coordinates) - 1)
        drift = coordinates - coordinates[0] - step * np.arange(len(coordinates))
        if step != 0 and np.all(np.abs(drift) <= 0.2 * abs(step)):
            return float(step)
    raise InputError(f"{path}: its {name} values are not evenly spaced; resample it to a grid")


def points_up(label: str, z: np.ndarray, path: Path) -> bool | None:
    """Whether z is an elevation: by its label, or as it is negative throughout but for a 0."""
    if has_word(label, OTHERS["a time"]):
        raise InputError(
            f"{path}: its vertical axis is {' '.join(label.split())}; convert the model to depth"
        )
    if has_word(label, "thick(ness)?"):
        raise InputError(
            f"{path} gives the thickness of layers; give rows of depth and value, with one for "
            "the top of each layer and one for its bottom"
        )
    if has_word(label, "down"):  # NetCDF's attribute `positive`
        return False
    if has_word(label, *HEIGHTS, f"m?(?:{ABOVE_SEA})", "up", "upwards?"):
        return True
    rounding = -1e-6 * z.min()
    if not z.max() < rounding or not rounding > 0:
        return False if has_word(label, "depths?", "dept", "tvd") else None
    # Short of 0, they could also be the depths of a model that lies above its datum.
    level = logging.INFO if z.max() > -rounding else logging.WARNING
    log.log(level, "%s: its z, %g to %g, is read as elevation", path, z.min(), z.max())
    return True


def on_axes(
    values: np.ndarray, axes: list[np.ndarray], labels: list[str], request: Request
) -> Stored:
    """A model from the coordinates of its nodes along (z, [y,] x)."""
    names = "zx" if len(axes) == 2 else "zyx"
    steps = [regular_step(a, name, request.path) for a, name in zip(axes, names, strict=True)]
    return on_grid(values, np.array(steps), np.array([a[0] for a in axes]), labels, request)


def on_grid(
    values: np.ndarray,
    steps: np.ndarray,
    firsts: np.ndarray,
    labels: list[str],
    request: Request,
    is_depth: bool = False,
) -> Stored:
    """The axes may run backwards, and each one's label may name its unit."""
    scales, length = common_length(labels)
    steps, firsts = scales * steps, scales * firsts
    z = firsts[0] + steps[0] * np.arange(len(values))
    upwards = False if is_depth else points_up(labels[0], z, request.path)
    lasts = np.round(firsts + steps * np.subtract(values.shape, 1), 10) + 0.0
    values = np.flip(values, tuple(np.flatnonzero(steps < 0)))
    corner = np.where(steps < 0, lasts, firsts)
    for label, step in zip(labels[1:], steps[1:], strict=True):
        counts = has_word(label, COUNTS) and step % 1 == 0
        is_other = counts or has_word(label, ANGLES, LONGITUDE, LATITUDE)
        if is_other and not (unit_in(label, METRES) or request.recipe.length_unit):
            kind = "trace numbers" if counts else "angles"
            doubt_lengths(request, f"its coordinates ({' '.join(label.split())}) are {kind}")
            return Stored(values, upwards=upwards)
    depths = np.sort(z) if values.ndim == 1 else None
    return Stored(values, abs(steps), corner, depths, length=length, upwards=upwards)


def doubt_lengths(request: Request, finding: str) -> None:
    if not request.recipe.spacing:
        log.warning(
            "%s: %s, so they are not used. Give the spacing in metres, as in { file = ..., "
            "spacing = [dz, dx] }, or if they are lengths, give their length_unit",
            *(request.path, finding),
        )
