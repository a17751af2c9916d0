"""MUMPS through PETSc: the solver that spreads one factorisation over several ranks."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from wmwi_mpi.errors import RunError
from wmwi_mpi.parallel.world import Group, mpi
from wmwi_mpi.wave.compiled import kernel
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.stencil import Stencil

Options = Mapping[str, int | float]

COLUMNS = 72  # right-hand sides in one call
SHARED_COLUMNS = 16  # fewer, as PETSc gathers them on the team's first rank
OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)  # INFOG(1) that a larger ICNTL(14) cures
_prefixes = (f"wmwi{n}_" for n in itertools.count())


@functools.cache
def petsc() -> Any:
    """petsc4py's PETSc module, initialised, or None where it is absent."""
    mpi()  # so that mpi4py, not PETSc, owns MPI
    try:
        import petsc4py

        # PETSc's own handler would turn SIGTERM into an abort.
        petsc4py.init(["wmwi", "-no_signal_handler"])
        from petsc4py import PETSc
    except (ImportError, RuntimeError, OSError, ValueError):
        return None
    return PETSc


def obstacle() -> str | None:
    """Why MUMPS cannot run here, with the cure; None if it can."""
    if petsc() is None:
        return (
            "petsc4py cannot be imported. On Debian run launch/setup; elsewhere install petsc4py "
            "on a PETSc with complex scalars and MUMPS (docs/install.md)"
        )
    if np.dtype(petsc().ScalarType) != np.complex128:
        return (
            f"PETSc's scalars are {np.dtype(petsc().ScalarType)}, not complex128. Load or build "
            "a PETSc configured --with-scalar-type=complex, and its petsc4py"
        )
    if not petsc().Sys.hasExternalPackage("mumps"):
        return "PETSc was built without MUMPS. Configure it --download-mumps --download-scalapack"
    return None


class Mumps(Solver):
    """`options` are MUMPS's controls by name, such as {"icntl_14": 50, "cntl_7": 1e-5}."""

    def __init__(self, slab: Slab, dtype: type, team: Group, options: Options) -> None:
        super().__init__(slab, dtype)
        self._team = team
        self._comm = team.comm if team.size > 1 else petsc().COMM_SELF
        self._sizes = slab.size, slab.domain.size
        columns = COLUMNS if team.size == 1 else SHARED_COLUMNS
        self._columns = max(1, min(columns, (2**31 - 1) // slab.domain.size))
        ordering = 2 if len(slab.shape) == 2 else 7  # minimum fill in 2-D; MUMPS's choice in 3-D
        self.options = {"icntl_7": ordering, "icntl_14": 30, "icntl_27": self._columns, **options}
        self._matrix: Any = None
        self._lu: Any = None
        self._factors: Any = None

    def _factor(self, matrix: Stencil) -> None:
        rows = matrix.to_csr()
        if self._matrix is None:
            self._matrix = self._aij((self._sizes, self._sizes), rows)
        else:  # the same pattern, so PETSc keeps the analysis
            self._matrix.setValuesCSR(*_arrays(rows))
            self._matrix.assemble()
        for _ in range(8):
            status = self._set_up()
            if status not in OUT_OF_WORKSPACE:
                break
            self.options["icntl_14"] = max(2 * int(self.options["icntl_14"]), 20)
            self._destroy("_factors", "_lu")
        if status < 0:
            cure = "use more ranks_per_factor" if status in (-13, -19) else "see its user's guide"
            raise RunError(f"MUMPS failed to factor, with INFOG(1) = {status}; {cure}")

    def _set_up(self) -> int:
        """Factors, and returns INFOG(1): PETSc raises nothing for most failures."""
        if self._lu is not None:
            self._lu.setUp()
            return self._factors.getMumpsInfog(1)
        self._lu = petsc().PC().create(self._comm)
        self._lu.setOptionsPrefix(prefix := next(_prefixes))
        self._lu.setOperators(self._matrix)
        self._lu.setType("lu")
        self._lu.setFactorSolverType("mumps")
        # Controls set on the factor before its set-up are overwritten; the database's are not.
        database = petsc().Options(f"{prefix}mat_mumps_")
        for name, value in self.options.items():
            database.setValue(name, value)
        self._lu.setUp()
        self._factors = self._lu.getFactorMatrix()
        for name in self.options:
            database.delValue(name)
        return self._factors.getMumpsInfog(1)

    def read(self, name: str) -> int | float:
        """A control or a statistic as MUMPS itself holds it: "icntl_7", "cntl_1", "infog_22"…"""
        kind, number = name.split("_")
        return getattr(self._factors, f"getMumps{kind.capitalize()}")(int(number))

    def solve(self, block: np.ndarray) -> None:
        for start, stop in self._parts(block.shape[1]):
            with self._dense(stop - start) as (given, values):
                _transpose(block[:, start:stop], values)
                self._solve(given, block[:, start:stop])

    def solve_sparse(self, rows: sparse.csr_array) -> np.ndarray:
        block: np.ndarray = np.empty((self.slab.size, rows.shape[0]), self.dtype)
        for start, stop in self._parts(rows.shape[0]):
            # Only the first rank's diagonal block is read, so that rank must own all of it.
            part = rows[start : stop if self._team.is_root else start]
            columns = rows.shape[1] * self._team.is_root, rows.shape[1]
            matrix = self._aij(((part.shape[0], stop - start), columns), part)
            given = petsc().Mat().createTranspose(matrix)
            self._solve(given, block[:, start:stop])
            given.destroy()
            matrix.destroy()
        return block

    def close(self) -> None:
        self._destroy("_factors", "_lu", "_matrix")

    def _solve(self, given: Any, out: np.ndarray) -> None:
        with self._dense(out.shape[1]) as (solution, values):
            self._factors.matSolve(given, solution)
            if (status := self.read("infog_1")) < 0:
                raise RunError(f"MUMPS failed to solve, with INFOG(1) = {status}")
            _transpose(values, out)

    def _parts(self, count: int) -> Iterator[tuple[int, int]]:
        parts = -(-count // self._columns)
        return itertools.pairwise(count * part // parts for part in range(parts + 1))

    def _aij(self, sizes: Any, rows: sparse.csr_array) -> Any:
        matrix = petsc().Mat().createAIJ(sizes, csr=_arrays(rows), comm=self._comm)
        matrix.assemble()
        return matrix

    @contextmanager
    def _dense(self, columns: int) -> Iterator[tuple[Any, np.ndarray]]:
        """A PETSc matrix, and its memory with one row a right-hand side."""
        values = np.empty((columns, self.slab.size), complex)
        sizes = self._sizes, (petsc().DECIDE, columns)
        matrix = petsc().Mat().createDense(sizes, array=values.ravel(), comm=self._comm)
        matrix.assemble()
        yield matrix, values
        matrix.destroy()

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


@kernel
def _transpose(source: np.ndarray, target: np.ndarray) -> None:
    """target = source.T, in tiles that stay in the cache."""
    rows, columns = source.shape
    for top in range(0, rows, 64):
        for left in range(0, columns, 64):
            for j in range(left, min(left + 64, columns)):
                for i in range(top, min(top + 64, rows)):
                    target[j, i] = source[i, j]
