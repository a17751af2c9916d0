"""The constant that a recorder adds to a trace.

It leaks into every frequency that is no multiple of 1/T, and swamps late arrivals under damping.
"""

from collections.abc import Iterable

import numpy as np

WINDOW = 16  # samples
COMMON = 0.25  # the share of traces with a clear offset that shows a recorder's fault


def is_common(blocks: Iterable[np.ndarray]) -> bool:
    """Whether so many traces clearly have an offset that the others have one too."""
    clear = np.concatenate([_estimate(traces[np.ptp(traces, axis=1) > 0])[1] for traces in blocks])
    return bool(clear.sum() > max(COMMON * len(clear), 3))


def remove(traces: np.ndarray, everywhere: bool) -> int:
    """In place, from every trace or only where it rivals the signal. Returns from how many."""
    scatter = traces.std(axis=1)
    rows = np.flatnonzero(everywhere | (scatter.any() & (2 * abs(traces.mean(axis=1)) > scatter)))
    level, clear = _estimate(traces[rows])
    level *= everywhere | clear
    traces[rows] -= level[:, None]
    return int(np.count_nonzero(level))


def _estimate(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level of each trace's quiet parts, and whether it is clearly an offset.

    The plain mean would not do: a clipped or cut-off arrival shifts it.
    """
    count, windows = len(traces), traces.shape[1] // WINDOW
    if not count or windows < 2:
        return np.zeros(count), np.zeros(count, bool)
    median = np.median(traces, axis=1)
    rest = (traces - median[:, None])[:, : windows * WINDOW].reshape(count, windows, WINDOW)
    scale = abs(rest).max(axis=(1, 2))
    scale[scale == 0] = abs(median[scale == 0]) + 1e-300
    weights = 1 / (((rest / scale[:, None, None]) ** 2).mean(axis=2) + 1e-16)
    level = median + np.average(rest.mean(axis=2), axis=1, weights=weights)
    quiet = scale / np.sqrt(weights.mean(axis=1))
    # Waves average to nothing, so an offset shows in the whole trace's mean as well.
    agrees = abs(traces.mean(axis=1) - level) < abs(level) / 2
    return level, agrees & (abs(level) > 0.3 * quiet + 1e-5 * scale)
