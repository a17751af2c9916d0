"""The primal multiplier method: the model moves in every inner iteration, the multiplier only
at the end. Each inner iteration needs its own factorisation."""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    multiplier, half, wavefield = problem.prior(), problem.shots.zeros(), problem.shots.zeros()
    model = slowness
    for iteration in problem.inner():
        if iteration:
            problem.factor(model)
        # λ½ and u, with the multiplier of the last update
        wavefield_step(problem, model, multiplier, half, wavefield)
        # m += δm;  half = e + Ã(m) u − α p
        model = model + model_step(problem, model, wavefield, half)
    multiplier[:] = half
    return model - slowness
