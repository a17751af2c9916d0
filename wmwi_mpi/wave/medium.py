"""A model as the wave equations need it, on the grid where the waves are computed."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.survey.density import density_of
from wmwi_mpi.survey.fields import PARAMETERS, Fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, fields_of
from wmwi_mpi.survey.resample import average, band_limit
from wmwi_mpi.wave.domain import Domain


@dataclass(frozen=True, eq=False)
class Medium:
    """unknowns: of the parameters that the model has: 1/v², 1/Q and ε
    fixed:    its other fields
    """

    domain: Domain
    unknowns: Fields
    fixed: Fields
    reference_frequency: float | None = None

    @classmethod
    def of(cls, model: Model, domain: Domain, present: Fields | None = None) -> "Medium":
        """`present` is what some of the model's fields have since become."""
        fields, grids = fields_of(model) | (present or {}), (model.grid, domain.grid)
        if model.density_follows:
            fields["density"] = np.asarray(density_of(model, fields["velocity"]))
        unknowns = {k: unknown(k, fields.pop(k), *grids) for k in PARAMETERS if k in fields}
        if "tilt" in fields:  # an axis is the same when it is turned by 180°
            doubled = np.radians(2 * fields.pop("tilt"))
            sine, cosine = (average(part(doubled), *grids) for part in (np.sin, np.cos))
            tilt = {"tilt": np.degrees(np.arctan2(sine, cosine)) / 2}
        else:
            tilt = {}
        fixed = {name: average(values, *grids) for name, values in fields.items()}
        return cls(domain, unknowns, fixed | tilt, model.reference_frequency)


def unknown(name: str, values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """A parameter's on another grid. Waves are linear in it, so it is what is averaged."""
    values = values ** PARAMETERS[name].power
    return band_limit(values, source, target).clip(values.min(), values.max())
