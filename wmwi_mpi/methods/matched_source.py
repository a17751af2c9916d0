"""Matched-source inversion: the model in which the sources that fit the data are most compact.

For each model, the extended source f minimises ½ ‖S (α p + f) − d‖² / μ + ½ ‖f‖²_W. What remains,
½ Σ (d − α g)ᴴ (S W⁻¹ Sᴴ + μ)⁻¹ (d − α g), is minimised by L-BFGS.
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.lbfgs import Objective, minimise
from wmwi_mpi.methods.shared.saddle import Point, Saddle


def update(linear: Linearisation) -> np.ndarray:
    return minimise(linear, objective(linear))


def objective(linear: Linearisation) -> Objective:
    shots = linear.problem.shots
    saddle, point = Saddle(linear, prior=shots.zeros()), Point(shots.zeros(), shots.zeros())

    def spread(increment: np.ndarray | None) -> tuple[float, np.ndarray]:
        moved = linear if increment is None else linear.at(linear.model + increment)
        # λ = W f;  u = Ã⁻¹ (α p + f)
        value = saddle.solve(moved, out=point)
        # gradient = Σ Re(conj(L u) λ)
        return value, moved.waves.model_sums(point.wavefield, point.multiplier)

    return spread
