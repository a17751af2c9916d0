"""Between our blocks, with the shots innermost, and the columns that MUMPS works on."""

import numpy as np

from wmwi_mpi.wave.compiled import kernel

TILE = 512  # unknowns at a time, so that their rows of the block stay in the cache


@kernel
def to_columns(block: np.ndarray, order: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """out = block[order].T * scale"""
    for top in range(0, len(order), TILE):
        for j in range(len(out)):
            for i in range(top, min(top + TILE, len(order))):
                out[j, i] = block[order[i], j] * scale[i]


@kernel
def from_columns(columns: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    """out[order] = columns.T"""
    for top in range(0, len(order), TILE):
        for j in range(len(columns)):
            for i in range(top, min(top + TILE, len(order))):
                out[order[i], j] = columns[j, i]
