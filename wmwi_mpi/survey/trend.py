"""A starting model whose ground is scaled by a factor that changes with depth."""

from collections.abc import Sequence

import numpy as np

from wmwi_mpi.survey.density import water
from wmwi_mpi.survey.model import Model, frozen_nodes
from wmwi_mpi.survey.topography import burial, filled_upwards

CLEAR = 1.02  # of the bounds: a node at one would look as if the data had driven it there


def ground_nodes(start: Model) -> np.ndarray:
    return ~(frozen_nodes(start) | water(start))


def depths(start: Model) -> np.ndarray:
    """Like the velocity: z, or under topography the depth below the surface."""
    return burial(start) + (start.grid.origin[-1] if start.topography is None else 0)


def with_trend(start: Model, trend: Sequence[Sequence[float]]) -> np.ndarray:
    """The velocity. `trend` has rows of a depth and a factor, which is constant beyond them."""
    velocity = start.velocity
    if not trend:
        return velocity
    factors = np.interp(depths(start), *np.transpose(trend))
    low, high = start.bounds or (0, np.inf)
    limits = np.minimum(velocity, low * CLEAR), np.maximum(velocity, high / CLEAR)
    return filled_upwards(
        np.where(ground_nodes(start), (velocity * factors).clip(*limits), velocity), start
    )
