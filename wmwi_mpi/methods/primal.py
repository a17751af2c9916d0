"""The primal multiplier method: the model moves in every inner iteration, the multiplier only
at the end. Each inner iteration needs its own factorisation."""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(linear: Linearisation) -> np.ndarray:
    problem, first = linear.problem, linear.model
    multiplier, half, wavefield = problem.prior(), problem.shots.zeros(), problem.shots.zeros()
    model = first
    for iteration in problem.inner():
        if iteration:
            linear = linear.at(model)
        # λ½ and u, with the multiplier of the last update
        wavefield_step(linear, multiplier, half, wavefield)
        # m += δm;  half = e + Ã(m) u − α p
        model = model + model_step(linear, wavefield, half)
    multiplier[:] = half
    return model - first
