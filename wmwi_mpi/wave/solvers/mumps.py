"""MUMPS through PETSc: the solver that spreads one factorisation over several ranks."""

import functools
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.solvers.base import Matrix, Solver
from wmwi_mpi.wave.solvers.columns import from_columns, to_columns
from wmwi_mpi.wave.solvers.library import petsc
from wmwi_mpi.wave.solvers.recovery import Recovery

Options = Mapping[str, int | float]

COLUMNS = 72  # right-hand sides in one call
SHARED_COLUMNS = 32  # fewer on a factor group, where PETSc indexes every entry of the solutions
METIS, MINIMUM_FILL = 5, 2  # values of ICNTL(7)
_prefixes = (f"wmwi{n}_" for n in itertools.count())


class Mumps(Solver):
    """`options` are MUMPS's controls by name, such as {"icntl_14": 50, "cntl_7": 1e-5}.
    `symmetric` scales the rows until the matrix is symmetric, and stores only L of L D Lᵀ."""

    def __init__(
        self,
        slab: Slab,
        dtype: type,
        factor_group: Group,
        options: Options,
        symmetric: bool = False,
    ) -> None:
        super().__init__(slab, dtype)
        self._factor_group, self._symmetric = factor_group, symmetric
        self._comm = factor_group.comm if factor_group.size > 1 else petsc().COMM_SELF
        self._sizes = slab.unknowns, slab.domain.unknowns
        columns = COLUMNS if factor_group.size == 1 else SHARED_COLUMNS
        self._columns = max(1, min(columns, (2**31 - 1) // slab.domain.unknowns))
        # Kept between solves, since fresh pages are slow; those never touched cost nothing.
        self._buffer = np.empty((self._columns, slab.unknowns), complex)
        self.options = {"icntl_6": 0, "icntl_14": 30, "icntl_27": self._columns, **options}
        # PETSc hands MUMPS an order of ours only for L U on one rank.
        self._dissected = factor_group.size == 1 and not symmetric and "icntl_7" not in options
        if self._dissected:
            with phase("analysis"):
                self._order = slab.domain.fronts().order()
            self.options.setdefault("icntl_8", 0)  # no scaling: h² A is of order 1
        else:
            self._order = np.arange(slab.unknowns, dtype=np.int32)
            # A MUMPS without METIS chooses among the orderings that it has.
            self.options.setdefault("icntl_7", MINIMUM_FILL if len(slab.shape) == 2 else METIS)
        self._matrix: Any = None
        self._lu: Any = None
        self._factors: Any = None

    def _factor(self, matrix: Matrix) -> None:
        self._load(matrix)
        self._factor_loaded(Recovery(self.options, self._factor_group.is_root))

    def _factor_loaded(self, recovery: Recovery) -> None:
        while (status := self._set_up()) < 0:
            self._destroy("_factors", "_lu")  # PETSc would never use them again
            recovery.make_room(status, "factor")

    def _load(self, matrix: Matrix) -> None:
        self._scale = np.ones(self.slab.domain.unknowns, complex)
        rows = matrix.to_csr()
        if self._symmetric:
            assert matrix.symmetriser is not None
            self._scale = matrix.symmetriser
            rows.data *= np.repeat(self._scale[self.slab.rows], np.diff(rows.indptr))
        if self._dissected:
            rows = rows[self._order][:, self._order]
        if self._matrix is None:
            self._matrix = self._aij((self._sizes, self._sizes), rows)
        else:  # the same pattern, so PETSc keeps the analysis
            self._matrix.setValuesCSR(*_arrays(rows))
            self._matrix.assemble()

    def _set_up(self) -> int:
        """Factors, and returns INFOG(1): PETSc raises nothing for most failures."""
        if self._lu is not None:
            self._lu.setUp()
            return self._factors.getMumpsInfog(1)
        self._lu = petsc().PC().create(self._comm)
        self._lu.setOptionsPrefix(prefix := next(_prefixes))
        self._lu.setOperators(self._matrix)
        self._lu.setType("cholesky" if self._symmetric else "lu")
        self._lu.setFactorSolverType("mumps")
        if self._dissected:
            self._lu.setFactorOrdering("natural")
        options: dict[str, Any] = dict(self.options)
        if options.get("icntl_22") and "MUMPS_OOC_TMPDIR" not in os.environ:
            options["ooc_tmpdir"] = tempfile.gettempdir()  # MUMPS itself ignores TMPDIR
        # Controls set on the factor before its set-up are overwritten; the database's are not.
        database = petsc().Options(f"{prefix}mat_mumps_")
        for name, value in options.items():
            database.setValue(name, value)
        try:
            self._lu.setUp()
        finally:
            for name in options:
                database.delValue(name)
        self._factors = self._lu.getFactorMatrix()
        return self._factors.getMumpsInfog(1)

    def read(self, name: str) -> int | float:
        """A control or a statistic as MUMPS itself holds it: "icntl_7", "cntl_1", "infog_22"…"""
        kind, number = name.split("_")
        return getattr(self._factors, f"getMumps{kind.capitalize()}")(int(number))

    def solve(self, block: np.ndarray) -> None:
        for start, stop in self._parts(block.shape[1]):
            part = block[:, start:stop]
            self._solve(functools.partial(self._dense_sides, part), part)

    def _dense_sides(self, part: np.ndarray) -> list[Any]:
        # The solutions overwrite these: MUMPS has read them all before PETSc writes any.
        to_columns(part, self._order, self._scale[self.slab.rows], self._buffer[: part.shape[1]])
        return [self._dense(part.shape[1])]

    def solve_sparse(self, rows: sparse.csr_array) -> np.ndarray:
        block: np.ndarray = np.zeros((self.slab.unknowns, rows.shape[0]), self.dtype)
        rows = sparse.csr_array(rows, dtype=complex, copy=True)
        rows.sum_duplicates()  # PETSc would keep only the last
        rows.data *= self._scale[rows.indices]
        if self._dissected:
            rows = rows[:, self._order]
        for start, stop in self._parts(rows.shape[0]):
            if rows.indptr[start] == rows.indptr[stop]:  # MUMPS refuses to solve for nothing
                continue
            sides = functools.partial(self._sparse_sides, rows[start:stop])
            self._solve(sides, block[:, start:stop])
        return block

    def _sparse_sides(self, rows: sparse.csr_array) -> list[Any]:
        # Only the first rank's diagonal block is read, so that rank must own all of it.
        own = rows if self._factor_group.is_root else rows[:0]
        columns = rows.shape[1] * self._factor_group.is_root, rows.shape[1]
        matrix = self._aij(((own.shape[0], rows.shape[0]), columns), own)
        return [petsc().Mat().createTranspose(matrix), matrix]

    def close(self) -> None:
        self._destroy("_factors", "_lu", "_matrix")

    def _solve(self, sides: Callable[[], list[Any]], out: np.ndarray) -> None:
        """`sides` makes the right-hand sides, and the matrices that they rest on. A solve that
        fails may have overwritten them."""
        recovery = Recovery(self.options, self._factor_group.is_root)
        while (status := self._substitute(sides(), out.shape[1])) < 0:
            recovery.make_room(status, "solve")
            self._destroy("_factors", "_lu")  # a solve's workspace is sized as MUMPS factors
            self._factor_loaded(recovery)
        from_columns(self._buffer[: out.shape[1]], self._order, out)

    def _substitute(self, sides: list[Any], columns: int) -> int:
        """Solves into the buffer, and returns INFOG(1), which all ranks share."""
        solutions = self._dense(columns)
        try:
            self._factors.matSolve(sides[0], solutions)
        except petsc().Error:
            if self.read("infog_1") >= 0:  # PETSc's own failure, perhaps on this rank alone
                raise
        for matrix in (solutions, *sides):
            matrix.destroy()
        return int(self.read("infog_1"))

    def _parts(self, count: int) -> Iterator[tuple[int, int]]:
        parts = -(-count // self._columns)
        return itertools.pairwise(count * part // (parts or 1) for part in range(parts + 1))

    def _aij(self, sizes: Any, rows: sparse.csr_array) -> Any:
        matrix = petsc().Mat().createAIJ(sizes, csr=_arrays(rows), comm=self._comm)
        matrix.assemble()
        return matrix

    def _dense(self, columns: int) -> Any:
        """A PETSc matrix on the buffer, which has one row a right-hand side."""
        sizes, values = (self._sizes, (petsc().DECIDE, columns)), self._buffer[:columns].ravel()
        matrix = petsc().Mat().createDense(sizes, array=values, comm=self._comm)
        matrix.assemble()
        return matrix

    def _destroy(self, *names: str) -> None:
        # Collective, so it cannot be left to the garbage collector.
        for name in names:
            if getattr(self, name, None) is not None:
                getattr(self, name).destroy()
            setattr(self, name, None)


def _arrays(rows: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows.sort_indices()
    integer = petsc().IntType
    return rows.indptr.astype(integer), rows.indices.astype(integer), np.asarray(rows.data, complex)
