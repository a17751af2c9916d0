"""Newton's method on the augmented Lagrangian, in the wavefield and the model.

The multiplier is no unknown: it is always λ = W (e + Ã(m) u − α p).
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.methods.shared import pointwise
from wmwi_mpi.methods.shared.newton_search import Search
from wmwi_mpi.methods.shared.saddle import Point


def update(linear: Linearisation) -> np.ndarray:
    problem, search = linear.problem, Search(linear)
    point = search.saddle
    for _ in problem.inner():
        # H (δu, δm) = −gradient
        increment = search.step(point)
        # u += δu, and λ for that u and m + δm
        point = _with_its_multiplier(
            search.linear.waves, search.fields(point, increment), point, increment
        )
        # m += δm; after a shortened step, the fields start afresh
        if not search.move(increment):
            point = search.saddle
        if search.stalled:
            break
    # e += Ã(m) u − α p
    pointwise.scaled(problem.shots, point.multiplier, out=problem.multiplier)
    return search.total


def _with_its_multiplier(waves: Waves, new: Point, old: Point, increment: np.ndarray) -> Point:
    """Ã(m) u is bilinear, so the linearised λ lacks only W δm L δu."""
    shots, multiplier = waves.shots, new.multiplier
    missing = pointwise.scattered(waves, increment, new.wavefield - old.wavefield)
    multiplier += pointwise.weighted(shots, missing)
    return new
