"""The data-space Hessians Q = S W⁻¹ Sᴴ, one a shot, and the solves with Q + μ.

All of it is in double precision: Q spans more decades than single precision holds.
"""

import functools

import numpy as np
from scipy.linalg import blas, eigh, eigvalsh

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.inversion.problem import kernels, mu
from wmwi_mpi.inversion.problem.amplitudes import Amplitudes
from wmwi_mpi.inversion.problem.kernels import real
from wmwi_mpi.inversion.problem.shots import Batch, Shots, Spread
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.gathers import ratio

POWER_STEPS = 5
CHUNK = 1024  # unknowns at a time, so that their rows of Sᵀ stay in the cache


class Hessian:
    """Q = V Λ Vᴴ. μ counts in `scales`: each shot's largest eigenvalue of the unweighted S Sᴴ.

    frequency: (rows), each row's place among the frequencies inverted together
    """

    @phase("data-space matrices")
    def __init__(
        self,
        shots: Shots,
        predicted: np.ndarray,
        frequency: np.ndarray,
        frequencies: int,
        amplitudes: Amplitudes,
        settings: Settings,
    ) -> None:
        self._ranks, self._settings, self._amplitudes = shots.ranks, settings, amplitudes
        self._member = frequency == np.arange(frequencies)[:, None]
        self._frequency = frequency
        self._padding = (shots.weights == 0).sum(axis=1)
        self.values, self.vectors, self.scales = _decompose(shots)
        self._predicted = self._project(predicted)
        self.mu = np.full(frequencies, np.nan)

    @phase("data-space matrices")
    def solve(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chooses μ, and returns the amplitudes α and y = (Q + μ)⁻¹ (residual − α g)."""
        given = self._amplitudes.given
        projected = self._project(residual) - given[:, None, None] * self._predicted
        self.mu = self._choose_mu(projected)
        fitted, y = self._fit(projected, self.damping[:, None, None])
        return given + fitted[:, 0, 0], (self.vectors @ y)[..., 0]

    @phase("data-space matrices")
    def solve_at(
        self, damping: np.ndarray, residual: np.ndarray, overlap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At a given `damping`, and with no given part of α. Where α is fitted, gᴴ y = overlap."""
        projected = self._project(residual)
        fitted, y = self._fit(projected, damping[:, None, None], overlap[:, None, None])
        return fitted[:, 0, 0], (self.vectors @ y)[..., 0]

    @property
    def damping(self) -> np.ndarray:
        """(rows): the last μ in the units of Q."""
        return self.mu[self._frequency] * self.scales

    def _choose_mu(self, projected: np.ndarray) -> np.ndarray:
        settings = self._settings
        if not isinstance(settings.mu, str):
            return np.full(len(self._member), settings.mu)
        damping = self.scales[:, None, None] * mu.candidates(settings)
        residuals = self.vectors @ (damping * self._fit(projected, damping)[1])
        freedom = (damping / (self.values[..., None] + damping)).sum(axis=1)
        curves = mu.curves(residuals, freedom - self._padding[:, None])
        summed = np.tensordot(self._member, curves, 1) * self._ranks.factor_group.is_root
        return self._ranks.world.decide(
            summed, lambda total: np.array([mu.choose(curve, settings) for curve in total])
        )

    def _fit(
        self, projected: np.ndarray, damping: np.ndarray, overlap: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fitted α and Vᴴ y, with a last axis for the values of μ."""
        inverse, g = 1 / (self.values[..., None] + damping), self._predicted
        correlation = (g.conj() * inverse * projected).sum(axis=1, keepdims=True)
        energy = (abs(g) ** 2 * inverse).sum(axis=1, keepdims=True)
        fitted = self._amplitudes.fitted(correlation - overlap, energy)
        return fitted, inverse * (projected - fitted * g)

    def _project(self, traces: np.ndarray) -> np.ndarray:
        """Vᴴ traces, as columns."""
        return (traces.conj()[:, None] @ self.vectors).conj().swapaxes(1, 2)


def _decompose(shots: Shots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, length = shots.weights.shape
    values, scales = np.zeros((rows, length)), np.zeros(rows)
    vectors = np.zeros((rows, length, length), complex)
    factor_group = shots.ranks.factor_group

    @functools.lru_cache(maxsize=1)
    def unweighted(spread: Spread) -> np.ndarray:
        return _whole(factor_group.sum(_gram(spread.sensitivity)))

    for batch in shots.batches:
        # An undamped W⁻¹ is 1 but near the shot, which makes Q a local update of S Sᴴ.
        floor = int(batch.decay is None)
        if batch.inverse_weight.max() > floor:
            _add_grams(batch, floor, vectors[batch.rows])
        if batch.decay is not None:
            scales[batch.rows] = _damped_scales(batch, shots.weights[batch.rows], factor_group)
        previous = None
        for row, columns in enumerate(batch.columns, batch.rows.start):
            outer = np.outer(shots.weights[row], shots.weights[row])
            matrix = _whole(factor_group.sum(vectors[row].T)) * outer
            if floor:
                shared = unweighted(batch.spread)[np.ix_(columns, columns)] * outer
                same = previous is not None and np.array_equal(shared, previous)
                scales[row] = scales[row - 1] if same else eigvalsh(shared)[-1] or 1.0
                matrix, previous = shared + matrix, shared
            values[row], vectors[row] = eigh(matrix, driver="evd", check_finite=False)
    return values.clip(0), vectors, scales


def _gram(sensitivity: np.ndarray) -> np.ndarray:
    """The upper triangle of S Sᴴ."""
    gram = np.zeros((sensitivity.shape[1],) * 2, complex, order="F")
    for start in range(0, len(sensitivity), CHUNK):
        part = sensitivity[start : start + CHUNK].astype(complex)
        blas.zherk(1.0, part.T, 1.0, gram, overwrite_c=True)
    return gram


def _damped_scales(batch: Batch, weights: np.ndarray, factor_group: Group) -> np.ndarray:
    """Each shot's largest eigenvalue of S diag(decay) Sᴴ, by a few steps of the power method."""
    sensitivity, shot = batch.spread.sensitivity, np.arange(len(weights))[:, None]
    y = weights * np.exp(2j * np.pi * np.random.default_rng(0).random(weights.shape[1]))
    y = ratio(y, abs(y))
    for _ in range(POWER_STEPS):
        spread = np.zeros((sensitivity.shape[1], len(weights)), sensitivity.dtype)
        y = ratio(y, np.linalg.norm(y, axis=1, keepdims=True))
        np.add.at(spread, (batch.columns, shot), (weights * y).conj())
        sources = (sensitivity @ spread).conj() * batch.decay
        y = weights * factor_group.sum(
            np.take_along_axis(sources.T @ sensitivity, batch.columns, 1)
        )
    norms = np.linalg.norm(y, axis=1)
    return np.where(norms > 0, norms, 1)


def _add_grams(batch: Batch, floor: int, out: np.ndarray) -> None:
    """Adds the upper triangle of S (W⁻¹ − floor) Sᴴ to each shot's `out[shot].T`."""
    rows = np.empty((CHUNK, batch.columns.shape[1]), complex)
    for start in range(0, len(batch.inverse_weight), CHUNK):
        part = real(batch.spread.sensitivity[start : start + CHUNK])
        excess = np.subtract(batch.inverse_weight[start : start + CHUNK].T, floor, order="C")
        for shot in np.flatnonzero(excess.any(axis=1)):
            count = kernels.weighted_rows(part, excess[shot], batch.columns[shot], real(rows))
            blas.zherk(1.0, rows[:count].T, 1.0, out[shot].T, overwrite_c=True)


def _whole(upper: np.ndarray) -> np.ndarray:
    return upper + np.triu(upper, 1).conj().T
