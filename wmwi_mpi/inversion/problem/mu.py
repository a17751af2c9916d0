"""Choosing μ from curves that are summed over the shots."""

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.survey.gathers import ratio

PER_DECADE = 4


def candidates(settings: Settings) -> np.ndarray:
    """The values to scan, relative to the largest eigenvalue of the unweighted S Sᴴ."""
    low, high = np.log10(settings.mu_range)
    return np.logspace(low, high, 1 + int(np.ceil(PER_DECADE * (high - low))))


def curves(residuals: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """(shots, 4, candidates): whiteness, energy, degrees of freedom, and 1 for a live shot.

    residuals: (shots, receivers along the line, candidates)
    """
    power = abs(np.fft.fft(residuals, axis=1, norm="ortho")) ** 2
    energy = power.sum(axis=1)
    whiteness = (ratio(power, energy[:, None]) ** 2).sum(axis=1)
    return np.stack([whiteness, energy, freedom, energy > 0], axis=1)


def choose(summed: np.ndarray, settings: Settings) -> float:
    """μ for one frequency, from the sum of `curves` over its shots."""
    whiteness, energy, freedom, shots = summed
    logs = np.log(candidates(settings))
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
