"""Weights against traces that are far too strong. Arrays are (nf, ns, nc), zero where unused."""

import numpy as np

from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.gathers import ratio

MOST_BINS, TRACES_A_BIN = 16, 40
RAISED = 4.0  # times the gain of the strongest traces
OUTLIER = 4.0  # times the amplitude that its offset and its shot let one expect


def trust(
    values: np.ndarray, predicted: np.ndarray, offsets: np.ndarray, shots: Stations
) -> np.ndarray:
    """Falls from 1 where a trace is far stronger than both the model and the other traces let one
    expect. Its phase does not count: a skipped cycle must keep its pull."""
    weights = np.zeros(values.shape)
    for row, (d, g) in enumerate(zip(abs(values), abs(predicted), strict=True)):
        if (d * g).any():
            expected = np.maximum(
                _usual(d, offsets, shots), g * _usual(ratio(d, g), offsets, shots)
            )
            weights[row] = np.minimum(ratio(OUTLIER * expected, d), 1) ** 2
    return weights


def _usual(amplitudes: np.ndarray, offsets: np.ndarray, shots: Stations) -> np.ndarray:
    """A trend with offset times a strength for each shot, fitted in the logarithms."""
    used = amplitudes > 0
    count = int(np.clip(used.sum() // TRACES_A_BIN, 2, MOST_BINS))
    edges = np.quantile(offsets[used], np.linspace(0, 1, count + 1)[1:-1])
    # Offsets that differ by rounding alone, as on a ring, must share a bin.
    bins = np.unique(np.searchsorted(edges * (1 + 1e-6), offsets[used]), return_inverse=True)[1]

    def by_bin(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, values[used]) / np.bincount(bins)

    logs, trend = np.log(amplitudes + ~used), np.zeros(used.shape)
    for _ in range(4):
        strength = shots.mean(logs - trend, used)[:, None]
        trend = np.interp(offsets, by_bin(offsets), by_bin(logs - strength))
    return np.exp(trend + strength)


def trust_in_gain(gain: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A trace that had to be raised far more than the strongest is mostly noise and stray waves."""
    least = [np.quantile(g[u], 0.1) if u.any() else 1.0 for g, u in zip(gain, used, strict=True)]
    return 1 / np.hypot(1, gain / (RAISED * np.array(least)[:, None, None]))
