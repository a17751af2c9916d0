"""A wave equation that has been factored, on the slab that this rank holds."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.equations.base import WaveEquation
from wmwi_mpi.wave.sampling import scale_columns
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.stencil import Stencil


class Propagator:
    """Ã⁻¹ in the equation's medium with a `change` of its unknowns. It lasts until the solver
    factors another matrix.

    Blocks are (slab's unknowns, shots). Every method is collective over the factor group.
    `radiate` gives the solver's own unknowns, which receivers read; `wavefields` converts them.
    """

    @phase("factorisation")
    def __init__(
        self,
        equation: WaveEquation,
        solver: Solver,
        factor_group: Group,
        change: Fields | None = None,
    ) -> None:
        self.equation, self.solver, self.factor_group = equation, solver, factor_group
        self.slab, self.change = equation.slab, change
        matrix, self._scale, self._contact, stress = equation.discretised(change)
        self._stress = stress and replace(stress, table=stress.table.astype(solver.dtype))
        self._own_scale: np.ndarray = self._scale[self.slab.nodes].astype(solver.dtype)
        solver.factor(matrix)

    @property
    def is_nodal(self) -> bool:
        """Whether the solver's unknowns are the wavefield."""
        return self._stress is None

    @phase("solves")
    def solve(
        self, sources: np.ndarray, out: np.ndarray, points: sparse.csr_array | None = None
    ) -> None:
        """out = Ã⁻¹ (sources + pointsᵀ); they must be different arrays. `points` may be added to
        the sources in place."""
        real, group = self._own_scale.real.dtype, self.factor_group
        sides = self._stress.transposed(sources, group) if self._stress else sources
        if points is not None:
            own = points[:, self.slab.rows].tocoo()
            sides[own.col, own.row] += own.data
        _scaled(self._own_scale, sources.view(real), out.view(real))
        if self._stress:
            self.solver.solve(sides)
            self._stress.add(sides, out, group)
            return
        self.solver.solve(out)
        _scaled_sum(self._own_scale, real.type(self._contact), sources.view(real), out.view(real))

    def solve_adjoint(self, field: np.ndarray, spare: np.ndarray) -> None:
        """Overwrites a field with Ã⁻ᴴ field = conj(C Ã⁻¹ C⁻¹ conj(field))."""
        symmetriser = self.equation.symmetriser[self.slab.nodes, None].astype(field.dtype)
        np.divide(np.conjugate(field, out=field), symmetriser, out=spare)
        self.solve(spare, field)
        field *= symmetriser
        np.conjugate(field, out=field)

    def radiate(self, rows: sparse.csr_array) -> np.ndarray:
        """Ã⁻¹ rowsᵀ: the wavefields of sources given as sparse rows over the whole domain."""
        if self._stress:
            return self.solver.solve_sparse(rows)
        return self._radiated(rows, self._own_scale)

    def respond(self, sources: np.ndarray) -> np.ndarray:
        """The same for a block of extended sources."""
        if self._stress:
            self.solver.solve(sides := self._stress.transposed(sources, self.factor_group))
            return sides
        self.solve(sources, out := np.empty_like(sources))
        return out

    def wavefields(self, radiated: np.ndarray) -> np.ndarray:
        if not self._stress:
            return radiated
        block = np.zeros((self.slab.size, radiated.shape[1]), radiated.dtype)
        self._stress.add(radiated, block, self.factor_group)
        return block

    def sensitivity(self, receivers: sparse.csr_array) -> np.ndarray:
        """Sᵀ = Ã⁻ᵀ Pᵀ = C Ã⁻¹ C⁻¹ Pᵀ, by ordinary solves."""
        if self._stress:
            return self.wavefields(self.radiate(receivers))
        symmetriser = self.equation.symmetriser
        scale = (self._scale * symmetriser)[self.slab.nodes].astype(self.solver.dtype)
        return self._radiated(scale_columns(receivers, 1 / symmetriser), scale)

    def _radiated(self, rows: sparse.csr_array, scale: np.ndarray) -> np.ndarray:
        block = self.solver.solve_sparse(scale_columns(rows, self._scale))
        own = rows[:, self.slab.nodes].tocoo()
        np.add.at(block, (own.col, own.row), (self._contact * own.data).astype(block.dtype))
        block *= scale[:, None]
        return block

    def apply(self, stencil: Stencil, block: np.ndarray) -> np.ndarray:
        """stencil @ block"""
        out, halo = np.empty_like(block), 0
        if self.factor_group.size > 1:
            halo = self.slab.level_size * self.slab.domain.reach[0]
            above, below = self.factor_group.neighbours(block[:halo], block[-halo:])
            block = np.concatenate([above, block, below])
        stencil.multiply(block, out, halo)
        return out

    def sample(self, rows: sparse.csr_array, block: np.ndarray) -> np.ndarray:
        """rows @ block in double precision, summed over the factor group."""
        here = rows[:, self.slab.rows]
        nodes = np.unique(here.indices)
        return self.factor_group.sum(here[:, nodes] @ block[nodes].astype(complex))

    def read(
        self, rows: sparse.csr_array, row: np.ndarray, block: np.ndarray, column: np.ndarray
    ) -> np.ndarray:
        """(rows @ block)[row, column]"""
        if rows.shape[0] * block.shape[1] <= 4 * len(row):  # most of the product is wanted
            return self.sample(rows, block)[row, column]
        if self.factor_group.size > 1:
            rows = rows[:, self.slab.rows]
        values = _read(rows.indptr, rows.indices, rows.data, row, block, column)
        return self.factor_group.sum(values)


@kernel
def _read(
    starts: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    row: np.ndarray,
    block: np.ndarray,
    column: np.ndarray,
) -> np.ndarray:
    """In NumPy each trace would need a copy of its row, which can outweigh the block."""
    values = np.zeros(len(row), np.complex128)
    for n in range(len(row)):
        for k in range(starts[row[n]], starts[row[n] + 1]):
            values[n] += weights[k] * block[nodes[k], column[n]]
    return values


# Both see the blocks as real arrays, so that they vectorise.
@kernel
def _scaled(scale: np.ndarray, block: np.ndarray, out: np.ndarray) -> None:
    """out = scale[:, None] * block"""
    for i in range(len(out)):
        f, row, a, b = block[i], out[i], scale[i].real, scale[i].imag
        for s in range(len(row) // 2):
            row[2 * s] = a * f[2 * s] - b * f[2 * s + 1]
            row[2 * s + 1] = a * f[2 * s + 1] + b * f[2 * s]


@kernel
def _scaled_sum(scale: np.ndarray, factor: float, block: np.ndarray, out: np.ndarray) -> None:
    """out = scale[:, None] * (out + factor * block)"""
    for i in range(len(out)):
        f, row, a, b = block[i], out[i], scale[i].real, scale[i].imag
        for s in range(len(row) // 2):
            x, y = row[2 * s] + factor * f[2 * s], row[2 * s + 1] + factor * f[2 * s + 1]
            row[2 * s], row[2 * s + 1] = a * x - b * y, a * y + b * x
