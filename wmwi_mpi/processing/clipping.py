"""Traces that saturated their recorder.

A smooth crest spends about a quarter of its time above 70 % of its height within 2 % of one level,
and a double crest at most 0.64 of it. A clipped one stays there. The level need not be the peak,
since a recorder's filter overshoots it.
"""

import numpy as np

CREST, RIPPLE = 0.7, 0.02  # of a trace's peak
FLAT, FEWEST = 0.7, 7  # the share and the number of a crest's samples at one level
OVERSHOOT = 1.2


def measure(traces: np.ndarray) -> np.ndarray:
    """(2, traces): each one's peak, and the height of its flat top, or 0 if it has none."""
    centred = traces - np.median(traces[:, :: 1 + traces.shape[1] // 32], axis=1)[:, None]
    sizes = abs(centred)
    peaks, tops = sizes.max(axis=1), np.zeros(len(traces))
    row, column = np.nonzero(sizes > CREST / OVERSHOOT * peaks[:, None])
    # One sorted list holds the crests of all traces: each side of each adds its own whole number.
    sides = 4 * row + 2 * (centred[row, column] < 0)
    keys = np.sort(sides + sizes[row, column] / peaks[row])
    height = keys % 2
    alike = np.searchsorted(keys, keys + RIPPLE) - np.arange(len(keys))
    above = np.searchsorted(keys, keys + 1) - np.searchsorted(keys, keys - (1 - CREST) * height)
    flat = (height > 1 / OVERSHOOT) & (alike >= np.maximum(FEWEST, FLAT * above))
    tops[row[flat]] = height[flat]
    # Coarse samples miss a flat top, but several of them hit the very same limit.
    hit = abs(traces[row, column])
    limits = np.zeros(len(traces))
    np.maximum.at(limits, row, hit)
    hits = np.bincount(row, hit == limits[row], len(traces))
    exact = hits >= np.maximum(3, np.bincount(row, minlength=len(traces)) / 4)
    # Small integers repeat without being clipped.
    for n in np.flatnonzero(exact | (tops > 0)):
        step = np.diff(np.unique(traces[n])).min(initial=np.inf) / peaks[n]
        tops[n] = 1 if exact[n] and step < 1e-4 else tops[n] * (step < RIPPLE / 2)
    return np.array([limits, tops * limits])


def clipped(peaks: np.ndarray, tops: np.ndarray) -> np.ndarray:
    """Traces with flat tops; and if these show the recorder's limit, all that reach it."""
    flat = tops > 0
    if not flat.any():
        return flat
    limit = np.median(tops[flat])
    reaching = peaks > (1 - RIPPLE) * limit
    # Normalised traces all reach the same height, which is then no sign of clipping.
    is_limit = (
        10 * (peaks > OVERSHOOT * limit).sum() < reaching.sum() < 0.8 * np.count_nonzero(peaks)
    )
    return flat | (reaching & is_limit)
