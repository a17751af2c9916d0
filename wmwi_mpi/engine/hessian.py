"""The data-space Hessians Q = S W⁻¹ Sᴴ, one a shot, and the solves with Q + μ.

The ranks of a factor group take turns with the shots.
"""

import numpy as np

from wmwi_mpi.engine import mu
from wmwi_mpi.engine.amplitudes import Amplitudes
from wmwi_mpi.engine.gram import decompose
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.parallel.clock import phase

SCANNED = 2**14  # traces at a time, so that their residuals for every μ stay in the cache


class Hessian:
    """Q = V Λ Vᴴ, where V has only as many columns as waves can reach. μ counts in `scales`: each
    shot's largest eigenvalue of the unweighted S Sᴴ, times its `doubt`.
    A `penalty` is μ in the units of Q.
    """

    @phase("data-space matrices")
    def __init__(
        self,
        problem: Problem,
        weights: np.ndarray,
        predicted: np.ndarray,
        amplitudes: Amplitudes,
        doubt: np.ndarray | float = 1.0,
    ) -> None:
        shots, settings, frequency = problem.shots, problem.settings, problem.frequency
        self._ranks, self._settings, self._amplitudes = shots.ranks, settings, amplitudes
        group, frequencies = shots.ranks.factor_group, len(problem.visit.frequencies)
        self._own, self._frequency = slice(group.rank, None, group.size), frequency
        self._member = frequency[self._own] == np.arange(frequencies)[:, None]
        self._live = np.count_nonzero(weights[self._own], axis=1)
        self._is_interpolated = shots.is_interpolated
        least = settings.mu_range[0] if isinstance(settings.mu, str) else settings.mu
        self.values, self.vectors, scales = decompose(shots, weights, least)
        self.scales = self._whole(scales) * doubt
        self._predicted = self._project(predicted)
        self.mu = np.full(frequencies, np.nan)

    @phase("data-space matrices")
    def solve(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chooses μ, and returns the amplitudes α and y = (Q + μ)⁻¹ (residual − α g), without the
        part of y that Sᴴ takes to zero."""
        given = self._amplitudes.given
        reached = self._project(residual)
        projected = reached - given[self._own, None, None] * self._predicted
        if not isinstance(rule := self._settings.mu, str):
            self.mu = np.full(len(self._member), rule)
        elif rule != "whitened" or np.isnan(self.mu).any():  # which holds as long as Q does
            beyond = residual[self._own, :, None] - self.vectors @ reached
            self.mu = self._choose_mu(projected, beyond * self._is_interpolated)
        fitted, y = self._fit(projected, self.penalty[self._own, None, None])
        return given + fitted[:, 0, 0], self._whole((self.vectors @ y)[..., 0])

    @phase("data-space matrices")
    def solve_at(
        self, penalty: np.ndarray, residual: np.ndarray, overlap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At a given `penalty`, and with no given part of α. Where α is fitted, gᴴ y = overlap."""
        projected = self._project(residual)
        fitted, y = self._fit(projected, penalty[self._own, None, None], overlap[:, None, None])
        return fitted[:, 0, 0], self._whole((self.vectors @ y)[..., 0])

    @property
    def penalty(self) -> np.ndarray:
        """(rows): the last μ in the units of Q."""
        return self.mu[self._frequency] * self.scales

    def _choose_mu(self, projected: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        """What lies `beyond` the reach of waves stays in the residual for any μ."""
        settings = self._settings
        penalty = self.scales[self._own, None, None] * mu.candidates(settings)
        scan = self._along_the_line
        if settings.mu == "whitened":
            scan, penalty = self._whitened, mu.growth(settings) * penalty
        left = penalty * self._fit(projected, penalty)[1]
        return self._ranks.world.decide(
            scan(left, beyond, penalty),
            lambda total: np.array([mu.choose(curve, settings) for curve in total]),
        )

    def _whitened(self, left: np.ndarray, beyond: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        signal, floor = self.values[..., None] / penalty, self._settings.noise or mu.LEAST_NOISE
        colours = mu.colour(left, beyond, signal, self._live, floor)
        return np.tensordot(self._member, colours, 1)

    def _along_the_line(
        self, left: np.ndarray, beyond: np.ndarray, penalty: np.ndarray
    ) -> np.ndarray:
        values = self.values[..., None]
        freedom = self._live[:, None] - (values / (values + penalty)).sum(axis=1)
        summed = np.zeros((len(self._member), 4, penalty.shape[-1]))
        step = 1 + SCANNED // beyond.shape[1]
        for rows in (slice(start, start + step) for start in range(0, len(left), step)):
            curves = mu.curves(self.vectors[rows] @ left[rows] + beyond[rows], freedom[rows])
            summed += np.tensordot(self._member[:, rows], curves, 1)
        return summed

    def _fit(
        self, projected: np.ndarray, penalty: np.ndarray, overlap: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every row's fitted α, and Vᴴ y of this rank's, with a last axis for the values of μ."""
        inverse, g = 1 / (self.values[..., None] + penalty), self._predicted
        correlation = self._whole((g.conj() * inverse * projected).sum(axis=1, keepdims=True))
        energy = self._whole((abs(g) ** 2 * inverse).sum(axis=1, keepdims=True))
        fitted = self._amplitudes.fitted(correlation - overlap, energy)
        return fitted, inverse * (projected - fitted[self._own] * g)

    def _project(self, traces: np.ndarray) -> np.ndarray:
        """Vᴴ traces for this rank's rows, as columns."""
        return (traces[self._own].conj()[:, None] @ self.vectors).conj().swapaxes(1, 2)

    def _whole(self, own: np.ndarray) -> np.ndarray:
        """The rows of the whole factor group."""
        values = np.zeros((len(self._frequency), *own.shape[1:]), own.dtype)
        values[self._own] = own
        return self._ranks.factor_group.sum(values)
