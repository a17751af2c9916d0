"""A model as the wave equations need it, on the grid where the waves are computed."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wmwi_mpi.parallel.strips import in_strips
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.survey.density import density_of
from wmwi_mpi.survey.fields import PARAMETERS, Fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, fields_of
from wmwi_mpi.survey.resample import average, band_limit
from wmwi_mpi.wave.domain import Domain

LEAST = 0.7  # of the smallest value: the overshoot of a very large step could be negative


@dataclass(frozen=True, eq=False)
class Medium:
    """unknowns: of the parameters that the model has: 1/v², 1/Q and ε
    fixed:    its other fields
    model:    on its own grid, for what is no field
    """

    domain: Domain
    unknowns: Fields
    fixed: Fields
    model: Model

    @classmethod
    def of(
        cls, model: Model, domain: Domain, present: Fields | None = None, group: Group = ALONE
    ) -> "Medium":
        """`present` is what some of the model's fields have since become. Collective."""
        fields, grids = fields_of(model) | (present or {}), (model.grid, domain.grid)
        if model.density_follows:
            fields["density"] = np.asarray(density_of(model, fields["velocity"]))
        unknowns = {k: unknown(k, fields.pop(k), *grids, group) for k in PARAMETERS if k in fields}
        fixed = {name: _fixed(name, values, *grids, group) for name, values in fields.items()}
        return cls(domain, unknowns, fixed, model)


def unknown(
    name: str, values: np.ndarray, source: Grid, target: Grid, group: Group = ALONE
) -> np.ndarray:
    """A parameter's on another grid. Waves are linear in it, so it is what is resampled."""
    width = (source if name == "shear" else target).shape[-1]
    return in_strips(group, width, partial(unknown_in, name, values, source, target))


def unknown_in(
    name: str, values: np.ndarray, source: Grid, target: Grid, columns: slice
) -> np.ndarray:
    """Some of its columns; or of 1/density. A step reflects as it should only if it keeps the
    overshoot that band-limiting gives it."""
    power = -1.0 if name == "density" else PARAMETERS[name].power
    if name == "shear":  # a mesh samples the model's own grid, and takes no S velocity from water
        return np.where((own := values[..., columns]) > 0, own, values.max()) ** power
    low, high = np.sort(np.array([values.min(), values.max()]) ** power)
    ends = (LEAST * low, None) if name in ("velocity", "density") else (low, high)
    return band_limit(values, source, target, columns, power).clip(*ends)


def _fixed(name: str, values: np.ndarray, source: Grid, target: Grid, group: Group) -> np.ndarray:
    if name == "density":
        return 1 / unknown(name, values, source, target, group)
    if name == "tilt":  # an axis is the same when it is turned by 180°
        sine, cosine = (
            average(f(np.radians(2 * values)), source, target) for f in (np.sin, np.cos)
        )
        return np.degrees(np.arctan2(sine, cosine)) / 2
    return average(values, source, target)
