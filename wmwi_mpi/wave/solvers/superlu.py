"""SciPy's SuperLU, in nested-dissection order."""

import numpy as np
from scipy.sparse.linalg import splu

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.solvers.base import Matrix, Solver


class SuperLU(Solver):
    def __init__(self, slab: Slab, dtype: type) -> None:
        super().__init__(slab, dtype)
        with phase("analysis"):
            self._order = slab.domain.fronts().order()

    def _factor(self, matrix: Matrix) -> None:
        self.__dict__.pop("_factors", None)  # or two factorisations are held at once
        ordered = matrix.to_csr()[self._order][:, self._order].tocsc()
        self._factors = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0.01)

    def solve(self, block: np.ndarray) -> None:
        for start in range(0, block.shape[1], 16):
            part = block[:, start : start + 16]
            part[self._order] = self._factors.solve(part[self._order].astype(complex, order="F"))
