"""Weights of the anti-lumped stencil, fitted to the wavenumbers that a model holds.

With E_j the sum of all products of j different second differences (E_1 = Dx + Dz, E_2 = Dx Dz),

    h² L = Σ laplacian[j] E_j        M = Σ mass[j] E_j = I + β h² L

which is the 9-point stencil in 2-D and the 27-point one in 3-D. Tying M to L costs next to no
accuracy, and lets a scaling of the rows make the matrix symmetric.
"""

import itertools
from typing import NamedTuple

import numpy as np

# k h. Nothing helps under 3 points a wavelength, and a few such nodes must not spoil the rest.
LARGEST_WAVENUMBER = 2.1


class Weights(NamedTuple):
    laplacian: np.ndarray
    mass: np.ndarray

    @property
    def beta(self) -> float:
        return self.mass[1]


def fit_weights(wavenumbers: np.ndarray, dimension: int) -> Weights:
    """Least squares on the dispersion relation, over all directions. Wavenumbers are kh."""
    kh = np.minimum(np.quantile(wavenumbers, np.linspace(0.02, 0.98, 13)), LARGEST_WAVENUMBER)
    # The amplitude follows the relation's slope, so one velocity needs a range too.
    kh = np.outer(kh, [0.98, 1.0, 1.02]).reshape(-1, 1)
    directions = _directions(dimension)
    sums = _symmetric_sums(kh[..., None] * directions).reshape(-1, dimension + 1)
    k = np.repeat(kh, len(directions))
    # Start from the fourth-order compact scheme, which the fit becomes on fine grids.
    beta, laplacian = 1 / 12, np.array([0, 1, 1 / 6, 1 / 30][: dimension + 1])
    for _ in range(3):  # Gauss-Newton
        values, scale = sums @ laplacian, 1 / k + beta * k
        error = scale * values + k  # (h² L + (kh)² M) / kh: twice the phase error over one cell
        slopes = np.column_stack([k * values, scale[:, None] * sums[:, 2:]])
        change = np.linalg.lstsq(slopes, -error, rcond=1e-6)[0]
        beta += change[0]
        laplacian[2:] += change[1:]
    return Weights(laplacian, np.eye(dimension + 1)[0] + beta * laplacian)


def _directions(dimension: int) -> np.ndarray:
    """Unit vectors, evenly spread over a quadrant or an octant."""
    steps = (np.arange(12) + 0.5) / 12
    flat = np.column_stack([np.cos(steps * np.pi / 2), np.sin(steps * np.pi / 2)])
    if dimension == 2:
        return flat
    return np.array([[*(np.sqrt(1 - z * z) * xy), z] for z in steps for xy in flat])


def _symmetric_sums(wavevectors: np.ndarray) -> np.ndarray:
    """E_0 … E_dim for plane waves, along a new last axis."""
    differences = np.moveaxis(-4 * np.sin(wavevectors / 2) ** 2, -1, 0)
    sums = [np.ones(differences.shape[1:])]
    for order in range(1, len(differences) + 1):
        sums.append(np.sum([np.prod(c, 0) for c in itertools.combinations(differences, order)], 0))
    return np.stack(sums, axis=-1)


def symbol(weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    """What h² L or M multiplies a plane wave by."""
    return _symmetric_sums(wavevectors) @ weights
