"""Complex matrix products that are too small or too narrow for BLAS to reach its speed.

BLAS first copies both factors into a layout of its own. These work in place, and can take their
rows from anywhere in a block, which spares the solver its gathering and scattering too.
"""

import numpy as np

from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.tile import CONJUGATE, HEIGHT, PLAIN, prefetch, registers, tile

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
        CONJUGATE if conjugate else PLAIN,
        False,
        0,
    )
    return out


@kernel
def multiply(
    a: Strided, b: Rows, c: Rows, shape: tuple[int, int, int], form: int, add: bool, ahead: int
) -> None:
    """c = a @ b, or c += a @ b, with `shape` as (rows of c, rows of b, columns), and `a` in one
    of the tile's forms. What lies so many entries `ahead` of b is prefetched meanwhile. Nothing is
    checked, and c must not overlap a or b."""
    height, depth, width = shape
    parts = column_spans(c[0], width)
    # Tiles of even sizes, since a small one has too few sums to keep the multipliers busy.
    tiles = max(-(-height // HEIGHT), 1)
    # The larger of b and c is passed over once, and prefetched terms take half of the cache.
    band, most = (tiles, TERMS // 2) if depth > LONG else (TILES, TERMS)
    deep = max(-(-depth // max(-(-depth // most), 1)), 1)
    share, (tall, taller) = -(-deep // tiles), divmod(height, tiles)
    for highest in range(0, tiles, band):
        for first in range(0, max(depth, 1), deep):
            terms, asked = min(deep, depth - first), first + deep
            for number in range(highest, min(highest + band, tiles)):
                if depth > LONG:  # the first row of tiles asks for b's next terms, and all for a's
                    last = min(asked + share, first + 2 * deep, depth)
                    _prefetch_columns(a, asked, last, height)
                    asked, ahead = last, 0 if number else deep * b[2]
                top, rows = number * tall + min(number, taller), tall + (number < taller)
                for left, count in parts:
                    spans = top, rows, first, terms, left, count
                    tile(a, b, c, spans, form, add or first > 0, ahead)


@kernel
def column_spans(values: np.ndarray, width: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The (start, count) of columns for two calls of `tile`. The narrow tile comes first, so that
    a last vector that overhangs has one to overlap."""
    lanes, across = registers(values)
    vectors = -(-width // lanes)
    narrow = vectors % across * lanes if vectors > across else 0
    return (0, narrow), (narrow, width - narrow)


@kernel
def _prefetch_columns(a: Strided, first: int, last: int, height: int) -> None:
    """If they are contiguous."""
    entries, corner, down, across = a
    for k in range(first, last):
        for i in range(0, height if down == 1 else 0, CACHE_LINE // entries.itemsize):
            prefetch(entries, corner + k * across + i)
