"""The dual method: the multiplier moves in every inner iteration, the model only at the end.

One factorisation of Ã(m) therefore serves the whole update. `multiplier` is the scaled
e = W⁻¹λ, `half` is λ at the half step, and L is the derivative of Ã with respect to the model.
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation


def update(linear: Linearisation) -> np.ndarray:
    waves, anderson, multiplier = linear.waves, linear.problem.anderson, linear.problem.prior()
    anderson.start(multiplier)
    for _ in linear.problem.inner():
        # r = d + S e
        residual = linear.data + linear.record(multiplier)
        # choose μ and α;  y = (S W⁻¹ Sᴴ + μ)⁻¹ (r − α g)
        amplitudes, y = linear.fit(residual)
        # λ½ = Sᴴ y
        half = linear.back_propagate(y, out=anderson.room)
        # u = Ã⁻¹ (α p + W⁻¹ λ½ − e)
        wavefield = waves.wavefield(amplitudes, half, multiplier, out=multiplier)
        # δm = −Σ Re(conj(L u) λ½) / (Σ W |L u|² + τ)
        increment = linear.increment(wavefield, half)
        # e = Anderson(W⁻¹ λ½ + δm L u)
        multiplier = anderson.mix(waves.advance(half, increment, wavefield), out=wavefield)
        if anderson.trusted:
            accepted = increment
    return accepted
