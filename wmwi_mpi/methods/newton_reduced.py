"""Newton's method on the reduced augmented Lagrangian, in the model alone.

The wavefield and the multiplier are always the saddle point in the current model.
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared import pointwise
from wmwi_mpi.methods.shared.newton_search import Search


def update(linear: Linearisation) -> np.ndarray:
    problem, search = linear.problem, Search(linear)
    for _ in problem.inner():
        # H δm = −gradient;  m += δm
        search.move(search.step(search.saddle))
        if search.stalled:
            break
    # e += Ã(m) u − α p
    pointwise.scaled(problem.shots, search.saddle.multiplier, out=problem.multiplier)
    return search.total
