"""What every direct solver offers."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.elements import ElementMatrix
from wmwi_mpi.wave.stencil import Stencil

Matrix = Stencil | ElementMatrix


class Solver(ABC):
    """Factors matrices of one pattern, one after another, and analyses that pattern once.

    Blocks are C-ordered (slab's unknowns, right-hand sides) arrays of `dtype`.
    """

    factorisations = 0  # by all solvers of this process

    def __init__(self, slab: Slab, dtype: type) -> None:
        self.slab, self.dtype = slab, dtype

    def factor(self, matrix: Matrix) -> None:
        Solver.factorisations += 1
        self._factor(matrix)

    @abstractmethod
    def _factor(self, matrix: Matrix) -> None: ...

    @abstractmethod
    def solve(self, block: np.ndarray) -> None:
        """Overwrites right-hand sides with solutions."""

    def solve_sparse(self, rows: sparse.csr_array) -> np.ndarray:
        """The solutions for right-hand sides given as rows over the whole domain."""
        block = rows[:, self.slab.rows].astype(self.dtype).T.toarray(order="C")
        self.solve(block)
        return block

    def close(self) -> None:  # noqa: B027
        """Frees what the garbage collector must not."""
