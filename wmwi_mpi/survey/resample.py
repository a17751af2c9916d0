"""Moving values between grids, one axis at a time."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.grid import Grid

Kernel = Callable[[np.ndarray], np.ndarray]


def interpolate(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Linear interpolation at the target's nodes; the edge values continue outside."""
    return _resample(values, source, target, _tent, 1, widen=False)


def average(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Like `interpolate`, but a coarser target gets local means, which stay in range."""
    return _resample(values, source, target, _tent, 1, widen=True)


def band_limit(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Lanczos resampling: keeps the wavenumbers that both grids hold, and drops the others."""
    return _resample(values, source, target, _lanczos, 3, widen=True)


def _tent(distance: np.ndarray) -> np.ndarray:
    return np.maximum(1 - abs(distance), 0)


def _lanczos(distance: np.ndarray) -> np.ndarray:
    return np.sinc(distance) * np.sinc(distance / 3) * (abs(distance) < 3)


def _resample(
    values: np.ndarray, source: Grid, target: Grid, kernel: Kernel, radius: int, widen: bool
) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    for axis, (old, new) in enumerate(zip(source.axes, target.axes, strict=True)):
        if np.array_equal(old, new):
            continue
        cells = (new - old[0]) / source.spacing[axis]
        width = max(target.spacing[axis] / source.spacing[axis], 1) if widen else 1
        reach = int(np.ceil(radius * width))
        nodes = np.floor(cells).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
        weights = kernel((nodes - cells[:, None]) / width)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.repeat(np.arange(len(new)), 2 * reach)
        columns = nodes.clip(0, len(old) - 1).ravel()
        matrix = sparse.csr_array((weights.ravel(), (rows, columns)), (len(new), len(old)))
        moved = np.moveaxis(values, axis, 0)
        result = (matrix @ moved.reshape(len(old), -1)).reshape(len(new), *moved.shape[1:])
        values = np.moveaxis(result, 0, axis)
    return np.ascontiguousarray(values)
