"""Ã⁻¹ = A⁻¹ M for one frequency, on the slab that this rank holds."""

import functools

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.stencil import Stencil


class Propagator:
    """Blocks are (slab's unknowns, shots). Every method is collective over the factor group."""

    def __init__(self, helmholtz: Helmholtz, solver: Solver, factor_group: Group) -> None:
        self.helmholtz, self.solver, self.factor_group = helmholtz, solver, factor_group
        self.slab = helmholtz.slab

    @phase("factorisation")
    def factor(self, slowness: np.ndarray) -> None:
        self.solver.factor(self.helmholtz.matrix(slowness))

    @phase("solves")
    def solve(self, sources: np.ndarray, out: np.ndarray) -> None:
        """out = Ã⁻¹ sources; they must be different arrays."""
        level = 0
        if self.factor_group.size > 1:
            level = self.slab.level_size
            above, below = self.factor_group.neighbours(sources[:level], sources[-level:])
            sources = np.concatenate([above, sources, below])
        self._mass.multiply(sources, out, halo=level)
        self.solver.solve(out)

    def radiate(self, rows: sparse.csr_array) -> np.ndarray:
        """Ã⁻¹ rowsᵀ: the wavefields of sources given as sparse rows over the whole domain."""
        nodes = np.unique(rows.indices)
        # C M is symmetric, so M's columns at these nodes follow from its rows there.
        stretch = self.helmholtz.stretch
        scaled = rows[:, nodes] @ sparse.diags_array(stretch[nodes])
        spread = sparse.csr_array(scaled @ self.helmholtz.mass_rows(nodes))
        spread.data /= stretch[spread.indices]
        return self.solver.solve_sparse(spread)

    def sensitivity(self, receivers: sparse.csr_array) -> np.ndarray:
        """Sᵀ = Ã⁻ᵀ Pᵀ = C Ã⁻¹ C⁻¹ Pᵀ, by ordinary solves."""
        stretch = self.helmholtz.stretch
        rows = receivers.astype(complex)
        rows.data /= stretch[rows.indices]
        block = self.radiate(rows)
        block *= stretch[self.slab.nodes, None].astype(block.dtype)
        return block

    def sample(self, rows: sparse.csr_array, block: np.ndarray) -> np.ndarray:
        """rows @ block in double precision, summed over the factor group."""
        here = rows[:, self.slab.nodes]
        nodes = np.unique(here.indices)
        return self.factor_group.sum(here[:, nodes] @ block[nodes].astype(complex))

    def read(
        self, rows: sparse.csr_array, row: np.ndarray, block: np.ndarray, column: np.ndarray
    ) -> np.ndarray:
        """(rows @ block)[row, column]"""
        if rows.shape[0] * block.shape[1] <= 4 * len(row):  # most of the product is wanted
            return self.sample(rows, block)[row, column]
        if self.factor_group.size > 1:
            rows = rows[:, self.slab.nodes]
        rows = rows[row]
        places = rows.indices * np.int64(block.shape[1]) + np.repeat(column, np.diff(rows.indptr))
        # A row may have no node in this slab.
        sums = np.add.reduceat(np.append(rows.data * block.ravel()[places], 0), rows.indptr[:-1])
        return self.factor_group.sum(sums.astype(complex) * (np.diff(rows.indptr) > 0))

    @functools.cached_property
    def _mass(self) -> Stencil:
        return Stencil(self.slab, self.helmholtz.mass().table.astype(self.solver.dtype))
