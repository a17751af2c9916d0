"""The parts of a model that a config describes by formula: profiles, discs, lenses and blur."""

import logging
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from wmwi_mpi.config.model import Recipe, Region
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

# In cells: a node that lies on a boundary falls on one side of it whatever the rounding.
ROUNDING = 1e-9


def per_axis(values: Sequence[float], dimension: int, key: str) -> tuple[float, ...]:
    if len(values) not in (1, dimension):
        raise InputError(f"{key} is {list(values)}; give one number or {dimension}")
    return tuple(map(float, np.broadcast_to(values, dimension)))


def above(depth: float, grid: Grid) -> np.ndarray:
    """Which nodes lie above a depth. One that lies at it does not."""
    return _layered(grid.axes[0] < depth - ROUNDING * grid.spacing[0], grid)


def within(region: Region, grid: Grid, key: str) -> np.ndarray:
    """Which nodes lie in a box or a disc, or on its edge."""
    if region.centre and region.radius:
        inside = _distance(grid, region.centre, [region.radius], key) <= 1 + ROUNDING
    elif region.y and grid.dimension == 2:
        raise InputError(f"{key}: a box in a 2-D model has only x and z; remove y")
    else:
        inside = np.ones(grid.shape, bool)
        sides = [region.z, region.y, region.x] if grid.dimension == 3 else [region.z, region.x]
        for side, axis, step in zip(sides, np.ix_(*grid.axes), grid.spacing, strict=True):
            if side:
                inside &= (axis >= side[0] - ROUNDING * step) & (axis <= side[1] + ROUNDING * step)
    if not inside.any():
        given = region.model_dump(mode="json", exclude_defaults=True)
        log.warning("%s: %s holds no node of the model (%s)", key, given, grid.describe_extent())
    return inside


def layers(
    depths: np.ndarray, values: np.ndarray, grid: Grid, top: np.ndarray | None = None
) -> np.ndarray:
    """A depth profile on a grid, from z = 0 or from the surface `top`. A node at a jump takes the
    value below it."""
    z = grid.axes[0] if top is None else np.subtract.outer(grid.axes[0], top)
    nearest = depths[np.searchsorted(depths, z).clip(max=len(depths) - 1)]
    z = np.where(abs(nearest - z) < ROUNDING * grid.spacing[0], nearest, z)
    values = np.interp(z, depths, values)
    return _layered(values, grid) if top is None else values


def _layered(column: np.ndarray, grid: Grid) -> np.ndarray:
    return np.broadcast_to(column, grid.shape[::-1]).T.copy()


def add_features(values: np.ndarray, recipe: Recipe, grid: Grid, key: str) -> np.ndarray:
    for disc in recipe.discs:
        distance = _distance(grid, disc.centre, [disc.radius], f"{key}.discs")
        inside = distance <= 1 + ROUNDING
        if not inside.any():
            log.warning("%s: the disc at %s holds no node", key, list(disc.centre))
        values = np.where(inside, disc.velocity, values)
    for lens in recipe.lenses:
        distance = _distance(grid, lens.centre, lens.widths, f"{key}.lenses")
        values = values + lens.change * np.exp(-distance)
    return values


def _distance(grid: Grid, centre: Sequence[float], widths: Sequence[float], key: str) -> np.ndarray:
    """Σ((x − centre) / widths)² at each node."""
    if len(centre) != grid.dimension:
        raise InputError(f"{key}: centre is {list(centre)}; give {grid.dimension} coordinates")
    widths = per_axis(widths, grid.dimension, f"{key}: widths")
    terms = zip(np.ix_(*grid.axes), centre[::-1], widths[::-1], strict=True)
    with np.errstate(over="ignore"):
        return np.asarray(sum(((axis - middle) / width) ** 2 for axis, middle, width in terms))


def blurred(values: np.ndarray, deviation: Sequence[float], grid: Grid, key: str) -> np.ndarray:
    cells = np.divide(per_axis(deviation, grid.dimension, key), grid.spacing)
    # Far wider than the model, a blur changes no more and only costs time.
    cells = np.minimum(cells, 4 * np.array(grid.shape))
    return gaussian_filter(values, cells, mode="nearest")
