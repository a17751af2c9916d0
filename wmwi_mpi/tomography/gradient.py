"""What the picks say before any ray is traced: the source's delay, and a gradient with depth."""

import numpy as np
import scipy  # its slow `stats` is loaded only on first use
from scipy import optimize

from wmwi_mpi.survey.model import Model, air, frozen_nodes
from wmwi_mpi.survey.picks import Picks, by_station, scatter, station_spacing
from wmwi_mpi.survey.topography import surface_depth

SOIL = 150.0, 700.0  # m/s


def surface_delay(picks: Picks) -> float:
    """The time from the records' zero to the start of the wavelet, for stations on the surface.

    Each shot's near picks, carried back to no offset, give an intercept; the very nearest are left
    out, as the near field bends them. A thin, slow soil gives an intercept too. So it counts as a
    delay only if it is alike at all shots, and the nearest picks are neither much earlier nor
    twice as late.
    """
    found, spacing, all_offsets = [], station_spacing(picks), picks.offsets
    for rows in by_station(picks.sources):
        offsets, times = all_offsets[rows], picks.times[rows]
        beyond = (offsets - offsets.min()) / spacing
        if (near := (beyond > 0.75) & (beyond < 4.5)).any() and np.ptp(beyond[near]) > 0.5:
            intercept = scipy.stats.siegelslopes(times[near], offsets[near]).intercept
            found.append((intercept, offsets.min(), times[offsets.argmin()]))
    if len(found) < 3:
        return 0.0
    intercepts, offsets, nearest = np.transpose(found)
    intercept, time = float(np.median(intercepts)), float(np.median(nearest))
    like_soil = SOIL[0] * time < np.median(offsets) < SOIL[1] * time
    alike = scatter(intercepts) < (0.05 if like_soil else 0.2) * intercept
    return min(intercept, time) if alike and 0.7 * intercept < time < 2 * intercept else 0.0


def floor_depth(model: Model, points: np.ndarray) -> np.ndarray:
    """z at which the ground begins under points (n, dim): below the air, and any frozen water."""
    grid, known = model.grid, frozen_nodes(model) | air(model)
    rows = np.minimum(known.cumprod(axis=0).sum(axis=0), grid.shape[0] - 1)
    cells = np.rint(grid.cells(points)[:, 1:]).astype(int).clip(0, np.subtract(grid.shape[1:], 1))
    wet = (rows > air(model).sum(axis=0))[tuple(cells.T)]
    return np.where(wet, grid.axes[0][rows[tuple(cells.T)]], surface_depth(model, points[:, :-1]))


def fitted_gradient(
    picks: Picks, model: Model, points: np.ndarray, delay: float | None
) -> tuple[np.ndarray, float]:
    """The velocity at points (n, dim) of the linear gradient that fits best, and the delay, which
    is fitted too if none is given. Below the deepest ray the velocity is constant."""
    ends = picks.sources, picks.receivers
    depths = np.array([end[:, -1] - floor_depth(model, end) for end in ends])
    legs, depths = (-depths).clip(0).sum(axis=0), depths.clip(0)
    frozen, offsets = frozen_nodes(model) & ~air(model), picks.offsets
    water = np.median(model.velocity[frozen]) if frozen.any() else 0.0
    across = np.linalg.norm((ends[0] - ends[1])[:, :-1], axis=1)
    distances = np.hypot(across, depths[0] - depths[1])
    time, length = np.median(picks.times), np.median(offsets)

    def parts(x: np.ndarray) -> tuple[float, float, float]:
        return length / time * np.exp(x[0]), np.exp(x[1]) / time, x[2] * time

    def misfit(x: np.ndarray) -> np.ndarray:
        top, rise, lag = parts(x)
        product = (top + rise * depths).prod(axis=0)
        times = 2 / rise * np.arcsinh(rise * distances / (2 * np.sqrt(product)))
        if water:  # the legs through it are slanted, and the direct wave may come first
            direct = np.where(depths.any(axis=0), np.inf, offsets / water)
            times = np.minimum(times + 0.7 * legs / water, direct)
        late = picks.times - times - (lag if delay is None else delay)
        # The slight pull decides what the picks leave open.
        return np.r_[late / (picks.uncertainties + 0.05 * picks.times), x - first]

    first = np.array([np.log(1.1 * water * time / length) if water else 0, 0, 0])
    limits = first + np.array([[-5, -6, -1], [3, 6, 1]])
    top, rise, lag = parts(optimize.least_squares(misfit, first, bounds=limits, loss="soft_l1").x)
    deepest = max(np.hypot(across.max() / 2, top / rise) - top / rise, depths.max())
    below = (points[:, -1] - floor_depth(model, points)).clip(0, deepest)
    return top + rise * below, lag if delay is None else delay
