"""A density that follows the velocity."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.model import Model, fluid, frozen_nodes, with_fields

WATER = 1000.0  # kg/m³
SOUND_IN_WATER = (1400.0, 1560.0)  # m/s, from fresh and cold to salt and warm
SEDIMENTS = (1400.0, 7000.0)  # m/s, from mud to basement: where Gardner's rule may hold


def density_of(model: Model, velocity: np.ndarray) -> np.ndarray | float | None:
    """The model's own; or Gardner's 310 v^¼ for this velocity, below the model's water."""
    if isinstance(model.density, str):
        return np.where(water(model), WATER, 310 * velocity**0.25)
    return model.density


def with_its_density(start: Model, fields: Fields) -> Model:
    """The model with these fields. A density that follows the velocity becomes numbers, since
    only the starting model tells where the water is."""
    return replace(with_fields(start, fields), density=density_of(start, fields["velocity"]))


def water(model: Model) -> np.ndarray:
    """The nodes that have water's velocity from the top down. Soft mud is hardly faster, so a
    frozen zone at the top, or else the first change of over 0.1 % in a node, ends it."""
    if model.shear is not None:
        return fluid(model)
    velocity = model.velocity
    wet = (velocity >= SOUND_IN_WATER[0]) & (velocity <= SOUND_IN_WATER[1])
    if model.topography is not None:  # soil can be as fast
        return np.zeros_like(wet)
    frozen = frozen_nodes(model)
    if frozen[0].any():
        wet &= frozen
    else:
        wet[1:] &= abs(velocity[1:] / velocity[:-1] - 1) < 1e-3
    return np.logical_and.accumulate(wet, axis=0)
