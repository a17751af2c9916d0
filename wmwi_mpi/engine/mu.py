"""Choosing μ from curves that are summed over the shots."""

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.survey.gathers import ratio

PER_DECADE = 4
# Clean data have no noise to find, and would drive μ to zero. But no grid models them better.
LEAST_NOISE = 0.01
# Traces too sparse for the waves show no pattern that is noise alone, so that signal and noise look
# alike. This many more patterns for each trace are taken to hold the least noise.
UNSEEN = 0.25


def candidates(settings: Settings) -> np.ndarray:
    """The values to scan, relative to the largest eigenvalue of the unweighted S Sᴴ."""
    low, high = np.log10(settings.mu_range)
    return np.logspace(low, high, 1 + int(np.ceil(PER_DECADE * (high - low))))


def growth(settings: Settings) -> float:
    """Of the power of the source to be fitted, while one Q serves. Every inner iteration adds about
    the first one's source to the multiplier, and no more noise."""
    return 1.0 if METHODS[settings.method].refactors else settings.inner**2


def curves(residuals: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """(shots, 4, candidates): whiteness, energy, degrees of freedom, and 1 for a live shot.

    residuals: (shots, receivers along the line, candidates)
    """
    power = abs(np.fft.fft(residuals, axis=1, norm="ortho")) ** 2
    energy = power.sum(axis=1)
    whiteness = (ratio(power, energy[:, None]) ** 2).sum(axis=1)
    return np.stack([whiteness, energy, freedom, energy > 0], axis=1)


def colour(
    left: np.ndarray, beyond: np.ndarray, signal: np.ndarray, live: np.ndarray, floor: float
) -> np.ndarray:
    """(shots, candidates): how far from white the residual is, once (Q + μ)^½ has undone the
    colour that the fit gave it. This is the logarithm of its mean power over its geometric mean,
    along Q's eigenvectors and up to a constant; and so also the data's negative log-likelihood.

    left:   (shots, eigenvectors, candidates), the residual
    beyond: (shots, receivers, 1), its part along no eigenvector
    signal: like `left`, each eigenvalue over μ
    live:   (shots), how many traces each has
    floor:  the norm of white noise that is taken to be there too, where a shot's is 1
    """
    power = (abs(left) ** 2 * (1 + signal)).sum(axis=1) + (abs(beyond) ** 2).sum(axis=1)
    power += floor**2 * (1 + UNSEEN - ratio((signal / (1 + signal)).sum(axis=1), live[:, None]))
    return (1 + UNSEEN) * live[:, None] * np.log(power) + np.log1p(signal).sum(axis=1)


def choose(summed: np.ndarray, settings: Settings) -> float:
    """μ for one frequency, from the sum of `curves` or of `colour` over its shots."""
    logs = np.log(candidates(settings))
    if settings.mu == "whitened":
        return float(np.exp(_lowest(logs, summed)))
    whiteness, energy, freedom, shots = summed
    if settings.mu == "discrepancy":  # every shot has unit norm
        assert settings.noise is not None
        return float(np.exp(np.interp(settings.noise**2 * shots.max(), energy, logs)))
    return float(np.exp(_lowest(logs, whiteness if settings.mu == "rwp" else energy / freedom**2)))


def _lowest(x: np.ndarray, y: np.ndarray) -> float:
    """The scan's best, since there are several minima, refined by a parabola."""
    best = int(np.argmin(y))
    if best in (0, len(x) - 1):
        return x[best]
    before, here, after = y[best - 1 : best + 2]
    return x[best] + (x[1] - x[0]) * (before - after) / (2 * (before - 2 * here + after))
