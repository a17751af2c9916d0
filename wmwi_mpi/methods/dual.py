"""The dual method: the multiplier moves in every inner iteration, the model only at the end.

One factorisation of Ã(m) therefore serves the whole update. `multiplier` is the scaled
e = W⁻¹λ, and `half` is λ at the half step.
"""

import numpy as np

from wmwi_mpi.engine.problem import Problem


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    shots, anderson, multiplier = problem.shots, problem.anderson, problem.prior()
    anderson.start(multiplier)
    for _ in problem.inner():
        # r = d + S e
        residual = problem.data + shots.record(multiplier)
        # choose μ and α;  y = (S W⁻¹ Sᴴ + μ)⁻¹ (r − α g)
        amplitudes, y = problem.fit(residual)
        # λ½ = Sᴴ y
        half = shots.back_propagate(y, out=anderson.room())
        # u = Ã⁻¹ (α p + W⁻¹ λ½ − e)
        wavefield = shots.wavefield(amplitudes, half, multiplier, out=multiplier)
        # δm = −Σ Re(conj(ω²u) λ½) / (Σ W |ω²u|² + τ)
        increment = problem.increment(slowness, wavefield, half)
        # e = Anderson(W⁻¹ λ½ + ω² δm u)
        multiplier = anderson.mix(shots.advance(half, increment, wavefield), out=wavefield)
        if anderson.trusted:
            accepted = increment
    return accepted
