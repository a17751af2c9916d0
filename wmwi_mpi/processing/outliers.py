"""Weights against traces that are far too strong. Arrays are (nf, ns, nc), zero where unused."""

import numpy as np

from wmwi_mpi.parallel.world import ALONE, Group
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
        if shots.group.sum(np.count_nonzero(d * g)):
            expected = np.maximum(
                _usual(d, offsets, shots), g * _usual(ratio(d, g), offsets, shots)
            )
            weights[row] = np.minimum(ratio(OUTLIER * expected, d), 1) ** 2
    return weights


def _usual(amplitudes: np.ndarray, offsets: np.ndarray, shots: Stations) -> np.ndarray:
    """A trend with offset times a strength for each shot, fitted in the logarithms."""
    used, group = amplitudes > 0, shots.group
    count = int(np.clip(group.sum(used.sum()) // TRACES_A_BIN, 2, MOST_BINS))
    edges = group.quantile(offsets[used], np.linspace(0, 1, count + 1)[1:-1])
    # Offsets that differ by rounding alone, as on a ring, must share a bin.
    bins = np.searchsorted(edges * (1 + 1e-6), offsets[used])
    sizes = group.sum(np.bincount(bins, minlength=count))

    def by_bin(values: np.ndarray) -> np.ndarray:
        return group.sum(1.0 * np.bincount(bins, values[used], count))[sizes > 0] / sizes[sizes > 0]

    logs, trend, centres = np.log(amplitudes + ~used), np.zeros(used.shape), by_bin(offsets)
    for _ in range(4):
        strength = shots.mean(logs - trend, used)[shots.index]
        trend = np.interp(offsets, centres, by_bin(logs - strength))
    return np.exp(trend + strength)


def trust_in_gain(gain: np.ndarray, used: np.ndarray, group: Group = ALONE) -> np.ndarray:
    """A trace that had to be raised far more than the strongest is mostly noise and stray waves."""
    rows = zip(gain, used, group.sum(used.sum(axis=(1, 2))), strict=True)
    least = [group.quantile(g[u], 0.1) if count else 1.0 for g, u, count in rows]
    return 1 / np.hypot(1, gain / (RAISED * np.array(least)[:, None, None]))
