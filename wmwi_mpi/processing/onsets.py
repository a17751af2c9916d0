"""Muting what comes before each trace's first arrival, which damping would raise above it."""

import numpy as np
from scipy import fft, ndimage

from wmwi_mpi.survey.data import Data

NOISE_WINDOWS = 8  # the quietest of these parts of a trace gives its noise
OVER_NOISE, OF_PEAK = 25.0, 1e-4  # in power: what an arrival must exceed
CONTRAST = 100.0  # in power, of the peak over the noise: a trace with less holds no arrival
SWELL = 4  # periods in a record: what has fewer is no arrival, however strong
# Periods before the pick at which the mute has ended; it begins as many before that.
LEAD, PICKED_LEAD = 1.0, 0.25


def dominant_frequency(traces: np.ndarray, interval: float) -> np.ndarray:
    """Of each trace that is not silent: the median of its power spectrum."""
    power = np.cumsum(abs(fft.rfft(traces[traces.any(axis=1)])[:, SWELL:]) ** 2, axis=1)
    return (SWELL + (power < power[:, -1:] / 2).sum(axis=1)) / (traces.shape[1] * interval)


def muted(
    traces: np.ndarray, interval: float, dominant: float, known: np.ndarray | float = np.nan
) -> np.ndarray:
    """`known` are the samples of first breaks that have been picked with more care. Another trace
    in which nothing rises over the noise becomes zero."""
    if traces.shape[1] < NOISE_WINDOWS:
        return traces
    onsets = np.where(np.isnan(known), picks(traces, interval, dominant), known)
    lead = np.where(np.isnan(known), LEAD, PICKED_LEAD) / (dominant * interval)
    ramp = np.nan_to_num((np.arange(traces.shape[1])[:, None] - onsets) / lead + 2).T
    return traces * np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2


def picks(traces: np.ndarray, interval: float, dominant: float) -> np.ndarray:
    """The sample at which each trace rises over its noise; NaN if it never does."""
    power, noise = _power_and_noise(traces, interval, dominant)
    above = power > np.maximum(OVER_NOISE * noise, OF_PEAK * power.max(axis=1))[:, None]
    return np.where(power.max(axis=1) > CONTRAST * noise, above.argmax(axis=1), np.nan)


def noise_levels(traces: np.ndarray, interval: float, dominant: float) -> np.ndarray:
    """In amplitude, over the peak, of each trace that holds an arrival."""
    power, noise = _power_and_noise(traces, interval, dominant)
    heard = (peaks := power.max(axis=1)) > CONTRAST * noise
    return np.sqrt(noise[heard].clip(0) / peaks[heard])


def _power_and_noise(
    traces: np.ndarray, interval: float, dominant: float
) -> tuple[np.ndarray, np.ndarray]:
    samples, period = traces.shape[1], 1 / (dominant * interval)
    size = fft.next_fast_len(samples + round(3 * period))
    squares = (fft.rfftfreq(size, interval) / dominant) ** 2
    # Swell seldom ends at zero, and the step there would pass for an arrival.
    level = traces - np.linspace(traces[:, 0], traces[:, -1], samples, axis=1)
    # A Ricker wavelet's spectrum takes out swell and hiss, and hardly rings.
    filtered = fft.rfft(level, size) * squares * np.exp(-squares)
    power = abs(fft.ifft(filtered, size)[:, :samples]) ** 2
    window = samples // NOISE_WINDOWS
    noise = ndimage.uniform_filter1d(power, window, axis=1)[:, window // 2 : -window // 2].min(
        axis=1
    )
    return power, noise


def unpicked(data: Data) -> int:
    """How many live traces `muted` has left out of the damped spectra."""
    rows = np.flatnonzero(data.damping)
    kept = np.any([data.values[row] != 0 for row in rows], axis=0)
    return int(data.group.sum(np.sum(data.live[data.own] & ~kept))) if rows.size else 0
