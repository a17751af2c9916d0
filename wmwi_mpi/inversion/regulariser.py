"""A Python caller's own proximal step, which follows each model update."""

from collections.abc import Callable

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.elasticity import with_physical_ratio
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.model import Model, bounds_of, frozen_nodes, require_positive
from wmwi_mpi.survey.topography import with_its_air

Regulariser = Callable[[np.ndarray], np.ndarray]


def regularised(step: Regulariser, model: Fields, start: Model, world: Group) -> Fields:
    """Collective. Only the root calls it, so that a random step cannot part the ranks."""
    before = model["velocity"]

    def taken() -> np.ndarray:
        after = np.asarray(step(before.copy()))
        if after.shape != before.shape or after.dtype.kind not in "iuf":
            raise InputError(
                f"the regulariser returned {after.dtype} of shape {after.shape}; return the new "
                f"velocity, as real numbers of shape {before.shape}"
            )
        require_positive(after, "the regulariser's velocity")
        return after.astype(float)

    after = world.on_root(taken).clip(*bounds_of(start, "velocity"))
    free = ~frozen_nodes(start)
    after = with_its_air(np.where(free, after, before), start)
    return with_physical_ratio(start, model | {"velocity": after}, list(model), free)
