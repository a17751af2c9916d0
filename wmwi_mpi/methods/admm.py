"""Synchronous ADMM: wavefield, model and multiplier each move once in every inner iteration,
which needs its own factorisation."""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    multiplier, half = problem.prior(), problem.shots.zeros()
    wavefield, model = multiplier, slowness  # u takes the place of e, which it no longer needs
    for iteration in problem.inner():
        if iteration:
            problem.factor(model)
        # λ½ and u
        wavefield_step(problem, model, multiplier, half, wavefield)
        # m += δm;  e += Ã(m) u − α p
        model = model + model_step(problem, model, wavefield, half)
        multiplier[:] = half
    return model - slowness
