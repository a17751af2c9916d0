"""Moving values between grids, one axis at a time."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from wmwi_mpi.survey.grid import Grid

Kernel = Callable[[np.ndarray], np.ndarray]
ALL = slice(None)


def interpolate(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Linear interpolation at the target's nodes; the edge values continue outside."""
    return _resample(values, source, target, _tent, 1, widen=False)


def average(values: np.ndarray, source: Grid, target: Grid, columns: slice = ALL) -> np.ndarray:
    """Like `interpolate`, but a coarser target gets local means, which stay in range."""
    return _resample(values, source, target, _tent, 1, True, columns)


def band_limit(
    values: np.ndarray, source: Grid, target: Grid, columns: slice = ALL, power: float = 1
) -> np.ndarray:
    """Lanczos resampling: keeps the wavenumbers that both grids hold, and drops the others.
    It gives these of the target's columns, from the values to a power."""
    return _resample(values, source, target, _lanczos, 3, True, columns, power)


def _tent(distance: np.ndarray) -> np.ndarray:
    return np.maximum(1 - abs(distance), 0)


def _lanczos(distance: np.ndarray) -> np.ndarray:
    return np.sinc(distance) * np.sinc(distance / 3) * (abs(distance) < 3)


def _resample(
    values: np.ndarray,
    source: Grid,
    target: Grid,
    kernel: Kernel,
    radius: int,
    widen: bool,
    columns: slice = ALL,
    power: float = 1,
) -> np.ndarray:
    matrices, needed = {}, columns
    for axis, (old, new) in enumerate(zip(source.axes, target.axes, strict=True)):
        if np.array_equal(old, new):
            continue
        new = new[columns] if (is_last := axis == source.dimension - 1) else new
        cells = (new - old[0]) / source.spacing[axis]
        width = max(target.spacing[axis] / source.spacing[axis], 1) if widen else 1
        reach = int(np.ceil(radius * width))
        nodes = np.floor(cells).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
        weights = kernel((nodes - cells[:, None]) / width)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.repeat(np.arange(len(new)), 2 * reach)
        nodes = nodes.clip(0, len(old) - 1).ravel()
        matrices[axis] = sparse.csr_array((weights.ravel(), (rows, nodes)), (len(new), len(old)))
        if is_last:
            needed = slice(nodes.min(initial=len(old) - 1), nodes.max(initial=0) + 1)
            matrices[axis] = matrices[axis][:, needed]
    values = np.asarray(np.asarray(values)[..., needed], dtype=float)
    values = values if power == 1 else values**power
    for axis, matrix in matrices.items():
        moved = np.moveaxis(values, axis, 0)
        result = matrix @ moved.reshape(len(moved), math.prod(moved.shape[1:]))
        values = np.moveaxis(result.reshape(len(result), *moved.shape[1:]), 0, axis)
    return np.ascontiguousarray(values)
