"""Nested dissection of a box of nodes: the symbolic analysis of the multifrontal solver."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wmwi_mpi.wave.compiled import kernel

LEAF = 12  # boxes of this many nodes or fewer are eliminated whole
PANEL = 128  # the most pivots that are eliminated together


class Fronts(NamedTuple):
    """The fronts, children first. Front f holds `nodes[starts[f] : starts[f + 1]]`: its
    `pivots[f]` nodes to eliminate, then the ring around its box. All but leaves have two children.
    """

    nodes: np.ndarray
    starts: np.ndarray
    pivots: np.ndarray
    is_leaf: np.ndarray

    def order(self) -> np.ndarray:
        """The nodes in the order of their elimination."""
        sizes = np.diff(self.starts)
        place = np.arange(len(self.nodes)) - np.repeat(self.starts[:-1], sizes)
        return self.nodes[place < np.repeat(self.pivots, sizes)]

    def in_order(self) -> "Fronts":
        """With each ring in the order of elimination too, as the front's parent has it."""
        order = self.order()
        rank = np.zeros(order.max() + 1, np.int32)
        rank[order] = np.arange(len(order))
        table = sparse.csr_array((np.ones(len(self.nodes), bool), rank[self.nodes], self.starts))
        table.sort_indices()
        return self._replace(nodes=order[table.indices])

    def work(self) -> "Work":
        *sums, sizes = _of_fronts(self.pivots.astype(float), np.diff(self.starts))
        return Work._make([*(float(np.sum(each)) for each in sums), np.max(sizes)])


class Work(NamedTuple):
    """The size of an LU factorisation, and of a symmetric one by panels."""

    entries: float
    multiplications: float
    symmetric_entries: float
    symmetric_multiplications: float
    largest_front: int


def _of_fronts(pivots: Any, size: Any) -> Work:
    entries = pivots * (2 * size - pivots)
    symmetric = (entries + pivots * np.minimum(pivots, PANEL)) / 2
    updates = (size**3.0 - (size - pivots) ** 3) / 6 + symmetric * np.minimum(pivots, PANEL) / 2
    return Work(entries, pivots * size**2, symmetric, updates, size)


@functools.lru_cache(maxsize=32)
def dissect(shape: tuple[int, ...], reach: tuple[int, ...] = (1, 1, 1)) -> Fronts:
    """Along each axis, separators are as thick as the stencil's `reach`."""
    reach = (1, *reach[: len(shape)])[-3:]
    return Fronts(*_dissect(np.array((1, *shape)[-3:]), np.array(reach), LEAF)).in_order()


@functools.lru_cache(maxsize=32)
def dissect_elements(members: bytes, shape: tuple[int, ...]) -> tuple[Fronts, np.ndarray]:
    """The fronts of a box of elements, whose `members` are the unknowns of each or −1; and the
    element that each leaf is. An unknown is eliminated once all its elements have been summed."""
    table = np.frombuffer(members, np.int32).reshape(shape)
    wanted, seen = np.bincount(table[table >= 0]), np.zeros(table.max() + 1, int)
    nodes, pivots, is_leaf, leaves = [], [], [], []

    def ring(rows: range, columns: range) -> tuple[np.ndarray, np.ndarray]:
        """What a box shares with others, and in how many of its own elements each unknown is."""
        if single := len(rows) == len(columns) == 1:
            leaves.append(rows[0] * shape[1] + columns[0])
            own = table[rows[0], columns[0]]
            own = np.sort(own[own >= 0])
            counts = np.ones(len(own), int)
        else:
            down, across = len(rows) // 2, len(columns) // 2
            halves = [(rows, columns[:across]), (rows, columns[across:])]
            if len(rows) > len(columns):
                halves = [(rows[:down], columns), (rows[down:], columns)]
            (one, its), (other, theirs) = (ring(*half) for half in halves)
            seen[other], seen[one] = 0, its
            own = np.concatenate([one, other[seen[other] == 0]])
            seen[other] += theirs
            counts = seen[own]
        shared = counts < wanted[own]
        nodes.append(np.concatenate([own[~shared], own[shared]]))
        pivots.append(len(own) - np.count_nonzero(shared))
        is_leaf.append(single)
        return own[shared], counts[shared]

    ring(range(shape[0]), range(shape[1]))
    starts = np.cumsum([0, *map(len, nodes)])
    fronts = Fronts(np.concatenate(nodes), starts, np.array(pivots), np.array(is_leaf))
    return fronts.in_order(), np.array(leaves)


def work(shape: tuple[int, ...], reach: tuple[int, ...] = (1, 1, 1)) -> Work:
    """What `dissect` would lead to, counted without listing a node."""
    return _work(tuple((n, 0, 0) for n in shape), reach[: len(shape)])


@functools.cache
def _work(box: tuple[tuple[int, int, int], ...], reach: tuple[int, ...]) -> Work:
    # Each axis has a length, and a thickness of neighbours on each side.
    lengths = [n for n, _, _ in box]
    pivots = volume = math.prod(lengths)
    ring = math.prod(sum(axis) for axis in box) - volume
    children = []
    if volume > LEAF:
        axis = max(range(len(box)), key=lambda axis: lengths[axis] / reach[axis])
        (n, low, high), width = box[axis], reach[axis]
        pivots, first = pivots // n * width, (n - width + 1) // 2
        halves = (first, low, width), (n - first - width, width, high)
        children = [_work((*box[:axis], half, *box[axis + 1 :]), reach) for half in halves]
    *sums, sizes = zip(_of_fronts(pivots, pivots + ring), *children, strict=True)
    return Work._make([*(float(sum(each)) for each in sums), max(sizes)])


@kernel
def _dissect(
    shape: np.ndarray, reach: np.ndarray, leaf: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    # Parents are listed first, and the lists reversed at the end.
    nodes, starts, pivots, is_leaf = [np.int32(0)][:0], [0], [0][:0], [True][:0]
    boxes = [np.array([0, 0, 0, shape[0], shape[1], shape[2]])]
    while boxes:
        box = boxes.pop()
        axis, volume = 0, 1
        for a in range(3):
            volume *= box[a + 3] - box[a]
            if (box[a + 3] - box[a]) * reach[axis] > (box[axis + 3] - box[axis]) * reach[a]:
                axis = a
        separator = box.copy()
        if volume > leaf:
            middle = (box[axis] + box[axis + 3] - reach[axis] + 1) // 2
            separator[axis], separator[axis + 3] = middle, middle + reach[axis]
            first, second = box.copy(), box.copy()
            first[axis + 3], second[axis] = middle, middle + reach[axis]
            boxes.append(first)
            boxes.append(second)
        for i in range(max(box[0] - reach[0], 0), min(box[3] + reach[0], shape[0])):
            for j in range(max(box[1] - reach[1], 0), min(box[4] + reach[1], shape[1])):
                within = box[0] <= i < box[3] and box[1] <= j < box[4]
                for k in range(max(box[2] - reach[2], 0), min(box[5] + reach[2], shape[2])):
                    if not (within and box[2] <= k < box[5]):
                        nodes.append(np.int32((i * shape[1] + j) * shape[2] + k))
        ring_end = len(nodes)
        for i in range(separator[0], separator[3]):
            for j in range(separator[1], separator[4]):
                for k in range(separator[2], separator[5]):
                    nodes.append(np.int32((i * shape[1] + j) * shape[2] + k))
        starts.append(len(nodes))
        pivots.append(len(nodes) - ring_end)
        is_leaf.append(volume <= leaf)
    return (
        np.array(nodes[::-1]),
        len(nodes) - np.array(starts[::-1]),
        np.array(pivots[::-1]),
        np.array(is_leaf[::-1]),
    )
