"""Which axis of a stored model is depth. An order such as "xz" lists the slowest axis first."""

import logging
import math
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.models.stored import Request, Stored

log = logging.getLogger(__name__)

OURS = {1: "z", 2: "zx", 3: "zyx"}
# Seismic formats store traces: depth runs fastest.
TRACES = {1: "z", 2: "xz", 3: "yxz"}
CONFIRM = (
    "correct its shape, or confirm it by giving its axes too, as in "
    "{ file = ..., shape = [nz, nx], axes = ... }"
)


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


def folded(values: np.ndarray, shape: tuple[int, ...], request: Request) -> Stored:
    """A run of values as a (z, [y,] x) array. Folding it the wrong way makes a rough image."""
    path = request.path

    def image(order: str) -> np.ndarray:
        ours = permutation(order, len(shape), path)
        return values.reshape([shape[ours.index(i)] for i in range(len(shape))]).transpose(ours)

    if request.recipe.axes:
        return Stored(image(request.recipe.axes))
    orders = ["zx", "xz"] if len(shape) == 2 else ["zyx", "yxz", "xyz"]
    images = {order: image(order) for order in orders}
    roughness = {order: _roughness(each) for order, each in images.items()}
    best = [order for order in orders if not roughness[order] > 1.2 * min(roughness.values())]
    best = [order for order in best if evident_depth_axis(images[order]) == 0] or best
    best = [order for order in best if _is_layered(images[order])] or best
    if any(not np.array_equal(images[order], images[best[0]], equal_nan=True) for order in best):
        choices = " or ".join(f'"{order}" ({order[-1]} fastest)' for order in best)
        raise InputError(
            f"{path} does not show which axis runs fastest; "
            f"add axes = {choices}, as in {{ file = ..., axes = ... }}"
        )
    if len(shape) == 2:
        _require_shape(values, shape, roughness[best[0]], path)
    log.info('%s is read with %s fastest (axes = "%s")', path, best[0][-1], best[0])
    return Stored(images[best[0]], oriented=False)


def _require_shape(
    values: np.ndarray, shape: tuple[int, ...], roughness: float, path: Path
) -> None:
    """Other shapes have as many values, and the right one makes a far smoother image."""
    rows = [n for n in range(4, math.isqrt(values.size) + 1) if not values.size % n]
    rows += [values.size // n for n in rows]
    others = {n: _roughness(values.reshape(n, -1)) for n in rows}
    best = min(others, key=others.__getitem__, default=0)
    # Level layers in the reverse shape are only a little smoother than their staircase in this.
    for n in shape:
        level = any(map(_is_layered, (values.reshape(n, -1), values.reshape(n, -1).T)))
        if level and 1.001 * _roughness(values.reshape(n, -1)) < roughness:
            raise InputError(
                f"{path} makes steps in the shape {list(shape)}, and level layers in "
                f"{list(shape[::-1])}; {CONFIRM}"
            )
    if best and 4 * others[best] < roughness:
        raise InputError(
            f"{path} makes a striped image in the shape {list(shape)}, and a smooth one with "
            f"{best} × {values.size // best} nodes; {CONFIRM}"
        )


def _is_layered(image: np.ndarray) -> bool:
    return not np.ptp(image, axis=tuple(range(1, image.ndim))).any()


def _roughness(image: np.ndarray) -> float:
    """The variation along a whole line of nodes, summed over the axes.

    By the step from node to node, layers would seem smoother when laid along the longer axis.
    """
    total = 0.0
    for axis in range(image.ndim):
        some = [slice(None, None, n // 100 + 1) for n in image.shape]
        some[axis] = slice(None)
        values = np.nan_to_num(image[tuple(some)].astype(float), posinf=0, neginf=0)
        total += np.abs(np.diff(values, axis=axis)).sum(axis=axis).mean()
    return total
