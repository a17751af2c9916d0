"""The penalty method, or wavefield reconstruction inversion (WRI).

It minimises ½ ‖P u − d‖² / μ + ½ ‖Ã(m) u − α p‖²_W over u and m in turn. That is ADMM with the
multiplier held at zero.
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.forms import wavefield_step


def update(linear: Linearisation) -> np.ndarray:
    problem, first = linear.problem, linear.model
    half, wavefield = problem.shots.zeros(), problem.shots.zeros()
    model = first
    for iteration in problem.inner():
        if iteration:
            linear = linear.at(model)
        # u, and λ½ = W (Ã u − α p); the zeros that u replaces serve as e
        wavefield[:] = 0
        wavefield_step(linear, wavefield, half, wavefield)
        # δm = −Σ Re(conj(L u) λ½) / (Σ W |L u|² + τ)
        model = model + linear.increment(wavefield, half)
    return model - first
