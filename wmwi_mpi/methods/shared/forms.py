"""The two halves of an alternating iteration, each in two forms that give the same iterates."""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared import pointwise, source_space
from wmwi_mpi.survey.gathers import ratio


def wavefield_step(
    problem: Problem,
    slowness: np.ndarray,
    multiplier: np.ndarray,
    half: np.ndarray,
    wavefield: np.ndarray,
) -> None:
    """Fills in λ½ and u, the saddle point in the factored model. `wavefield` may be e."""
    shots = problem.shots
    # choose μ and α;  y = (S W⁻¹ Sᴴ + μ)⁻¹ (d + S e − α g)
    amplitudes, y = problem.fit(problem.data + shots.record(multiplier))
    if problem.settings.orientation == "multiplier":
        # λ½ = Sᴴ y;  u = Ã⁻¹ (α p + W⁻¹ λ½ − e)
        shots.back_propagate(y, out=half)
        shots.wavefield(amplitudes, half, multiplier, out=wavefield)
    else:
        # u = (PᴴP / μ + Ãᴴ W Ã)⁻¹ (Pᴴ d / μ + Ãᴴ W (α p − e));  λ½ = W (Ã u − α p + e)
        source_space.solve(problem, slowness, amplitudes, multiplier, half, wavefield)


def model_step(
    problem: Problem, slowness: np.ndarray, wavefield: np.ndarray, half: np.ndarray
) -> np.ndarray:
    """Returns δm, and writes the next e over `half`. With L = diag(ω²u), they solve

    W⁻¹ (λ − λ½) = L δm,      Re Lᴴ λ + Wm δm = 0
    """
    shots = problem.shots
    if problem.settings.order == "model_first":
        # δm = −(Lᴴ W L + Wm)⁻¹ Re Lᴴ λ½;  e = W⁻¹ λ½ + L δm
        increment = problem.increment(slowness, wavefield, half)
        shots.advance(half, increment, wavefield)
        return increment
    # λ = λ½ − W L (Lᴴ W L + Wm)⁻¹ Re Lᴴ λ½
    before = shots.model_sums(wavefield, half)
    correction = pointwise.scattered(shots, problem.increment(slowness, wavefield, half), wavefield)
    half += pointwise.weighted(shots, correction)
    # δm = (Lᴴ W L)⁻¹ Re Lᴴ (λ − λ½), from the first equation: the second would divide by Wm,
    # which is tiny, and is no matrix once there are bounds.
    sums = shots.model_sums(wavefield, half)
    sums[0] -= before[0]
    pointwise.scaled(shots, half, out=half)
    fold, limits = problem.setup.domain.fold, problem.step.limits
    return problem.ranks.world.decide(
        sums, lambda total: limits.restrain(slowness, ratio(fold(total[0]), fold(total[1])))
    )
