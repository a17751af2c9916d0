"""Short vectors with the inner product Σ W conj(a) b of the fields, for Anderson's Gram matrix.

Neighbouring unknowns are added with random signs (a CountSketch). Buckets stay within a depth
level and the signs are seeded, so the sketch is the same however the ranks are laid out.
"""

import numpy as np

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.shots import Shots

ENTRIES = 2**17  # in the sketch of all shots at least: inner products are then good to about 1 %


def bucket_size(unknowns: int, rows: int, dtype: type) -> int:
    """How many unknowns are added into one entry; in double precision nothing is sketched."""
    return int(np.clip(unknowns * rows // ENTRIES, 1, 64)) if dtype == np.complex64 else 1


class Sketch:
    def __init__(self, shots: Shots, bucket: int) -> None:
        self._shots, slab = shots, shots.slab
        per_level = -(-slab.level_size // bucket)
        levels = per_level * np.arange(len(slab.levels))
        self._buckets = np.add.outer(levels, np.arange(slab.level_size) // bucket).ravel()
        self._length = per_level * len(slab.levels)
        self.dtype: np.dtype = np.finfo(shots.dtype).dtype
        self.size = 2 * self._length * shots.rows
        signs = np.random.default_rng(0).integers(0, 2, slab.domain.size)[slab.nodes]
        self._signs: np.ndarray = (2 * signs - 1).astype(self.dtype)

    def __call__(self, fields: np.ndarray, out: np.ndarray) -> None:
        out[:] = 0
        for batch, block in self._shots.blocks(fields):
            part = out[2 * self._length * batch.rows.start : 2 * self._length * batch.rows.stop]
            part = part.reshape(self._length, -1)
            kernels.add_sketch(real(block), batch.inverse_weight, self._signs, self._buckets, part)
