"""Weights of the anti-lumped stencil, fitted to the wavenumbers that a model holds.

With E_j the sum of all products of j different second differences (E_1 = Dx + Dz, E_2 = Dx Dz),

    h² L = Σ laplacian[j] E_j        M = Σ mass[j] E_j

which is the 9-point stencil in 2-D and the 27-point one in 3-D.
"""

import itertools
from typing import NamedTuple

import numpy as np


class Weights(NamedTuple):
    laplacian: np.ndarray
    mass: np.ndarray


# The fourth-order compact scheme, which the fit becomes on fine grids.
COMPACT = Weights(np.array([0, 1, 1 / 6, 1 / 30]), np.array([1, 1 / 12, 1 / 90, 0]))


def fit_weights(wavenumbers: np.ndarray, dimension: int) -> Weights:
    """Least squares on the dispersion relation, over all directions. Wavenumbers are kh."""
    # Nothing helps under 3 points a wavelength, and a few such nodes must not spoil the rest.
    kh = np.minimum(np.quantile(wavenumbers, np.linspace(0.02, 0.98, 13)), 2.1)
    # The amplitude follows the relation's slope, so one velocity needs a range too.
    kh = np.outer(kh, [0.98, 1.0, 1.02]).ravel()
    sums = _symmetric_sums(kh[:, None, None] * _directions(dimension))
    k2 = kh[:, None, None] ** 2
    laplacian, mass = (weights[: dimension + 1].copy() for weights in COMPACT)
    # (h² L + (kh)² M) / kh is the phase error over one cell, and is linear in the weights.
    error = ((sums @ laplacian)[..., None] + k2 * (sums @ mass)[..., None]) / np.sqrt(k2)
    design = np.concatenate([sums[..., 2:], k2 * sums[..., 1:]], axis=-1) / np.sqrt(k2)
    design = design.reshape(error.size, -1)
    # Some combinations hardly change the relation; damping keeps them from drifting.
    damping = 1e-3 * np.linalg.norm(design, axis=0).max() * kh.max() ** 2 * np.eye(design.shape[1])
    change = np.linalg.lstsq(
        np.vstack([design, damping]), np.append(-error, np.zeros(len(damping))), rcond=None
    )[0]
    laplacian[2:] += change[: dimension - 1]
    mass[1:] += change[dimension - 1 :]
    return Weights(laplacian, mass)


def _directions(dimension: int) -> np.ndarray:
    """Unit vectors, evenly spread over a quadrant or an octant."""
    steps = (np.arange(12) + 0.5) / 12
    flat = np.column_stack([np.cos(steps * np.pi / 2), np.sin(steps * np.pi / 2)])
    if dimension == 2:
        return flat
    return np.array([[*(np.sqrt(1 - z * z) * xy), z] for z in steps for xy in flat])


def _symmetric_sums(wavevectors: np.ndarray) -> np.ndarray:
    """E_0 … E_dim for plane waves, along a new last axis."""
    differences = np.moveaxis(2 * np.cos(wavevectors) - 2, -1, 0)
    sums = [np.ones(differences.shape[1:])]
    for order in range(1, len(differences) + 1):
        sums.append(np.sum([np.prod(c, 0) for c in itertools.combinations(differences, order)], 0))
    return np.stack(sums, axis=-1)


def symbol(weights: np.ndarray, wavevectors: np.ndarray) -> np.ndarray:
    """What h² L or M multiplies a plane wave by."""
    return _symmetric_sums(wavevectors) @ weights
