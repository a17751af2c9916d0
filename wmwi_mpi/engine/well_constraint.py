"""The least change of a model with which it fits well logs within their uncertainty.

The change of ln v is C Hᵀ (H C Hᵀ + λ)⁻¹ r, as in kriging: r is ln(log / model), H samples the
model along the well, and C is an exponential covariance that reaches far sideways. The least change
has the largest λ that leaves no more than the stated error. So a model that fits is left alone,
and a broad error is corrected before, and further from the well than, a thin one.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # its slow `signal` is loaded only on first use
from scipy import optimize
from scipy.spatial.distance import cdist

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.well import Well

LAYERING = 10  # how much further the covariance reaches sideways than downwards
FURTHEST = 9  # reaches, beyond which it is taken as zero


def constrained(
    velocity: np.ndarray, wells: Sequence[Well], grid: Grid, free: np.ndarray
) -> np.ndarray:
    """The wells take turns, in every update. Only `free` nodes change, or count as errors."""
    for well in wells:
        velocity = velocity * np.exp(free * _change(velocity, well, grid, free))
    return velocity


def _change(velocity: np.ndarray, well: Well, grid: Grid, free: np.ndarray) -> np.ndarray | float:
    assert well.log is not None and well.uncertainty and well.reach
    used = np.isfinite(well.log) & (well.through(1.0 * free, grid) > 0.999)
    logged, modelled = well.log[used], well.through(velocity, grid)[used]
    if not used.any() or _rms(modelled - logged) <= well.uncertainty:
        return 0.0
    nodes, sampling = _sampling(grid.cells(well.points(grid)[used]), grid)
    steps = np.array(grid.spacing) / well.reach * [LAYERING, *[1] * (grid.dimension - 1)]
    covariance = np.exp(-cdist(nodes * steps, nodes * steps))
    powers, modes = np.linalg.eigh(sampling @ covariance @ sampling.T)
    powers, residual = powers.clip(0), modes.T @ np.log(logged / modelled)

    def excess(exponent: float) -> float:
        change = modes @ (residual * powers / (powers + 10**exponent))
        return _rms(modelled * np.exp(change) - logged) - well.uncertainty  # type: ignore[operator]

    exponent = -6.0 if excess(-6) >= 0 else optimize.brentq(excess, -6, 20)
    weights = np.zeros(grid.shape)
    weights[tuple(nodes.T)] = sampling.T @ modes @ (residual / (powers + 10**exponent))
    halves = np.minimum(np.ceil(FURTHEST / steps), np.subtract(grid.shape, 1))
    lags = np.ix_(*(step * np.arange(-n, n + 1) for step, n in zip(steps, halves, strict=True)))
    kernel = np.exp(-np.sqrt(sum(lag**2 for lag in lags)))
    return scipy.signal.fftconvolve(weights, kernel, "same")


def _sampling(cells: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The nodes (m, dim) around points, and the matrix (n, m) that interpolates between them."""
    cells = cells.clip(0, np.subtract(grid.shape, 1))
    corners = np.floor(cells)[:, None] + list(np.ndindex(*[2] * grid.dimension))
    nodes = np.unique(
        np.minimum(corners, np.ceil(cells)[:, None]).reshape(-1, grid.dimension), axis=0
    )
    return nodes.astype(int), (1 - abs(cells[:, None] - nodes)).clip(0).prod(axis=-1)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
