"""The dual method with another `orientation` or `order`. The iterates are those of dual.py."""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.forms import model_step, wavefield_step


def update(linear: Linearisation) -> np.ndarray:
    anderson, multiplier = linear.problem.anderson, linear.problem.prior()
    wavefield = multiplier  # u takes the place of e, which it no longer needs
    anderson.start(multiplier)
    for _ in linear.problem.inner():
        half = anderson.room
        wavefield_step(linear, multiplier, half, wavefield)
        increment = model_step(linear, wavefield, half)
        anderson.mix(half, out=multiplier)
        if anderson.trusted:
            accepted = increment
    return accepted
