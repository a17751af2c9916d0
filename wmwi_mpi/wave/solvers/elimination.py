"""The numerical factorisation of the multifrontal solver: assembling and eliminating fronts.

The matrix is symmetric, so only the upper triangle of a front is formed.
"""

import numpy as np

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.products import multiply
from wmwi_mpi.wave.solvers.fronts import PANEL
from wmwi_mpi.wave.tile import PLAIN

# The largest entry allowed in D⁻¹ U. A box of nodes can resonate, which makes D nearly singular
# and costs single precision all its digits; one of its pivots then waits for a later panel.
GROWTH = 4.0
NARROWEST, WIDEST = 16, 256  # columns of a front that are updated at a time


@kernel
def eliminate(
    table: np.ndarray,
    offsets: np.ndarray,
    symmetriser: np.ndarray,
    blocks: np.ndarray,
    members: np.ndarray,
    leaves: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    is_leaf: np.ndarray,
    entries: np.ndarray,
    room: np.ndarray,
    stack: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The panels' nodes, starts and pivots, as `Fronts` has them, and their entries: for each the
    transpose of [D⁻¹, −D⁻¹ U]. The matrix is a stencil's `table` with its `symmetriser`, or the
    `blocks` of elements, which are then the `leaves`. Each front is formed in the `room`, and what
    it leaves to its parent waits on the `stack`; both grow if they must."""
    panel_nodes, panel_starts, panel_pivots = nodes.copy(), starts.copy(), pivots.copy()
    place, in_order = np.full(len(table), -1), np.arange(len(table), dtype=np.int32)
    targets = np.empty(len(table), np.uint32)
    # For each front that waits: where its nodes and entries end, and how many pivots it delays.
    node_ends, ends, delays = np.zeros((3, 64), np.int64)
    waiting = nodes[:0].copy()
    top, stored, leaf, panels = 0, 0, 0, 0
    for f in range(len(pivots)):
        children = range(top if is_leaf[f] else top - 2, top)
        inherited = 0 if is_leaf[f] else delays[top - 2] + delays[top - 1]
        size, candidates = inherited + starts[f + 1] - starts[f], inherited + pivots[f]
        front, filled = np.empty(size, nodes.dtype), 0
        for child in children:
            for i in range(delays[child]):
                front[filled + i] = waiting[node_ends[child] + i]
            filled += delays[child]
        for i in range(size - inherited):
            front[inherited + i] = nodes[starts[f] + i]

        room = _with_room(room, size * size)
        matrix = room[: size * size].reshape(size, size)
        for i in range(size):
            place[front[i]] = i
            matrix[i, max(i - WIDEST, 0) :] = 0  # the updates reach so far below the diagonal
        for i in range(inherited, candidates):
            for k in range(len(offsets)):
                other = front[i] + offsets[k]
                if 0 <= other < len(table) and place[other] >= i:
                    matrix[i, place[other]] += symmetriser[front[i]] * table[front[i], k]
        if is_leaf[f] and len(leaves):
            block, own = blocks[leaves[leaf]], members[leaves[leaf]]
            leaf += 1
            for i in range(len(own)):
                for j in range(len(own) * (own[i] >= 0)):
                    if own[j] >= 0:
                        matrix[place[own[i]], place[own[j]]] = block[i, j]
        for child in children:
            rest = waiting[node_ends[child] : node_ends[child + 1]]
            for i in range(len(rest)):
                targets[i] = place[rest[i]]
            _extend_add(stack[ends[child] :], targets[: len(rest)], matrix)
        top -= len(children)
        for i in range(size):
            place[front[i]] = -1

        done, is_last = 0, candidates == 0
        while not is_last:
            count = -(-(candidates - done) // PANEL)
            is_last = count == 1
            rows = _safe_rows(matrix, front, done, (candidates - done) // count, in_order)
            _update(matrix, rows, in_order)
            p, width = rows.shape
            entries = _with_room(entries, stored + rows.size)
            for j in range(width):
                column = entries[stored + j * p :]
                for i in range(p):
                    column[i] = rows[i, j]
            first = panel_starts[panels]
            panel_nodes = _with_room(panel_nodes, first + width)
            panel_starts = _with_room(panel_starts, panels + 2)
            panel_pivots = _with_room(panel_pivots, panels + 1)
            for j in range(width):
                panel_nodes[first + j] = front[done + j]
            panel_starts[panels + 1], panel_pivots[panels] = first + width, p
            done, stored, panels = done + p, stored + rows.size, panels + 1

        r, at = size - done, ends[top]
        node_ends[top + 1], ends[top + 1] = node_ends[top] + r, at + r * (r + 1) // 2
        waiting, stack = _with_room(waiting, node_ends[top + 1]), _with_room(stack, ends[top + 1])
        for i in range(done, size):
            waiting[node_ends[top] + i - done], source, row = front[i], matrix[i, i:], stack[at:]
            for j in range(size - i):
                row[j] = source[j]
            at += size - i
        delays[top], top = candidates - done, top + 1
    return panel_nodes, panel_starts[: panels + 1], panel_pivots[:panels], entries


@kernel
def _extend_add(update: np.ndarray, targets: np.ndarray, matrix: np.ndarray) -> None:
    """Adds a child's packed triangle. Its `targets` rise, so it stays above the diagonal."""
    for i in range(len(targets)):
        places, row = targets[i:], matrix[targets[i]]
        for j in range(len(places)):
            row[places[j]] += update[j]
        update = update[len(places) :]


@kernel
def _safe_rows(
    matrix: np.ndarray, front: np.ndarray, first: int, p: int, in_order: np.ndarray
) -> np.ndarray:
    """[D⁻¹, −D⁻¹ U] for the safe ones among p pivots from the `first`, which are moved ahead."""
    size = len(matrix)
    panel, rows = matrix[first : first + p], np.empty((p, size - first), matrix.dtype)
    for i in range(p):
        for j in range(i):
            panel[i, first + j] = panel[j, first + i]
    # With larger squares, D⁻¹ has too few digits left to be corrected.
    singular, largest = (1e6 if matrix.itemsize == 16 else 1e3), np.inf
    while True:
        if largest > singular:
            inverse = np.empty((p, p), np.complex128)
            for i in range(p):
                for j in range(p):
                    inverse[i, j] = panel[i, first + j]
            _invert(inverse)
            negated = np.empty(p * p, matrix.dtype)
            for i in range(p):
                for j in range(p):
                    rows[i, j], negated[i * p + j] = inverse[i, j], -inverse[i, j]
            upper = panel.reshape(-1), first + p, size, in_order
            out, shape = (rows.reshape(-1), p, size - first, in_order), (p, p, size - first - p)
            multiply((negated, 0, p, 1), upper, out, shape, PLAIN, False, 0)
        worst, largest = -1, GROWTH**2
        for i in range(p):
            ratios = rows[i, p:]
            if _exceeds(ratios, largest):
                worst = i
                for value in ratios:
                    largest = max(largest, value.real**2 + value.imag**2)
        if worst < 0 or p == 1:
            return rows[:p]
        p -= 1
        front[first + worst], front[first + p] = front[first + p], front[first + worst]
        for array, left in (panel, first), (rows, 0):
            _swap_columns(array, left + worst, left + p)
            _swap_rows(array, worst, p)
        # Taking one node out of D changes its inverse by rank one.
        last = rows[p]
        scale = 1 / last[p] if last[p] != 0 else 0j
        for i in range(p):
            row = rows[i]
            row[p] *= scale
            factor = row[p]
            for j in range(len(row)):
                row[j] -= factor * last[j]
            row[p] = factor


@kernel
def _exceeds(values: np.ndarray, square: float) -> bool:
    found = False
    for j in range(len(values)):
        found |= values[j].real * values[j].real + values[j].imag * values[j].imag > square
    return found


@kernel
def _update(matrix: np.ndarray, rows: np.ndarray, in_order: np.ndarray) -> None:
    """Subtracts Uᵀ D⁻¹ U from the upper triangle of what follows the panel."""
    size, (p, width) = len(matrix), rows.shape
    values, first, r = matrix.reshape(-1), size - width, width - p
    step = min(max(r // (8 * NARROWEST), 1) * NARROWEST, WIDEST)
    for left in range(0, r, step):
        right = min(left + step, r)
        transposed = values, first * size + first + p, 1, size
        ratios = rows.reshape(-1), p + left, width, in_order
        out = values, (first + p) * (size + 1) + left, size, in_order
        multiply(transposed, ratios, out, (right, p, right - left), PLAIN, True, 0)


@kernel
def _invert(out: np.ndarray) -> None:
    """In place, by Gauss and Jordan with row pivoting."""
    p = len(out)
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
def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if size <= len(array):
        return array
    larger = np.empty(size + size // 8, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger
