"""Matrices that couple each node to its 3^dim − 1 neighbours, stored as a table."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Domain, Slab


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
        return _offsets(self.slab.domain.shape)

    def columns(self) -> np.ndarray:
        nodes = np.arange(self.slab.nodes.start, self.slab.nodes.stop, dtype=np.int32)
        return nodes[:, None] + self.offsets.astype(np.int32)

    def to_csr(self) -> sparse.csr_array:
        """With the whole pattern, zeros too, so that one analysis serves every model."""
        present = np.ones((1, 1), bool)
        shape = self.slab.domain.shape
        for n, index in zip(shape, self.slab.cut([np.arange(n) for n in shape]), strict=True):
            present = np.kron(present, np.column_stack([index > 0, index >= 0, index < n - 1]))
        starts = np.append(0, np.cumsum(present.sum(axis=1)))
        entries = self.table[present], self.columns()[present], starts
        return sparse.csr_array(entries, (self.slab.size, self.slab.domain.size))

    def multiply(self, fields: np.ndarray, out: np.ndarray, halo: int = 0) -> None:
        """out = matrix @ fields, where `fields` has `halo` rows before the slab's first."""
        real = fields.real.dtype
        _multiply(self.table, self.offsets + halo, fields.view(real), out.view(real))


def polynomial_rows(
    domain: Domain, nodes: np.ndarray, differences: list[np.ndarray], weights: np.ndarray
) -> sparse.csr_array:
    """The rows at `nodes` of what `Stencil.polynomial` holds."""
    places = np.unravel_index(nodes, domain.shape)
    table = np.zeros((len(nodes), 3 ** len(places)), complex)
    for chosen in itertools.product((False, True), repeat=len(places)):
        term = np.ones((len(nodes), 1))
        for differenced, difference, place in zip(chosen, differences, places, strict=True):
            factor = (difference if differenced else _identity(difference))[place]
            term = (term[:, :, None] * factor[:, None]).reshape(len(nodes), 3 * term.shape[1])
        table += weights[sum(chosen)] * term
    rows, taps = np.nonzero(table)
    entries = table[rows, taps], (rows, nodes[rows] + _offsets(domain.shape)[taps])
    return sparse.csr_array(entries, (len(nodes), domain.size))


def _offsets(shape: tuple[int, ...]) -> np.ndarray:
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    return np.array(list(itertools.product((-1, 0, 1), repeat=len(shape)))) @ strides


def _identity(difference: np.ndarray) -> np.ndarray:
    return np.broadcast_to([0.0, 1.0, 0.0], difference.shape)


@kernel
def _multiply(table: np.ndarray, offsets: np.ndarray, fields: np.ndarray, out: np.ndarray) -> None:
    # Real and imaginary parts alternate along a row; outside the PML the table is real.
    last, width = len(fields) - 1, out.shape[1]
    for i in range(len(out)):
        row = out[i]
        row[:] = 0
        for k in range(0, len(offsets), 3):
            # Beyond the edges the table is zero, so any row will do.
            j = i + offsets[k]
            x, y = fields[min(max(j, 0), last)], fields[min(max(j + 1, 0), last)]
            z = fields[min(max(j + 2, 0), last)]
            a, b, c = table[i, k].real, table[i, k + 1].real, table[i, k + 2].real
            for s in range(width):
                row[s] += a * x[s] + b * y[s] + c * z[s]
            a, b, c = table[i, k].imag, table[i, k + 1].imag, table[i, k + 2].imag
            if a != 0 or b != 0 or c != 0:
                for s in range(width // 2):
                    row[2 * s] -= a * x[2 * s + 1] + b * y[2 * s + 1] + c * z[2 * s + 1]
                    row[2 * s + 1] += a * x[2 * s] + b * y[2 * s] + c * z[2 * s]
