"""Arithmetic on gathers, which may be silent and may come in any order."""

import numpy as np
from scipy import ndimage

BALANCED = 0.05  # of a gather's length, over which its amplitude is averaged


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, and zero for a silent shot."""
    return numerator * (denominator != 0) / np.where(denominator != 0, denominator, 1)


def best_amplitudes(
    observed: np.ndarray, predicted: np.ndarray, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """The α that minimise Σ weights |observed − α predicted|² along the last axis."""
    weighted = predicted.conj() * weights
    correlation, energy = (np.einsum("...c,...c", weighted, each) for each in (observed, predicted))
    return ratio(correlation, energy.real)


def balancing(sizes: np.ndarray, power: float) -> np.ndarray:
    """Weights that even out each row's amplitudes, as smoothed along it. Zeros do not count."""
    used, width = sizes > 0, max(sizes.shape[1] * BALANCED, 1)
    logs = np.log(ratio(sizes, sizes.max(axis=1, keepdims=True)) + ~used)
    sums = (ndimage.gaussian_filter1d(each, width, mode="constant") for each in (logs, used * 1.0))
    return np.exp(-power * ratio(*sums))


def line_order(points: np.ndarray) -> np.ndarray:
    """Each point's place on a path from neighbour to neighbour, whatever order they came in."""
    widest = np.argsort(np.ptp(points, axis=0), kind="stable")
    path = np.lexsort(points.T[widest])
    if len(points) <= 5000:  # more are a long line's, which sorting already orders
        # Rounded, so that equally near neighbours tie, and the sorting decides.
        cells = np.rint(points[path] * (1e5 / (np.ptp(points, axis=0).max() or 1)))
        taken, chain = np.zeros(len(points)), [0]
        for _ in range(len(points) - 1):
            taken[chain[-1]] = np.inf
            chain.append(int(np.argmin(((cells - cells[chain[-1]]) ** 2).sum(axis=1) + taken)))
        path = path[chain]
    return np.argsort(path)
