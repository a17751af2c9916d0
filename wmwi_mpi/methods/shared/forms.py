"""The two halves of an alternating iteration, each in two forms that give the same iterates."""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared import pointwise, source_space
from wmwi_mpi.survey.gathers import ratio


def wavefield_step(
    linear: Linearisation, multiplier: np.ndarray, half: np.ndarray, wavefield: np.ndarray
) -> None:
    """Fills in λ½ and u, the saddle point in the factored model. `wavefield` may be e."""
    # choose μ and α;  y = (S W⁻¹ Sᴴ + μ)⁻¹ (d + S e − α g)
    amplitudes, y = linear.fit(linear.data + linear.record(multiplier))
    if linear.problem.settings.orientation == "multiplier":
        # λ½ = Sᴴ y;  u = Ã⁻¹ (α p + W⁻¹ λ½ − e)
        linear.back_propagate(y, out=half)
        linear.waves.wavefield(amplitudes, half, multiplier, out=wavefield)
    else:
        # u = (PᴴP / μ + Ãᴴ W Ã)⁻¹ (Pᴴ d / μ + Ãᴴ W (α p − e));  λ½ = W (Ã u − α p + e)
        source_space.solve(linear, amplitudes, multiplier, half, wavefield)


def model_step(linear: Linearisation, wavefield: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Returns δm, and writes the next e over `half`. With J = diag(L u), they solve

    W⁻¹ (λ − λ½) = J δm,      Re Jᴴ λ + Wm δm = 0
    """
    problem, waves = linear.problem, linear.waves
    # δm = −(Jᴴ W J + Wm)⁻¹ Re Jᴴ λ½
    increment = linear.increment(wavefield, half)
    if problem.settings.order == "model_first":
        # e = W⁻¹ λ½ + J δm
        waves.advance(half, increment, wavefield)
        return increment
    # λ = λ½ − W J (Jᴴ W J + Wm)⁻¹ Re Jᴴ λ½
    before = waves.model_sums(wavefield, half)
    half += pointwise.weighted(waves.shots, pointwise.scattered(waves, increment, wavefield))
    # δm = (Jᴴ W J)⁻¹ Re Jᴴ (λ − λ½), from the first equation: the second would divide by Wm,
    # which is tiny, and is no matrix once there are bounds.
    sums = waves.model_sums(wavefield, half)
    sums[0] -= before[0]
    pointwise.scaled(waves.shots, half, out=half)
    fold, limits = problem.setup.domain.fold, problem.step.limits
    return problem.ranks.world.decide(
        sums, lambda total: limits.restrain(linear.model, ratio(fold(total[0]), fold(total[1])))
    )
