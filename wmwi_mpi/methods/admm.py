"""Synchronous ADMM: wavefield, model and multiplier each move once in every inner iteration,
which needs its own factorisation."""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(linear: Linearisation) -> np.ndarray:
    problem, first = linear.problem, linear.model
    multiplier, half = problem.prior(), problem.shots.zeros()
    wavefield, model = multiplier, first  # u takes the place of e, which it no longer needs
    for iteration in problem.inner():
        if iteration:
            linear = linear.at(model)
        # λ½ and u
        wavefield_step(linear, multiplier, half, wavefield)
        # m += δm;  e += Ã(m) u − α p
        model = model + model_step(linear, wavefield, half)
        multiplier[:] = half
    return model - first
