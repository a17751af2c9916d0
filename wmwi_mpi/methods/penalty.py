"""The penalty method, or wavefield reconstruction inversion (WRI).

It minimises ½ ‖P u − d‖² / μ + ½ ‖Ã(m) u − α p‖²_W over u and m in turn. That is ADMM with the
multiplier held at zero.
"""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.forms import wavefield_step


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    half, wavefield = problem.shots.zeros(), problem.shots.zeros()
    model = slowness
    for iteration in problem.inner():
        if iteration:
            problem.factor(model)
        # u, and λ½ = W (Ã u − α p); the zeros that u replaces serve as e
        wavefield[:] = 0
        wavefield_step(problem, model, wavefield, half, wavefield)
        # δm = −Σ Re(conj(ω²u) λ½) / (Σ W |ω²u|² + τ)
        model = model + problem.increment(model, wavefield, half)
    return model - slowness
