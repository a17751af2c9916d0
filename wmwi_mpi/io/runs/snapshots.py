"""Coarse pictures of the model along a run, of bounded size however long the run is."""

import numpy as np

from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.resample import average

MOST_SNAPSHOTS = 24
MOST_NODES = 50_000


def with_snapshot(
    snapshots: dict[int, np.ndarray], update: int, start: Model, velocity: np.ndarray
) -> dict[int, np.ndarray]:
    """By update: velocity / start − 1. As the run grows, every other one is dropped."""
    stride = 1
    while update // stride > MOST_SNAPSHOTS:
        stride *= 2
    kept = {number: each for number, each in snapshots.items() if number % stride == 0}
    if update % stride == 0:
        change = average(velocity / start.velocity - 1, start.grid, start.grid.within(MOST_NODES))
        kept[update] = change.astype(np.float16)
    return kept
