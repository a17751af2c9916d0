"""Newton's method on the proximal Lagrangian, in the wavefield, the multiplier and the model
all at once. Neither field satisfies its own equation until the iteration has converged."""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared import pointwise
from wmwi_mpi.methods.shared.newton_search import Search


def update(linear: Linearisation) -> np.ndarray:
    problem, search = linear.problem, Search(linear)
    point = search.saddle
    for _ in problem.inner():
        # H (δu, δλ, δm) = −gradient
        increment = search.step(point)
        # u += δu;  λ += δλ
        point = search.fields(point, increment)
        # m += δm; after a shortened step, the fields start afresh
        if not search.move(increment):
            point = search.saddle
        if search.stalled:
            break
    # e = W⁻¹ λ
    pointwise.scaled(problem.shots, point.multiplier, out=problem.multiplier)
    return search.total
