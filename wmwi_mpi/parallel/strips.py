"""Work on a whole model, which the ranks divide into strips of columns along its last axis."""

from collections.abc import Callable, Sequence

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


def summed(group: Group, values: np.ndarray, first: int, wanted: Sequence[slice]) -> np.ndarray:
    """Collective: in the columns that are `wanted` by this rank, the sum of all ranks' `values`,
    which begin at their `first` column. Only the overlaps are sent."""
    parcels: list[tuple[np.ndarray, ...]] = []
    for each in wanted:
        start, stop = max(each.start, first), min(each.stop, first + values.shape[-1])
        piece = values[..., start - first : stop - first]
        parcels.append((np.array(start - each.start), piece) if start < stop else ())
    own = wanted[group.rank]
    total = np.zeros((*values.shape[:-1], own.stop - own.start))
    for place, piece in filter(None, group.exchange(parcels)):
        total[..., place : place + piece.shape[-1]] += piece
    return total


def assembled(group: Group, values: np.ndarray) -> np.ndarray:
    """Collective: the root joins each rank's strip of its `values`, and sends the whole to all."""
    if group.size == 1:
        return values
    own = values[..., strip(values.shape[-1], group.size, group.rank)]
    joined = group.joined(own, axis=-1, on_root=True)
    whole = np.ascontiguousarray(joined) if group.is_root else np.empty(values.shape)
    group.fill(whole, 0)
    return whole
