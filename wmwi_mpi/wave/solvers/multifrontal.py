"""A multifrontal solver for one rank, built for many right-hand sides.

It factors the symmetrised matrix, a panel of pivots at a time. A panel [[D, U], [Uᵀ, B]] is stored
as the transpose of [D⁻¹, −D⁻¹ U], so that both substitutions are one dense product with it, with
the shots innermost. Solvers of one shape share their analysis, and hold no workspace.
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Domain, Slab
from wmwi_mpi.wave.products import CACHE_LINE, multiply
from wmwi_mpi.wave.solvers.base import Matrix, Solver
from wmwi_mpi.wave.solvers.elimination import eliminate
from wmwi_mpi.wave.stencil import Stencil
from wmwi_mpi.wave.tile import PLAIN, REAL_PART, prefetch

AHEAD = 160  # entries of the next panel to prefetch


def front_type(domain: Domain, dtype: type) -> type:
    """Only in 3-D does factoring cost enough to be worth doing in the fields' precision."""
    return dtype if domain.grid.dimension == 3 else np.complex128


class Multifrontal(Solver):
    def __init__(self, slab: Slab, dtype: type) -> None:
        super().__init__(slab, dtype)
        with phase("analysis"):
            self._fronts = slab.domain.fronts()
        work = slab.domain.work()
        self._largest_front = work.largest_front
        # With room for delayed pivots; it grows if that is not enough.
        self._entries: np.ndarray = np.empty(int(1.05 * work.symmetric_entries), dtype)

    def _factor(self, matrix: Matrix) -> None:
        table, offsets = np.empty((self.slab.unknowns, 0), complex), np.empty(0, int)
        elements = np.empty((0, 0, 0), complex), np.empty((0, 0), np.int32), np.empty(0, int)
        if isinstance(matrix, Stencil):
            table, offsets = matrix.table, matrix.offsets
        else:
            elements = matrix.blocks, matrix.members, matrix.slab.domain.dissection()[1]
        assert matrix.symmetriser is not None
        # From NumPy, which asks for large pages; those that stay unused cost nothing.
        front, kind = self._largest_front, front_type(self.slab.domain, self.dtype)
        rooms: list[np.ndarray] = [np.empty(int(n * front**2), kind) for n in (1.2, 2)]
        nodes, starts, pivots, self._entries = eliminate(
            table, offsets, matrix.symmetriser, *elements, *self._fronts, self._entries, *rooms
        )
        symmetriser: np.ndarray = matrix.symmetriser.astype(self.dtype)
        forms = _forms(starts, pivots, self._entries)
        self._factors = nodes, starts, pivots, forms, self._entries, symmetriser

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
def _forms(starts: np.ndarray, pivots: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Without loss or damping, a panel is real unless its box reaches an absorbing layer. Its
    products then take half the time."""
    forms, stored = np.full(len(pivots), REAL_PART), 0
    for f in range(len(pivots)):
        size = pivots[f] * (starts[f + 1] - starts[f])
        for value in entries[stored : stored + size]:
            if value.imag != 0:
                forms[f] = PLAIN
                break
        stored += size
    return forms


@kernel
def _substitute(
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    forms: np.ndarray,
    factors: np.ndarray,
    symmetriser: np.ndarray,
    block: np.ndarray,
    given: np.ndarray,
) -> None:
    """Rows that are not `given` count as zero, whatever they hold. Point sources leave most
    fronts at zero on the way up, and those are passed over. Neighbouring fronts have like shapes,
    so each prefetches its own rows shifted to where the next begins."""
    shots, values, most = block.shape[1], block.reshape(-1), 0
    for p in pivots:
        most = max(most, p)
    solved, in_order = np.empty(most * shots, block.dtype), np.arange(most, dtype=np.int32)
    for i in range(len(block)):
        if given[i] and symmetriser[i] != 1:
            row = block[i]
            for s in range(shots):
                row[s] *= symmetriser[i]
    stored, line, last = 0, CACHE_LINE // factors.itemsize, len(pivots) - 1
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
            lower, later = (factors, stored + p * p, p, 1), nodes[starts[min(f + 1, last)]]
            multiply(lower, own, ring, (r, p, shots), forms[f], True, (later - front[0]) * shots)
        stored += p * (p + r)
        for ahead in range(0, AHEAD, line):
            prefetch(factors, stored + ahead)
    for f in range(len(pivots) - 1, -1, -1):
        front, p = nodes[starts[f] : starts[f + 1]], pivots[f]
        size, zeros = len(front), 0 if given[front[0]] else p
        for ahead in range(0, AHEAD, line):
            prefetch(factors, stored - p * size - ahead)
        upper, known = (factors, stored - p * (size - zeros), 1, p), front[zeros:]
        shape, out = (p, len(known), shots), (solved, 0, shots, in_order)
        distance = (nodes[starts[max(f - 1, 0)]] - front[0]) * shots
        multiply(upper, (values, 0, shots, known), out, shape, forms[f], False, distance)
        for i in range(p):
            source, row = solved[i * shots :], block[front[i]]
            for s in range(shots):
                row[s] = source[s]
        stored -= p * size
