"""Which axis of a stored model is depth. An order such as "xz" lists the slowest axis first."""

import logging
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)

OURS = {1: "z", 2: "zx", 3: "zyx"}
# Seismic formats store traces: depth runs fastest.
TRACES = {1: "z", 2: "xz", 3: "yxz"}


def permutation(axes: str, dimension: int, path: Path) -> list[int]:
    """For each of our axes, the file's."""
    if len(axes) != dimension:
        raise InputError(f'{path} has {dimension} axes, but axes = "{axes}"; give a letter to each')
    return [axes.index(letter) for letter in OURS[dimension]]


def evident_depth_axis(values: np.ndarray) -> int | None:
    """The axis along which the values rise as they do with burial, if one stands out."""
    values = values[tuple(slice(None, None, n // 200 + 1) for n in values.shape)].astype(float)
    if not (np.isfinite(values).all() and 0 < values.min() < values.max() < 1e30):
        return None
    changes = []
    for axis, length in enumerate(values.shape):
        slabs, part = np.moveaxis(values, axis, 0), max(length // 4, 1)
        changes.append(np.log(np.median(slabs[-part:]) / np.median(slabs[:part])))
    steepest = int(np.argmax(changes))
    others = np.abs(np.delete(changes, steepest))
    return steepest if changes[steepest] > max(0.1, 2.5 * others.max(initial=0)) else None


def fold(values: np.ndarray, shape: tuple[int, ...], axes: str | None, path: Path) -> np.ndarray:
    """A run of values as a (z, [y,] x) array. Folding it the wrong way makes a rough image."""

    def folded(order: str) -> np.ndarray:
        ours = permutation(order, len(shape), path)
        return values.reshape([shape[ours.index(i)] for i in range(len(shape))]).transpose(ours)

    if axes:
        return folded(axes)
    orders = ["zx", "xz"] if len(shape) == 2 else ["zyx", "yxz", "xyz"]
    images = {order: folded(order) for order in orders}
    roughness = {order: _roughness(image) for order, image in images.items()}
    best = [order for order in orders if not roughness[order] > 1.2 * min(roughness.values())]
    best = [order for order in best if evident_depth_axis(images[order]) == 0] or best
    if any(not np.array_equal(images[order], images[best[0]], equal_nan=True) for order in best):
        choices = " or ".join(f'"{order}" ({order[-1]} fastest)' for order in best)
        raise InputError(
            f"{path} does not show which axis runs fastest; "
            f"add axes = {choices}, as in {{ file = ..., axes = ... }}"
        )
    log.info('%s is read with %s fastest (axes = "%s")', path, best[0][-1], best[0])
    return images[best[0]]


def _roughness(image: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(sum(np.abs(np.diff(image, axis=i)).mean() for i in range(image.ndim)))
