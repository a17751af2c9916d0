"""Muting what comes before each trace's first arrival, which damping would raise above it."""

import numpy as np
from scipy import fft, ndimage

NOISE_WINDOWS = 8  # the quietest of these parts of a trace gives its noise
OVER_NOISE, OF_PEAK = 25.0, 1e-4  # in power: what an arrival must exceed
CONTRAST = 100.0  # in power, of the peak over the noise: a trace with less holds no arrival
LEAD = 1.0  # periods before the pick at which the mute has ended; it begins as many before that


def dominant_frequency(traces: np.ndarray, interval: float) -> np.ndarray:
    """Of each trace that is not silent: the median of its power spectrum."""
    power = np.cumsum(abs(fft.rfft(traces[traces.any(axis=1)])[:, 1:]) ** 2, axis=1)
    return (1 + (power < power[:, -1:] / 2).sum(axis=1)) / (traces.shape[1] * interval)


def muted(traces: np.ndarray, interval: float, dominant: float) -> np.ndarray:
    """A trace in which nothing rises over the noise becomes zero."""
    samples, period = traces.shape[1], 1 / (dominant * interval)
    if samples < NOISE_WINDOWS:
        return traces
    size = fft.next_fast_len(samples + round(3 * period))
    squares = (fft.rfftfreq(size, interval) / dominant) ** 2
    # A Ricker wavelet's spectrum takes out swell and hiss, and hardly rings.
    filtered = fft.rfft(traces, size) * squares * np.exp(-squares)
    power = abs(fft.ifft(filtered, size)[:, :samples]) ** 2
    window = samples // NOISE_WINDOWS
    noise = ndimage.uniform_filter1d(power, window, axis=1)[:, window // 2 : -window // 2].min(
        axis=1
    )
    above = power > np.maximum(OVER_NOISE * noise, OF_PEAK * power.max(axis=1))[:, None]
    ramp = (np.arange(samples) - above.argmax(axis=1)[:, None]) / (LEAD * period) + 2
    return (
        traces
        * (power.max(axis=1) > CONTRAST * noise)[:, None]
        * np.sin(np.pi / 2 * ramp.clip(0, 1)) ** 2
    )
