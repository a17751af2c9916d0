"""Classical full-waveform inversion: L-BFGS on ½ Σ ‖d − α P Ã(m)⁻¹ p‖².

The wave equation holds exactly, so there is no multiplier, no source weight and no μ.
"""

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.classical import PointSources
from wmwi_mpi.methods.shared.lbfgs import Objective, minimise


def update(linear: Linearisation) -> np.ndarray:
    return minimise(linear, objective(linear))


def objective(linear: Linearisation) -> Objective:
    wavefield = linear.problem.shots.zeros()

    def misfit(increment: np.ndarray | None) -> tuple[float, np.ndarray]:
        moved = linear if increment is None else linear.at(linear.model + increment)
        sources = PointSources(moved, wavefield)
        # g = P Ã⁻¹ p;  r = d − α g
        predicted = sources.radiate()
        amplitudes = sources.amplitudes(predicted)
        residual = linear.data - amplitudes[:, None] * predicted
        # gradient = Σ Re(conj(L u) Ã⁻ᴴ Pᴴ r): α is at a minimum, so its change adds nothing
        return np.vdot(residual, residual).real / 2, sources.model_sums(amplitudes, residual)

    return misfit
