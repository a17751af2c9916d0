"""Source weights W: small at the shot, so that the extended source gathers there, and at most 1.

Each is a function of the squared distance from the shot. All but the uniform one are γ times
larger a quarter wavelength from the shot than at it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.wave.domain import Slab

# Where W⁻¹ is this close to 1 it is 1, which makes a shot's Hessian a local update of S Sᴴ.
NEGLIGIBLE = 5e-3


@dataclass(frozen=True)
class Scales:
    """Lengths in metres; `extent` is the model's diagonal."""

    sigma: float
    gamma: float
    wavelength: float
    extent: float

    @property
    def epsilon(self) -> float:
        """The Gaussian weight's root at the shot."""
        fall = np.expm1(-((self.wavelength / self.sigma) ** 2) / 32)
        return float(-fall / (np.sqrt(self.gamma) - 1 - fall))

    @property
    def quarter2(self) -> float:
        return (self.wavelength / 4) ** 2


def gaussian(r2: np.ndarray, scales: Scales) -> np.ndarray:
    """(1 − (1 − ε) exp(−r²/2σ²))², in a form that keeps its digits at the shot."""
    return (scales.epsilon - (1 - scales.epsilon) * np.expm1(r2 * (-0.5 / scales.sigma**2))) ** 2


def uniform(r2: np.ndarray, scales: Scales) -> np.ndarray:
    return np.ones_like(r2)


def linear(r2: np.ndarray, scales: Scales) -> np.ndarray:
    return np.maximum(r2, scales.quarter2 / scales.gamma) / scales.extent**2


def hyperbolic(r2: np.ndarray, scales: Scales) -> np.ndarray:
    return (r2 + scales.quarter2 / (scales.gamma - 1)) / scales.extent**2


def capped(r2: np.ndarray, scales: Scales) -> np.ndarray:
    """Linear as far as σ."""
    return np.maximum(r2, scales.quarter2 / scales.gamma) / scales.sigma**2


WEIGHTS: dict[str, Callable[[np.ndarray, Scales], np.ndarray]] = {
    weight.__name__: weight for weight in (gaussian, uniform, linear, hyperbolic, capped)
}


def inverse_weights(
    name: str, scales: Scales, slab: Slab, sources: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """W⁻¹, (slab's unknowns, shots)."""
    inverse = np.empty((*slab.shape, len(sources)), dtype)
    for level, r2 in zip(inverse, slab.squared_distances(sources, dtype), strict=True):
        if WEIGHTS[name](r2.min(), scales) * (1 + NEGLIGIBLE) > 1:  # as in most of the depth
            level[:] = 1
            continue
        np.reciprocal(WEIGHTS[name](r2, scales), out=level)
        level[level < 1 + NEGLIGIBLE] = 1
    return inverse.reshape(slab.size, len(sources))
