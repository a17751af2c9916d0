"""Matrices that couple each node to those in a box around it, stored as a table."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.products import column_spans
from wmwi_mpi.wave.tile import PLAIN, tile


@dataclass(frozen=True, eq=False)
class Stencil:
    """A slab's rows of a matrix: `table[i, k]` stands in column i + `offsets[k]`.

    `symmetriser` has a factor for each row of the whole matrix; with them it is symmetric.
    """

    slab: Slab
    table: np.ndarray
    symmetriser: np.ndarray | None = None

    @classmethod
    def polynomial(
        cls, slab: Slab, differences: list[np.ndarray], weights: np.ndarray
    ) -> "Stencil":
        """Σ weights[j] E_j, from each axis's second difference as an (n, 3) table."""
        first, *others = slab.cut(differences)
        # sums[j] is E_j of the axes after the first, so that only two terms are slab-sized.
        sums = [np.ones((1, 1))]
        for difference in others:
            same = [np.kron(e, _identity(difference)) for e in sums]
            raised = [np.kron(e, difference) for e in sums]
            sums = [same[0], *map(np.add, same[1:], raised), raised[-1]]
        table = np.kron(first, np.tensordot(weights[1:], sums, 1))
        third = table.shape[1] // 3
        level = table.reshape(len(first), -1, 3 * third)
        level[:, :, third : 2 * third] += np.tensordot(weights[:-1], sums, 1)
        return cls(slab, table)

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        domain = self.slab.domain
        return np.array(domain.offsets) @ np.cumprod((1, *domain.shape[:0:-1]))[::-1]

    @property
    def diagonal(self) -> np.ndarray:
        """A view of the table."""
        return self.table[:, self.table.shape[1] // 2]

    def columns(self) -> np.ndarray:
        nodes = np.arange(self.slab.nodes.start, self.slab.nodes.stop, dtype=np.int32)
        return nodes[:, None] + self.offsets.astype(np.int32)

    def to_csr(self) -> sparse.csr_array:
        """With the whole pattern, zeros too, so that one analysis serves every model."""
        present = np.ones((1, 1), bool)
        shape, reach = self.slab.domain.shape, self.slab.domain.reach
        indices = self.slab.cut([np.arange(n) for n in shape])
        for n, index, width in zip(shape, indices, reach, strict=True):
            ends = index[:, None] + np.arange(-width, width + 1)
            present = np.kron(present, (ends >= 0) & (ends < n))
        starts = np.append(0, np.cumsum(present.sum(axis=1)))
        entries = self.table[present], self.columns()[present], starts
        return sparse.csr_array(entries, (self.slab.size, self.slab.domain.size))

    def multiply(self, fields: np.ndarray, out: np.ndarray, halo: int = 0) -> None:
        """out = matrix @ fields, where `fields` has `halo` rows before the slab's first."""
        if out.shape != (len(self.table), fields.shape[1]) or not out.flags.c_contiguous:
            raise ValueError("A stencil's product needs a C-ordered block of its own size")
        table, fields = (np.ascontiguousarray(each, out.dtype) for each in (self.table, fields))
        _multiply(table, self.offsets + halo, fields, out)


def _identity(difference: np.ndarray) -> np.ndarray:
    return np.broadcast_to([0.0, 1.0, 0.0], difference.shape)


@kernel
def _multiply(table: np.ndarray, offsets: np.ndarray, fields: np.ndarray, out: np.ndarray) -> None:
    taps, last, width = len(offsets), len(fields) - 1, out.shape[1]
    entries, values, results = table.reshape(-1), fields.reshape(-1), out.reshape(-1)
    neighbours, own, parts = (
        np.empty(taps, np.int32),
        np.zeros(1, np.int32),
        column_spans(out, width),
    )
    for i in range(len(out)):
        for k in range(taps):  # beyond the edges the table is zero, so any row will do
            neighbours[k] = min(max(i + offsets[k], 0), last)
        a, b = (entries, i * taps, 0, 1), (values, 0, width, neighbours)
        for left, count in parts:
            tile(a, b, (results, i * width, 0, own), (0, 1, 0, taps, left, count), PLAIN, False, 0)
