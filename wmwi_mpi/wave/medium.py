"""A model as the wave operator needs it, on the grid where the waves are computed."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.survey.density import density_of
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.resample import average, band_limit
from wmwi_mpi.wave.domain import Domain


@dataclass(frozen=True, eq=False)
class Medium:
    """What stays fixed during a model update."""

    domain: Domain
    density: np.ndarray | None = None
    quality: np.ndarray | None = None

    @classmethod
    def of(cls, model: Model, domain: Domain, velocity: np.ndarray | None = None) -> "Medium":
        """`velocity` is what the model's has since become, which its density may follow."""

        def moved(values: np.ndarray | float | None) -> np.ndarray | None:
            if values is None:
                return None
            return average(np.broadcast_to(values, model.velocity.shape), model.grid, domain.grid)

        density = density_of(model, model.velocity if velocity is None else velocity)
        return cls(domain, moved(density), moved(model.quality))


def squared_slowness(velocity: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """m = 1/v² on another grid. The wave equation is linear in m, so m is what is averaged."""
    values = velocity**-2.0
    return band_limit(values, source, target).clip(values.min(), values.max())
