"""This rank's shots, in the batches that are solved for together, and their fields.

A row is one shot at one frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.engine.reading import Reading
from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.domain import Slab


@dataclass(frozen=True, eq=False)
class Spread:
    """Points of a basis that some batches share, and room for their Sᵀ: (unknowns, points)."""

    points: np.ndarray
    sensitivity: np.ndarray


@dataclass(frozen=True, eq=False)
class Batch:
    """Shots of one frequency and one window."""

    gathers: np.ndarray
    rows: slice
    spread: Spread
    reading: Reading
    inverse_weight: np.ndarray  # W⁻¹, (unknowns, shots)
    decay: np.ndarray | None  # the part of W⁻¹ that follows a damped wave's energy
    quadrature: np.ndarray  # (unknowns), how many nodes each stands for in the sums that form Q


@dataclass(frozen=True, eq=False)
class Operator:
    """One frequency in one window.

    modelled: the gathers whose traces this rank predicts, also those that it does not fit
    points:   of the basis; `solved` are those that this rank's team solves for
    """

    frequency: int  # counted among this rank's
    slab: Slab
    modelled: np.ndarray
    points: np.ndarray
    solved: np.ndarray
    batches: list[Batch]


class Shots:
    """Fields are flat arrays that hold an (unknowns, shots) block for each batch. All windows have
    the shape of `slab`. The ranks of the `team` share the solves for S."""

    def __init__(
        self, operators: list[Operator], slab: Slab, ranks: Ranks, team: Group, dtype: type
    ) -> None:
        self.operators = operators
        self.batches = [batch for operator in operators for batch in operator.batches]
        self.is_interpolated = not all(batch.reading.is_direct for batch in self.batches)
        self.slab, self.ranks, self.team, self.dtype = slab, ranks, team, dtype
        counts = [len(batch.gathers) for batch in self.batches]
        self.rows, self.size = sum(counts), slab.size * sum(counts)
        self.scratch: np.ndarray = np.empty(slab.size * max(counts, default=0), dtype)

    def zeros(self) -> np.ndarray:
        return np.zeros(self.size, self.dtype)

    def blocks(self, *fields: np.ndarray) -> Iterator[tuple]:
        """Each batch, with its block of every field."""
        n = self.slab.size
        for batch in self.batches:
            part = slice(n * batch.rows.start, n * batch.rows.stop)
            yield batch, *(values[part].reshape(n, -1) for values in fields)
