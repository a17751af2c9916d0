"""A multifrontal solver for one rank, built for many right-hand sides.

Each front [[D, U], [L, B]] is stored as −L D⁻¹ and [D⁻¹, −D⁻¹ U], so that both substitutions are
one dense product a front, with the shots innermost. Factorisation is in double precision; the
factors are stored and applied in the fields' precision. Solvers of one shape share their analysis,
and hold no workspace.
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.products import CACHE_LINE, multiply
from wmwi_mpi.wave.solvers.base import Matrix, Solver
from wmwi_mpi.wave.solvers.elimination import eliminate
from wmwi_mpi.wave.stencil import Stencil
from wmwi_mpi.wave.tile import prefetch

AHEAD = 160  # entries of the next front to prefetch: each sweep skips half of the factors


class Multifrontal(Solver):
    def __init__(self, slab: Slab, dtype: type) -> None:
        super().__init__(slab, dtype)
        with phase("analysis"):
            self._fronts = slab.domain.fronts()
        entries = slab.domain.work().entries
        # With room for delayed pivots; it grows if that is not enough.
        self._entries: np.ndarray = np.empty(int(1.05 * entries), dtype)

    def _factor(self, matrix: Matrix) -> None:
        table, offsets = np.empty((self.slab.unknowns, 0), complex), np.empty(0, int)
        elements = np.empty((0, 0, 0), complex), np.empty((0, 0), np.int32), np.empty(0, int)
        if isinstance(matrix, Stencil):
            table, offsets = matrix.table, matrix.offsets
        else:
            elements = matrix.blocks, matrix.members, matrix.slab.domain.dissection()[1]
        nodes, starts, pivots, self._entries = eliminate(
            table, offsets, *elements, *self._fronts, self._entries
        )
        self._factors = nodes, starts, pivots, self._entries

    def solve(self, block: np.ndarray) -> None:
        if len(block) != self.slab.unknowns or block.dtype != self.dtype or not block.flags.carray:
            raise ValueError("A block must be C-ordered, and of the solver's size and type")
        _substitute(*self._factors, block, np.ones(len(block), bool))

    def solve_sparse(self, rows: sparse.csr_array) -> np.ndarray:
        block: np.ndarray = np.empty((self.slab.unknowns, rows.shape[0]), self.dtype)
        given = np.zeros(len(block), bool)
        given[rows.indices] = True
        block[given] = 0
        sides = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        np.add.at(block, (rows.indices, sides), rows.data.astype(self.dtype))
        _substitute(*self._factors, block, given)
        return block


@kernel
def _substitute(
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    factors: np.ndarray,
    block: np.ndarray,
    given: np.ndarray,
) -> None:
    """Rows that are not `given` count as zero, whatever they hold. Point sources leave most
    fronts at zero on the way up, and those are passed over."""
    shots, values, most = block.shape[1], block.reshape(-1), 0
    for p in pivots:
        most = max(most, p)
    solved, in_order = np.empty(most * shots, block.dtype), np.arange(most, dtype=np.int32)
    stored, line = 0, CACHE_LINE // factors.itemsize
    for f in range(len(pivots)):
        front, p = nodes[starts[f] : starts[f + 1]], pivots[f]
        r, reached = len(front) - p, False
        for i in range(p):
            reached |= given[front[i]]
        if reached:
            for node in front:
                if not given[node]:
                    given[node], block[node] = True, 0
            own, ring = (values, 0, shots, front), (values, 0, shots, front[p:])
            multiply((factors, stored, p, 1), own, ring, (r, p, shots), False, True)
        stored += p * (p + 2 * r)
        for ahead in range(0, AHEAD, line):
            prefetch(factors, stored + ahead)
    for f in range(len(pivots) - 1, -1, -1):
        front, p = nodes[starts[f] : starts[f + 1]], pivots[f]
        size, zeros = len(front), 0 if given[front[0]] else p
        for ahead in range(0, AHEAD, line):
            prefetch(factors, stored - p * (2 * size - p) - ahead)
        upper, known = (factors, stored - p * size + zeros, size, 1), front[zeros:]
        shape, out = (p, len(known), shots), (solved, 0, shots, in_order)
        multiply(upper, (values, 0, shots, known), out, shape, False, False)
        for i in range(p):
            source, row = solved[i * shots :], block[front[i]]
            for s in range(shots):
                row[s] = source[s]
        stored -= p * (2 * size - p)
