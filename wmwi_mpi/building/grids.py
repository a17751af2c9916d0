"""Settling a model's grid from what its file, the config and the other models say."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wmwi_mpi.building.features import per_axis
from wmwi_mpi.config.data import Line
from wmwi_mpi.config.model import ModelSettings, Recipe
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.models.stored import Stored
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import CROOKED, on_line

log = logging.getLogger(__name__)

BYTES_PER_NODE = 40  # a model's array, and the copies made while it is built
# A grid that is fitted to a survey: cells in its longest offset, cells beside its stations, and
# its depth as a share of that offset.
CELLS, MARGIN, DIVE = {2: 100, 3: 50}, 5, 0.5
SAME_SPACING = 1e-3  # people round a header's 133.0556


def configured_grid(settings: ModelSettings, recipe: Recipe, key: str) -> Grid:
    """The grid of a model that has no nodes of its own."""
    spacing = settings.spacing or recipe.spacing
    if not settings.shape or not spacing:
        missing = ["shape = [nz, nx]"] * (not settings.shape) + ["spacing"] * (not spacing)
        what = f"{recipe.file} is read as a depth profile, so it" if recipe.file else key
        raise InputError(f"{what} has no grid of its own; add {' and '.join(missing)} to [model]")
    return _grid(settings.shape, spacing, settings.origin)


def fitted_grid(points: np.ndarray, survey: Data, settings: ModelSettings) -> Grid:
    """Around a survey's `points`, and as deep as its first arrivals may dive."""
    shots, channels = np.nonzero(survey.live)
    chords = survey.receivers[survey.channels[shots, channels]] - survey.sources[shots]
    reach, dimension = np.linalg.norm(chords[:, :-1], axis=1).max(), points.shape[1]
    spacing = settings.spacing or [
        rounded_down(np.linalg.norm(chords, axis=1).max() / CELLS[dimension])
    ]
    steps = np.array(per_axis(spacing, dimension, "model.spacing"))[::-1]
    low, high = points.min(axis=0) - MARGIN * steps, points.max(axis=0) + MARGIN * steps
    high[-1] = max(high[-1], np.percentile(points[:, -1], 10) + DIVE * reach)
    if settings.topography is None:  # the top row may be the free surface
        top = points[:, -1].min()
        low[-1] = 0 if settings.free_surface and top >= 0 else max(low[-1], min(top, 0))
    origin = settings.origin or tuple((steps * np.floor(low / steps) + 0.0).tolist())
    if len(origin) != dimension:
        raise InputError(f"model.origin is {list(origin)}; give {dimension} coordinates")
    cells = np.ceil((high - origin) / steps).clip(1, 1e18)
    return _grid([int(n) + 1 for n in cells[::-1]], steps[::-1], origin)


def rounded_down(length: float) -> float:
    """To 1, 2, 2.5 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length or 1))
    return max(n * power for n in (1, 2, 2.5, 5) if n == 1 or n * power <= length)


def file_grid(stored: Stored, recipe: Recipe, settings: ModelSettings, like: Grid | None) -> Grid:
    """Where a file's nodes lie. What it does not say comes from the model that it goes with."""
    shape, name = stored.values.shape, recipe.file
    if like and like.dimension != len(shape):
        raise InputError(f"{name} is {len(shape)}-D, but the model is {like.dimension}-D")
    origin = None if stored.corner is None else tuple(stored.corner[::-1])
    origin = settings.origin or origin or (like.origin if like else None)
    spacing = recipe.spacing or (None if stored.spacing is None else tuple(stored.spacing))
    if spacing is None and like:
        spacing = _spacing_over(like, shape, str(name))
    spacing = spacing or settings.spacing
    if spacing is None:
        raise InputError(f"{name} does not give its spacing; add spacing, in metres, to [model]")
    grid = _grid(shape, spacing, origin)
    if like and not _covers(grid, like):
        log.warning(
            "%s covers %s, and the model %s; its edge values are extended to fill the rest",
            *(name, grid.describe_extent(), like.describe_extent()),
        )
    return grid


def in_frame(stored: Stored, line: Line | None, name: str) -> Stored:
    """A file at an angle to the map, placed by the line of the starting model that it goes with."""
    if stored.line is None or stored.spacing is None or stored.corner is None or line is None:
        return stored
    first, further = on_line(stored.line, line)
    lengths = (stored.spacing * np.subtract(stored.values.shape, 1))[1:]
    if abs(further - first)[1] > CROOKED * abs(further - first)[0]:
        log.warning(
            "%s lies at an angle to the starting model; x counts from its first trace", name
        )
        return stored
    values, corner = stored.values, first[: len(lengths)][::-1]
    if further[0] < first[0]:  # half a turn
        values, corner = np.flip(values, tuple(range(1, values.ndim))), corner - lengths
    # The headers' coordinates are rounded, which must not shift a file on the same nodes.
    nodes = np.rint(corner / stored.spacing[1:]) * stored.spacing[1:]
    corner = np.where(abs(corner - nodes) < 0.1 * stored.spacing[1:], nodes, corner)
    return replace(stored, values=values, corner=np.r_[stored.corner[0], corner])


def start_grid(own: Grid, stored: Stored, recipe: Recipe, settings: ModelSettings) -> Grid:
    """The starting model's own grid, or the one that [model] unambiguously asks for."""
    name, shape = recipe.file, settings.shape
    if shape and len(shape) != own.dimension:
        raise InputError(f"{name} has {own}, but model.shape is {list(shape)}; correct one")
    if settings.spacing:
        spacing = np.array(per_axis(settings.spacing, own.dimension, "model.spacing"))
    else:
        spacing = np.divide(own.lengths, np.subtract(shape or own.shape, 1))
    same_spacing = np.allclose(spacing, own.spacing, rtol=SAME_SPACING, atol=0)
    if same_spacing and shape in (None, own.shape):
        return own
    if not recipe.spacing and stored.spacing is None:
        raise InputError(
            f"{name} has shape {list(own.shape)}, but model.shape is {list(shape or ())}; leave "
            "shape out, or to resample the file give its spacing, as in "
            "start = { file = ..., spacing = ... }"
        )
    with np.errstate(over="ignore"):
        cells = np.minimum(own.lengths / spacing, 1e18)
    target = _grid(shape or [max(math.floor(n + 1e-6), 1) + 1 for n in cells], spacing, own.origin)
    # A header's spacing may be wrong, so the config may mean to correct it, and not to resample.
    confirmed = recipe.spacing or same_spacing or (shape and _covers(target, own))
    if not (confirmed and _covers(own, target)):
        raise InputError(
            f"{name} has {own}, but [model] asks for {target if shape else 'another spacing'}. "
            "Give the file's real spacing as start = { file = ..., spacing = ... }; "
            "it is then resampled to the grid of [model], which must lie within it"
        )
    log.info("%s is resampled from %s to %s", name, own, target)
    return target


def refined(grid: Grid, spacing: Sequence[float]) -> Grid:
    """The smallest grid of this spacing that covers `grid`."""
    spacing = per_axis(spacing, grid.dimension, "spacing")
    cells = [min(length / h, 1e18) for length, h in zip(grid.lengths, spacing, strict=True)]
    return _grid([max(math.ceil(n - 1e-6), 1) + 1 for n in cells], spacing, grid.origin)


def _grid(
    shape: Sequence[int], spacing: Sequence[float] | np.ndarray, origin: Sequence[float] | None
) -> Grid:
    origin = origin or (0.0,) * len(shape)
    if len(origin) != len(shape):
        raise InputError(f"model.origin is {list(origin)}; give {len(shape)} coordinates")
    spacing = per_axis(list(spacing), len(shape), "model.spacing")
    grid = Grid(tuple(shape), spacing, tuple(map(float, origin)))
    require_memory(BYTES_PER_NODE * grid.size, f"a model of {grid}")
    if not 1e-9 < min(spacing) <= max(*spacing, *map(abs, origin)) < 1e12:
        raise InputError(f"a model of {grid} from {list(origin)} is out of range; give metres")
    return grid


def _covers(outer: Grid, inner: Grid) -> bool:
    """To within a cell of the coarser one."""
    slack = np.maximum(outer.spacing, inner.spacing) * (1 - 1e-6)
    gaps = [max(a[0] - b[0], b[-1] - a[-1]) for a, b in zip(outer.axes, inner.axes, strict=True)]
    return bool(np.all(gaps < slack))


def _spacing_over(like: Grid, shape: tuple[int, ...], name: str) -> tuple[float, ...]:
    """The spacing with which `shape` covers the same extent, if their aspects agree."""
    if shape == like.shape:
        return like.spacing
    cells, theirs = np.subtract(shape, 1), np.subtract(like.shape, 1)
    ratio = cells.max() / theirs[cells.argmax()]
    # Taking every k-th node may drop the last few.
    if ratio > 1 and np.all(cells // round(ratio) == theirs):
        ratio = round(ratio)
    elif ratio < 1 and np.all(theirs // round(1 / ratio) == cells):
        ratio = 1 / round(1 / ratio)
    elif np.any(np.abs(cells - ratio * theirs) >= max(ratio, 1)):
        raise InputError(
            f"{name} has shape {list(shape)} and no spacing, and cannot cover the model's "
            f"{like}; give its spacing, or its axes if they are swapped, as in "
            '{ file = ..., spacing = ..., axes = "xz" }'
        )
    spacing = tuple(float(h / ratio) for h in like.spacing)
    own = Grid(shape, spacing, like.origin)
    log.info("%s has no spacing, so it is taken to cover the model: %s", name, own)
    return spacing
