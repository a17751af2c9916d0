"""A factored model with the data that it is to fit: what every method is given.

Traces are (rows, length) arrays, already weighted by √Wd.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.amplitudes import Amplitudes
from wmwi_mpi.engine.hessian import Hessian
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.processing.calibrated import Calibrated
from wmwi_mpi.survey.gathers import balancing, best_amplitudes, ratio
from wmwi_mpi.wave.products import product

GRID_ERROR = 0.03  # misfits that differ by less are no better than each other


@dataclass(frozen=True, eq=False)
class Linearisation:
    """`data` have each row at unit norm. Every method is collective."""

    waves: Waves
    weights: np.ndarray
    data: np.ndarray
    amplitudes: Amplitudes

    @classmethod
    def of(
        cls, waves: Waves, calibrated: Calibrated | None = None, exact: np.ndarray | None = None
    ) -> "Linearisation":
        """With the data as they were recorded, or as they have been `calibrated` against the
        `exact` traces that `Waves.all_predicted` gave."""
        problem = waves.problem
        source, data, weights = problem.settings.source, problem.data, problem.weights
        values = data.values
        if calibrated is not None:
            is_fitted = source == "fit" and not problem.traces.swapped  # so α takes them up
            values = calibrated.values / (1 if is_fitted else calibrated.shots)
            weights = weights * problem.rows_of(calibrated.trust)
        if exact is not None and (power := problem.settings.balance):
            sizes = problem.weights * (weights > 0) * abs(problem.rows_of(exact))
            weights = weights * balancing(sizes, power)
        values = np.where(data.live, values, 0)
        if source == "known" and data.reference is None:  # which leaves unit sources
            assert data.signatures is not None
            values = ratio(values, data.signatures[..., None])
        weighted = weights * problem.rows_of(values)
        if exact is not None and problem.shots.is_interpolated:
            # The data take on the basis's error, so that the true model still fits them exactly.
            used = weights * (weighted != 0)
            exact = used * problem.rows_of(exact)
            weighted += best_amplitudes(weighted, exact)[:, None] * (used * waves.predicted - exact)
        signatures = ratio(np.ones(len(weights)), np.linalg.norm(weighted, axis=1))
        amplitudes = Amplitudes(source, signatures, len(problem.frequencies), problem.ranks.peers)
        return cls(waves, weights, weighted * signatures[:, None], amplitudes)

    def at(self, model: np.ndarray) -> "Linearisation":
        """Factors another model, which ends the use of this one."""
        return replace(self, waves=self.waves.at(model))

    @property
    def problem(self) -> Problem:
        return self.waves.problem

    @property
    def model(self) -> np.ndarray:
        return self.waves.model

    @property
    def predicted(self) -> np.ndarray:
        """g = S p"""
        return self.waves.predicted * self.weights

    @functools.cached_property
    def hessian(self) -> Hessian:
        doubt = self._doubt() if self.problem.settings.mu_by_gather else 1.0
        return Hessian(self.problem, self.weights, self.predicted, self.amplitudes, doubt)

    def _doubt(self) -> np.ndarray:
        """Each row's squared misfit, over the geometric mean of all. Where the model cannot hold
        the ground, what is left of the gathers nearby would otherwise become speckle."""
        predicted, is_live = self.predicted * (self.data != 0), self.data.any(axis=1)
        residual = self.data - best_amplitudes(self.data, predicted)[:, None] * predicted
        logs = np.log((abs(residual) ** 2).sum(axis=1) + GRID_ERROR**2) * is_live
        total, count = self.problem.ranks.world.sum(np.array([logs.sum(), is_live.sum()]))
        return np.exp(logs - is_live * total / max(count, 1))

    def fit(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chooses μ; the amplitudes α, and y = (Q + μ)⁻¹ (residual − α g)."""
        solution = self.hessian.solve(residual)
        self.problem.mu = self.hessian.mu
        return solution

    @phase("products with S")
    def record(self, sources: np.ndarray) -> np.ndarray:
        """S sources"""
        traces = np.zeros(self.weights.shape, complex)
        for batch, block in self.problem.shots.blocks(sources):
            if not kernels.is_zero(real(block).ravel()):  # as the multiplier is at first
                traces[batch.rows] = batch.reading(product(batch.spread.sensitivity.T, block).T)
        return self.problem.ranks.factor_group.sum(traces * self.weights)

    @phase("products with S")
    def back_propagate(self, traces: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Sᴴ traces"""
        traces = traces * self.weights
        for batch, block in self.problem.shots.blocks(out):
            y = batch.reading.transposed(traces[batch.rows]).T
            product(batch.spread.sensitivity, y.astype(out.dtype), block, conjugate=True)
        return out

    @phase("model step")
    def increment(self, wavefield: np.ndarray, half: np.ndarray) -> np.ndarray:
        """δm, at least wherever this rank's shots need it."""
        return self.problem.increment(self.waves.model_sums(wavefield, half), self.model)
