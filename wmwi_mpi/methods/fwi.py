"""Classical full-waveform inversion: L-BFGS on ½ Σ ‖d − α P Ã(m)⁻¹ p‖².

The wave equation holds exactly, so there is no multiplier, no source weight and no μ.
"""

import numpy as np

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.classical import PointSources
from wmwi_mpi.methods.shared.lbfgs import Objective, minimise


def update(problem: Problem, slowness: np.ndarray) -> np.ndarray:
    return minimise(problem, slowness, objective(problem, slowness))


def objective(problem: Problem, slowness: np.ndarray) -> Objective:
    sources = PointSources(problem)

    def misfit(increment: np.ndarray | None) -> tuple[float, np.ndarray]:
        if increment is not None:
            for propagator in problem.propagators:
                propagator.factor(slowness + increment)
        # g = P Ã⁻¹ p;  r = d − α g
        predicted = sources.radiate()
        amplitudes = sources.amplitudes(predicted)
        residual = problem.data - amplitudes[:, None] * predicted
        # gradient = Σ Re(conj(ω²u) Ã⁻ᴴ Pᴴ r): α is at a minimum, so its change adds nothing
        return np.vdot(residual, residual).real / 2, sources.model_sums(amplitudes, residual)

    return misfit
