"""A multifrontal solver for one rank, built for many right-hand sides.

Each front [[D, U], [L, B]] is stored as L D⁻¹ and [D⁻¹, −D⁻¹ U], so that both substitutions are
one dense product a front, with the shots innermost. Factorisation is in double precision; the
factors are stored and applied in the fields' precision.
"""

import numpy as np

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.solvers.fronts import dissect, work
from wmwi_mpi.wave.stencil import Stencil

# The largest entry allowed in L D⁻¹. A box of nodes can resonate, which makes D nearly singular
# and costs single precision all its digits; one of its pivots then waits for the parent front.
GROWTH = 4.0
SINGULAR = 1e3  # with larger entries, D⁻¹ has too few digits left to be corrected


class Multifrontal(Solver):
    def __init__(self, slab: Slab, dtype: type) -> None:
        super().__init__(slab, dtype)
        with phase("analysis"):
            self._fronts = dissect(slab.shape)
        # Room for delayed pivots; pages that are never touched cost nothing.
        self._entries: np.ndarray = np.empty(int(1.25 * work(slab.shape).entries), dtype)

    def _factor(self, matrix: Stencil) -> None:
        *self._eliminated, self._entries = _factor(
            matrix.table, matrix.offsets, *self._fronts, self._entries, GROWTH
        )

    def solve(self, block: np.ndarray) -> None:
        nodes, starts, pivots = self._eliminated
        _substitute(nodes, starts, pivots, self._entries, block)


@kernel
def _factor(
    table: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    is_leaf: np.ndarray,
    entries: np.ndarray,
    growth: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fronts as they turn out after pivoting, and the entries of their factors."""
    final_nodes, final_starts, final_pivots = nodes.copy(), starts.copy(), pivots.copy()
    place = np.full(len(table), -1)
    # What each front leaves to its parent: nodes, how many of them are delayed, and their matrix.
    # A stack that is overwritten, not popped: Numba leaks the arrays that a list lets go.
    nothing = nodes[:0].copy(), 0, np.zeros((0, 0), np.complex128)
    pending, top, stored = [nothing for _ in range(64)], 0, 0
    for f in range(len(pivots)):
        children = range(top if is_leaf[f] else top - 2, top)
        front = nodes[starts[f] : starts[f + 1]].copy()
        for child in children:
            rest, delayed, _ = pending[child]
            front = np.concatenate((rest[:delayed], front))
        size = len(front)
        inherited = size - (starts[f + 1] - starts[f])
        candidates = inherited + pivots[f]

        matrix = np.zeros((size, size), np.complex128)
        for i in range(size):
            place[front[i]] = i
        for i in range(inherited, candidates):
            for k in range(len(offsets)):
                other = front[i] + offsets[k]
                j = place[other] if 0 <= other < len(table) else -1
                if j >= inherited:
                    matrix[i, j] += table[front[i], k]
                if j >= candidates:
                    matrix[j, i] += table[other, len(offsets) - 1 - k]
        for child in children:
            rest, _, update = pending[child]
            pending[child], top = nothing, top - 1
            for a in range(len(rest)):
                row = matrix[place[rest[a]]]
                for b in range(len(rest)):
                    row[place[rest[b]]] += update[a, b]
        for i in range(size):
            place[front[i]] = -1

        p, columns = _invert(matrix, front, candidates, growth)
        r = size - p
        # One product gives both D⁻¹ U and L D⁻¹ U.
        product = np.dot(columns, _copy(matrix[:p, p:]))
        update = product[p:]
        for i in range(r):
            for j in range(r):
                update[i, j] = matrix[p + i, p + j] - update[i, j]
        pending[top], top = (front[p:], candidates - p, update), top + 1

        final_starts[f + 1], final_pivots[f] = final_starts[f] + size, p
        final_nodes = _with_room(final_nodes, final_starts[f + 1])
        for i in range(size):
            final_nodes[final_starts[f] + i] = front[i]
        entries = _with_room(entries, stored + p * (r + size))
        for i in range(r):
            for j in range(p):
                entries[stored + i * p + j] = columns[p + i, j]
        stored += r * p
        for i in range(p):
            for j in range(size):
                entries[stored + i * size + j] = columns[i, j] if j < p else -product[i, j - p]
        stored += p * size
    return final_nodes, final_starts, final_pivots, entries


@kernel
def _invert(matrix: np.ndarray, front: np.ndarray, p: int, growth: float) -> tuple[int, np.ndarray]:
    """How many of the first p nodes are safe pivots, moved to the front, and [D⁻¹; L D⁻¹]."""
    size, columns = len(matrix), _columns(matrix, p)
    while p > 1:
        worst, largest = -1, growth**2
        for i in range(p, size):
            for j in range(p):
                square = columns[i, j].real ** 2 + columns[i, j].imag ** 2
                if square > largest:
                    worst, largest = j, square
        if worst < 0:
            break
        p -= 1
        front[worst], front[p] = front[p], front[worst]
        for array in (matrix, columns):
            for i in range(size):
                row = array[i]
                row[worst], row[p] = row[p], row[worst]
            one, other = array[worst], array[p]
            for j in range(len(one)):
                one[j], other[j] = other[j], one[j]
        if largest > SINGULAR**2:
            columns = _columns(matrix, p)
            continue
        # Taking one node out of D changes its inverse by rank one.
        last = columns[p]
        for j in range(p):
            last[j] /= -last[p]
        for i in range(size):
            if i != p:
                row, factor = columns[i], columns[i, p]
                for j in range(p):
                    row[j] += factor * last[j]
    return p, columns if p == columns.shape[1] else _copy(columns[:, :p])


@kernel
def _columns(matrix: np.ndarray, p: int) -> np.ndarray:
    """[D⁻¹; L D⁻¹]"""
    columns = np.empty((len(matrix), p), np.complex128)
    inverse = np.linalg.inv(_copy(matrix[:p, :p]))
    for i in range(p):
        for j in range(p):
            columns[i, j] = inverse[i, j]
    np.dot(_copy(matrix[p:, :p]), columns[:p], columns[p:])
    return columns


@kernel
def _copy(part: np.ndarray) -> np.ndarray:
    copy = np.empty(part.shape, part.dtype)
    for i in range(part.shape[0]):
        for j in range(part.shape[1]):
            copy[i, j] = part[i, j]
    return copy


@kernel
def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if size <= len(array):
        return array
    larger = np.empty(size + size // 4, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@kernel
def _substitute(
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    factors: np.ndarray,
    block: np.ndarray,
) -> None:
    shots, largest = block.shape[1], 0
    for f in range(len(pivots)):
        largest = max(largest, starts[f + 1] - starts[f])
    gathered = np.empty((largest, shots), block.dtype)
    product = np.empty((largest, shots), block.dtype)
    stored = 0
    for f in range(len(pivots)):
        front = nodes[starts[f] : starts[f + 1]]
        size, p = len(front), pivots[f]
        r = size - p
        # Point sources leave most fronts at zero.
        if r and _any(block, front[:p]):
            _gather(block, front[:p], gathered)
            np.dot(factors[stored : stored + r * p].reshape((r, p)), gathered[:p], product[:r])
            for i in range(r):
                row, change = block[front[p + i]], product[i]
                for s in range(shots):
                    row[s] -= change[s]
        stored += p * (r + size)
    for f in range(len(pivots) - 1, -1, -1):
        front = nodes[starts[f] : starts[f + 1]]
        size, p = len(front), pivots[f]
        _gather(block, front, gathered)
        np.dot(factors[stored - p * size : stored].reshape((p, size)), gathered[:size], product[:p])
        for i in range(p):
            row, solution = block[front[i]], product[i]
            for s in range(shots):
                row[s] = solution[s]
        stored -= p * (2 * size - p)


@kernel
def _gather(block: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(rows)):
        source, target = block[rows[i]], out[i]
        for s in range(len(source)):
            target[s] = source[s]


@kernel
def _any(block: np.ndarray, rows: np.ndarray) -> bool:
    for i in rows:
        for s in range(block.shape[1]):
            if block[i, s] != 0:
                return True
    return False
