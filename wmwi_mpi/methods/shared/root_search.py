"""Searches that the root steers, so that ranks never disagree about when one ends."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from wmwi_mpi.parallel.world import Group

T = TypeVar("T")


def search_on_root(
    world: Group,
    evaluate: Callable[[np.ndarray], T],
    search: Callable[[Callable[[np.ndarray], T]], np.ndarray],
) -> np.ndarray:
    """`search(evaluate)` on the root. All ranks join in each evaluation, and get the answer."""
    if world.is_root:
        found = search(lambda trial: evaluate(world.broadcast(trial)))
        world.broadcast(None)
        return world.broadcast(found)
    while (trial := world.broadcast(None)) is not None:
        evaluate(trial)
    return world.broadcast(None)
