"""The dual method with another `orientation` or `order`. The iterates are those of dual.py."""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    anderson, multiplier = problem.anderson, problem.prior()
    wavefield = multiplier  # u takes the place of e, which it no longer needs
    anderson.start(multiplier)
    for _ in problem.inner():
        half = anderson.room()
        wavefield_step(problem, slowness, multiplier, half, wavefield)
        increment = model_step(problem, slowness, wavefield, half)
        anderson.mix(half, out=multiplier)
        if anderson.trusted:
            accepted = increment
    return accepted
