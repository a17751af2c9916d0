"""Matched-source inversion: the model in which the sources that fit the data are most compact.

For each model, the extended source f minimises ½ ‖S (α p + f) − d‖² / μ + ½ ‖f‖²_W. What remains,
½ Σ (d − α g)ᴴ (S W⁻¹ Sᴴ + μ)⁻¹ (d − α g), is minimised by L-BFGS.
"""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.lbfgs import Objective, minimise
from wmwi_mpi.methods.shared.saddle import Point, Saddle


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    return minimise(problem, slowness, objective(problem, slowness))


def objective(problem: Problem, slowness: np.ndarray) -> Objective:
    shots = problem.shots
    saddle, point = Saddle(problem, prior=shots.zeros()), Point(shots.zeros(), shots.zeros())

    def spread(increment: np.ndarray | None) -> tuple[float, np.ndarray]:
        if increment is not None:
            problem.factor(slowness + increment)
        # λ = W f;  u = Ã⁻¹ (α p + f)
        value = saddle.solve(out=point)
        # gradient = Σ Re(conj(ω²u) λ)
        return value, shots.model_sums(point.wavefield, point.multiplier)

    return spread
