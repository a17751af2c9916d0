"""Work on a whole model, which the ranks divide into strips of columns along its last axis."""

from collections.abc import Callable

import numpy as np

from wmwi_mpi.parallel.layout import share
from wmwi_mpi.parallel.world import Group


def strip(width: int, parts: int, part: int, halo: int = 0) -> slice:
    """One rank's columns, which may be none, and a halo to either side."""
    own = share(width, parts, part)
    return slice(max(own.start - halo, 0), min(own.stop + halo, width))


def in_strips(group: Group, width: int, work: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Collective: the whole array, on every rank, of which `work` gives some columns."""
    return group.joined(work(strip(width, group.size, group.rank)), axis=-1)


def summed(group: Group, values: np.ndarray, first: int, width: int, halo: int) -> np.ndarray:
    """Collective: over this rank's strip and its halo, the sum of all ranks' `values`, which begin
    at their `first` column. The halos follow the sums, so that they are sent only once."""
    for reach in 0, halo:
        strips = [strip(width, group.size, rank, reach) for rank in range(group.size)]
        parcels: list[tuple[np.ndarray, ...]] = []
        for each in strips:
            start, stop = max(each.start, first), min(each.stop, first + values.shape[-1])
            piece = values[..., start - first : stop - first]
            parcels.append((np.array(start - each.start), piece) if start < stop else ())
        own = strips[group.rank]
        values, first = np.zeros((*values.shape[:-1], own.stop - own.start)), own.start
        for place, piece in filter(None, group.exchange(parcels)):
            values[..., place : place + piece.shape[-1]] += piece
    return values
