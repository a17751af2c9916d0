"""The signatures in time, as far as their few frequencies define them."""

import numpy as np

FEWEST_STEPS = 3  # across the band; with fewer the wavelet is a plain sinusoid
MOST_SAMPLES = 1024


def wavelets(
    frequencies: np.ndarray, signatures: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Times (nt) and wavelets (ns, nt), limited to the band of the rising `frequencies`.

    The sum repeats after one over the widest step in frequency, so only that long is given.
    """
    steps = np.diff(frequencies)
    if not steps.size or steps.sum() < (FEWEST_STEPS - 1e-6) * steps.max():
        return None
    period = 1 / steps.max()
    samples = min(round(16 * frequencies[-1] * period), MOST_SAMPLES)
    times = period * np.linspace(-0.25, 0.75, samples, endpoint=False)
    waves = np.gradient(frequencies)[:, None] * np.exp(2j * np.pi * frequencies[:, None] * times)
    return times, 2 * (signatures.T @ waves).real
