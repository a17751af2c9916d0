"""The numerical factorisation of the multifrontal solver: assembling and eliminating fronts."""

import numpy as np

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.products import multiply

# The largest entry allowed in L D⁻¹. A box of nodes can resonate, which makes D nearly singular
# and costs single precision all its digits; one of its pivots then waits for the parent front.
GROWTH = 4.0
SINGULAR = 1e3  # with larger entries, D⁻¹ has too few digits left to be corrected
SMALL = 48  # pivots, up to which a plain loop inverts D sooner than LAPACK
LARGE = 128  # pivots, from which BLAS's copies of the factors pay for themselves


@kernel
def eliminate(
    table: np.ndarray,
    offsets: np.ndarray,
    blocks: np.ndarray,
    members: np.ndarray,
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    is_leaf: np.ndarray,
    entries: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fronts as they turn out after pivoting, and the entries of their factors: for each
    front −L D⁻¹ and then [D⁻¹, −D⁻¹ U], by rows. The matrix is a stencil's `table`, or the `blocks`
    of elements, which are then the `leaves`."""
    final_nodes, final_starts, final_pivots = nodes.copy(), starts.copy(), pivots.copy()
    place, in_order = np.full(len(table), -1), np.arange(len(table), dtype=np.int32)
    targets = np.empty(len(table), np.uint32)
    # What each front leaves to its parent: nodes, how many of them are delayed, and their matrix.
    # A stack that is overwritten, not popped: Numba leaks the arrays that a list lets go.
    nothing = nodes[:0].copy(), 0, np.zeros((0, 0), np.complex128)
    pending, top, stored, leaf = [nothing for _ in range(64)], 0, 0, 0
    for f in range(len(pivots)):
        children = range(top if is_leaf[f] else top - 2, top)
        inherited = 0 if is_leaf[f] else pending[top - 2][1] + pending[top - 1][1]
        size, candidates = inherited + starts[f + 1] - starts[f], inherited + pivots[f]
        final_starts[f + 1] = final_starts[f] + size
        final_nodes = _with_room(final_nodes, final_starts[f + 1])
        front, filled = final_nodes[final_starts[f] : final_starts[f + 1]], 0
        for child in children:
            rest, delayed, _ = pending[child]
            for i in range(delayed):
                front[filled + i] = rest[i]
            filled += delayed
        for i in range(size - inherited):
            front[inherited + i] = nodes[starts[f] + i]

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
        if is_leaf[f] and len(leaves):
            block, own = blocks[leaves[leaf]], members[leaves[leaf]]
            leaf += 1
            for i in range(len(own)):
                for j in range(len(own) * (own[i] >= 0)):
                    if own[j] >= 0:
                        matrix[place[own[i]], place[own[j]]] = block[i, j]
        for child in children:
            rest, _, update = pending[child]
            pending[child], top = nothing, top - 1
            for i in range(len(rest)):
                targets[i] = place[rest[i]]
            for i in range(len(rest)):
                for j in range(len(rest)):
                    matrix[targets[i], targets[j]] += update[i, j]
        for i in range(size):
            place[front[i]] = -1

        p, columns = _safe_columns(matrix, front, candidates, in_order)
        r = size - p
        # One product with U gives both D⁻¹ U and the update B − L D⁻¹ U.
        product = np.empty((size, r), np.complex128)
        _product(columns, 0, matrix, p, p, product, in_order)
        for i in range(p, size):
            source, row = matrix[i, p:], product[i]
            for j in range(r):
                row[j] += source[j]
        pending[top], top = (front[p:], candidates - p, product[p:]), top + 1

        final_pivots[f] = p
        entries = _with_room(entries, stored + p * (size + r))
        for i in range(p, size):
            row = entries[stored : stored + p]
            for j in range(p):
                row[j] = columns[i, j]
            stored += p
        for i in range(p):
            row, rest_of_row = entries[stored : stored + p], entries[stored + p : stored + size]
            for j in range(p):
                row[j] = columns[i, j]
            for j in range(r):
                rest_of_row[j] = -product[i, j]
            stored += size
    return final_nodes, final_starts, final_pivots, entries


@kernel
def _safe_columns(
    matrix: np.ndarray, front: np.ndarray, p: int, in_order: np.ndarray
) -> tuple[int, np.ndarray]:
    """How many of the first p nodes are safe pivots, which are moved to the front, and an array
    whose first columns are their [D⁻¹; −L D⁻¹]."""
    size, largest = len(matrix), np.inf
    while True:
        if largest > SINGULAR**2:
            columns = np.empty((size, p), np.complex128)
            _invert(matrix, columns[:p])
            _product(matrix, p, columns, 0, p, columns[p:], in_order)
            ratios = columns.reshape(-1)[p * p :]
            for i in range(len(ratios)):
                ratios[i] = -ratios[i]
        worst, largest = -1, GROWTH**2
        for i in range(p, size):
            for j in range(p):
                square = columns[i, j].real ** 2 + columns[i, j].imag ** 2
                if square > largest:
                    worst, largest = j, square
        if worst < 0 or p == 1:
            return p, columns
        p -= 1
        front[worst], front[p] = front[p], front[worst]
        for array in (matrix, columns):
            _swap_columns(array, worst, p)
            _swap_rows(array, worst, p)
        # Taking one node out of D changes its inverse by rank one.
        last = columns[p]
        scale = 1 / last[p] if last[p] != 0 else 0j
        for j in range(p):
            last[j] *= scale
        for i in range(size):
            if i != p:
                row, factor = columns[i], columns[i, p]
                for j in range(p):
                    row[j] -= factor * last[j]


@kernel
def _product(
    a: np.ndarray,
    top: int,
    b: np.ndarray,
    left: int,
    p: int,
    out: np.ndarray,
    in_order: np.ndarray,
) -> None:
    """out = a[top:, :p] @ b[:p, left:]"""
    height, width = out.shape
    if p >= LARGE:
        np.dot(_copy(a[top:, :p]), _copy(b[:p, left:]), out)
        return
    first = a.reshape(-1), top * a.shape[1], a.shape[1], 1
    second = b.reshape(-1), left, b.shape[1], in_order
    multiply(first, second, (out.reshape(-1), 0, width, in_order), (height, p, width), False, False)


@kernel
def _invert(matrix: np.ndarray, out: np.ndarray) -> None:
    """out = the inverse of the matrix's leading block, by Gauss and Jordan with row pivoting."""
    p = len(out)
    if p > SMALL:
        inverse = np.linalg.inv(_copy(matrix[:p, :p]))
        for i in range(p):
            for j in range(p):
                out[i, j] = inverse[i, j]
        return
    for i in range(p):
        for j in range(p):
            out[i, j] = matrix[i, j]
    swaps, (real, imaginary) = np.empty(p, np.int64), np.empty((2, 2 * p))
    numbers = out.view(np.float64)
    for k in range(p):
        best, largest = k, 0.0
        for i in range(k, p):
            square = out[i, k].real ** 2 + out[i, k].imag ** 2
            if square > largest:
                best, largest = i, square
        if not 0 < largest < np.inf:
            raise np.linalg.LinAlgError("A pivot block is singular, or not finite")
        swaps[k] = best
        _swap_rows(out, k, best)
        scale, out[k, k] = out[k, k].conjugate() * (1 / largest), 1
        for j in range(p):
            value = out[k, j] = out[k, j] * scale
            real[2 * j], real[2 * j + 1] = value.real, value.imag
            imaginary[2 * j], imaginary[2 * j + 1] = -value.imag, value.real
        for i in range(p):
            factor = out[i, k]
            if i != k and factor != 0:
                out[i, k] = 0
                for j in range(2 * p):
                    numbers[i, j] -= factor.real * real[j] + factor.imag * imaginary[j]
    for k in range(p - 1, -1, -1):
        if swaps[k] != k:
            _swap_columns(out, k, swaps[k])


@kernel
def _swap_rows(array: np.ndarray, one: int, other: int) -> None:
    for j in range(array.shape[1]):
        array[one, j], array[other, j] = array[other, j], array[one, j]


@kernel
def _swap_columns(array: np.ndarray, one: int, other: int) -> None:
    for i in range(len(array)):
        array[i, one], array[i, other] = array[i, other], array[i, one]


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
    larger = np.empty(size + size // 8, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger
