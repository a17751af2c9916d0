"""What a quality factor does to the squared wavenumber."""

import numpy as np


def absorption(
    loss: np.ndarray, frequency: complex, reference: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The factor on (ω / v)², and its derivative with respect to the `loss`, 1/Q.

    With a reference frequency, at which v is the phase velocity, it is Kjartansson's (1979)
    constant Q. That is causal, so it holds at a damped frequency too. Without one, every
    frequency travels at v.
    """
    if reference is None:
        return 1 - 1j * loss, np.full(loss.shape, -1j)
    angle, logarithm = np.arctan(loss), np.log(1j * frequency / reference) * 2 / np.pi
    factor = np.exp(-angle * logarithm) / np.cos(angle / 2) ** 2
    return factor, factor * (np.tan(angle / 2) - logarithm) / (1 + loss**2)
