"""From the columns of S that a batch holds to its shots' traces, and back."""

import numpy as np
from scipy import sparse

from wmwi_mpi.engine.basis import Basis


class Reading:
    """columns:   for each shot, those that its traces are read from
    is_direct: each trace has its own column
    """

    def __init__(
        self, basis: Basis, channels: np.ndarray, sources: np.ndarray, held: np.ndarray
    ) -> None:
        """`held` are the basis's points that have a column."""
        places = np.searchsorted(held, basis.neighbours)[basis.nearest[channels]]
        taps, (shots, _, count) = basis.taps(channels, sources), places.shape
        self.is_direct = taps is None
        self.columns = [row[:, 0] if taps is None else np.unique(row) for row in places]
        self.widest = max(map(len, self.columns))
        places = places + len(held) * np.arange(shots)[:, None, None]
        taps = np.ones(places.size) if taps is None else taps.ravel()
        starts = np.arange(0, places.size + 1, count, dtype=np.int32)
        shape = channels.size, shots * len(held)
        self._matrix = sparse.csr_array((taps, places.ravel().astype(np.int32), starts), shape)

    def __call__(self, recorded: np.ndarray) -> np.ndarray:
        """From (shots, columns held) to (shots, length)."""
        return _times(self._matrix, recorded)

    def transposed(self, traces: np.ndarray) -> np.ndarray:
        return _times(self._matrix.T, traces)

    def matrix(self, shot: int) -> np.ndarray | None:
        """From one shot's `columns` to its traces, unless that is I."""
        if self.is_direct:
            return None
        length, held = (size // len(self.columns) for size in self._matrix.shape)
        rows = self._matrix[shot * length : (shot + 1) * length, shot * held : (shot + 1) * held]
        return rows.toarray()[:, self.columns[shot]]


def _times(matrix: sparse.sparray, values: np.ndarray) -> np.ndarray:
    """As pairs of reals, so that the matrix is not made complex."""
    pairs = np.ascontiguousarray(values, complex).view(float).reshape(-1, 2)
    return (matrix @ pairs).view(complex).reshape(len(values), -1)
