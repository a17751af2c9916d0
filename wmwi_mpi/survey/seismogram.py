"""A few traces of one shot in time, for people to look at."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Seismogram:
    """shot:     its row of the data
    channels: (n), each trace's column of the data, in the order in which they are drawn
    times:    (nt), seconds from the shot, evenly spaced
    observed: (n, nt)
    onsets:   (n), the time at which each trace rises over its noise; NaN where none does
    band:     once the traces are filtered: the lowest and the highest frequency, in Hz
    start, result: like `observed`, modelled in those two with one wavelet
    """

    shot: int
    channels: np.ndarray
    times: np.ndarray
    observed: np.ndarray
    onsets: np.ndarray
    band: np.ndarray | None = None
    start: np.ndarray | None = None
    result: np.ndarray | None = None


def passband(frequencies: np.ndarray, low: float, high: float) -> np.ndarray:
    """Gentle flanks, since a narrow band with steep ones rings for the whole record."""
    first, last = 0.6 * low, 1.2 * high
    flank = (last - first) / 3
    inside = np.minimum(frequencies - first, last - frequencies)
    return np.sin(np.pi / 2 * (inside / flank).clip(0, 1)) ** 2
