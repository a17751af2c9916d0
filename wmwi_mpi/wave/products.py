"""Complex matrix products that are too small or too narrow for BLAS to reach its speed.

BLAS first copies both factors into a layout of its own. These work in place, and can take their
rows from anywhere in a block, which spares the solver its gathering and scattering too.
"""

import numpy as np

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.tile import HEIGHT, prefetch, registers, tile

# Matrices within flat arrays.
Strided = tuple[np.ndarray, int, int, int]  # entry (i, k) is at start + i · down + k · across
Rows = tuple[np.ndarray, int, int, np.ndarray]  # entry (i, j) is at start + rows[i] · step + j

TERMS, TILES = 64, 16  # at a time, so that what they read stays in the cache
LONG = 1024  # terms, from which the factors are taken to lie outside the cache
CACHE_LINE = 64  # bytes


def product(
    a: np.ndarray, b: np.ndarray, out: np.ndarray | None = None, conjugate: bool = False
) -> np.ndarray:
    """out = a @ b, or conj(a) @ b. All are C-ordered and of one type; `a` may be a transpose."""
    (height, depth), width = a.shape, b.shape[1]
    if out is None:
        out = np.empty((height, width), b.dtype)
    if (len(b), *out.shape) != (depth, height, width) or not a.dtype == b.dtype == out.dtype:
        raise ValueError("The shapes or the types of a product do not match")
    if not out.flags.c_contiguous:
        raise ValueError("A product needs a C-ordered array for its result")
    steps = (1, height) if a.flags.f_contiguous else (depth, 1)
    rows = np.arange(max(height, depth), dtype=np.int32)
    multiply(
        (a.ravel("F" if a.flags.f_contiguous else "C"), 0, *steps),
        (b.ravel(), 0, width, rows),
        (out.ravel(), 0, width, rows),
        (height, depth, width),
        conjugate,
        False,
    )
    return out


@kernel
def multiply(
    a: Strided, b: Rows, c: Rows, shape: tuple[int, int, int], conjugate: bool, add: bool
) -> None:
    """c = a @ b, or c += a @ b, with `shape` as (rows of c, rows of b, columns). Nothing is
    checked, and c must not overlap a or b."""
    height, depth, width = shape
    lanes, across = registers(c[0])
    vectors = -(-width // lanes)
    panels = -(-vectors // across)
    # Tiles of even sizes, since a small one has too few sums to keep the multipliers busy.
    tall = -(-height // max(-(-height // HEIGHT), 1))
    deep = max(-(-depth // max(-(-depth // TERMS), 1)), 1)
    share = -(-deep // max(panels * -(-height // max(tall, 1)), 1))
    for first in range(0, max(depth, 1), deep):
        terms, asked = min(deep, depth - first), first + deep
        for band in range(0, height, max(TILES * tall, 1)):
            left = 0
            for panel in range(1, panels + 1):
                right = min(vectors * panel // panels * lanes, width)
                for top in range(band, min(band + TILES * tall, height), tall):
                    if depth > LONG:  # each tile asks for its share of the next terms
                        last = min(asked + share, first + 2 * deep, depth)
                        _prefetch_terms(a, b, asked, last, height, width)
                        asked = last
                    spans = top, min(tall, height - top), first, terms, left, right - left
                    tile(a, b, c, spans, conjugate, add or first > 0)
                left = right


@kernel
def _prefetch_terms(a: Strided, b: Rows, first: int, last: int, height: int, width: int) -> None:
    """These rows of b, and these columns of a if they are contiguous."""
    (entries, corner, down, across), (values, start, step, rows) = a, b
    line = CACHE_LINE // values.itemsize
    for k in range(first, last):
        for j in range(0, width, line):
            prefetch(values, start + rows[k] * step + j)
        for i in range(0, height if down == 1 else 0, line):
            prefetch(entries, corner + k * across + i)
