"""Making solvers by name, and keeping them while their grid stays."""

from dataclasses import dataclass, field
from typing import Literal

from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.solvers.multifrontal import Multifrontal
from wmwi_mpi.wave.solvers.mumps import Mumps, Options
from wmwi_mpi.wave.solvers.superlu import SuperLU


@dataclass(frozen=True)
class Backend:
    """Which solver, and the controls that MUMPS gets."""

    name: Literal["multifrontal", "mumps", "superlu"] = "multifrontal"
    options: Options = field(default_factory=dict)
    symmetric: bool | None = None

    def is_symmetric(self, factor_group: int) -> bool:
        """Unless told: one rank is faster with L U, which alone can take our own order."""
        return factor_group > 1 if self.symmetric is None else self.symmetric


def backend_for(parallel: Parallel, factor_group: int) -> Backend:
    """For a factorisation on this many ranks."""
    name = parallel.solver
    if name == "auto":
        name = "mumps" if factor_group > 1 or parallel.needs_mumps else "multifrontal"
    controls: dict[str, int | float] = {}
    if parallel.compression:
        # MUMPS never writes compressed factors to files; 3 expands them after the work.
        controls |= {"icntl_35": 3 if parallel.out_of_core else 2, "cntl_7": parallel.compression}
    if parallel.out_of_core:
        controls |= {"icntl_22": 1}
    return Backend(name, controls | parallel.mumps, parallel.symmetric)


class Solvers:
    """Keeps the solvers of the latest grid, so that it is analysed once. Closing is collective."""

    def __init__(self) -> None:
        self._kind: object = None
        self._held: list[Solver] = []

    def take(
        self, count: int, backend: Backend, slab: Slab, dtype: type, factor_group: Group
    ) -> list[Solver]:
        kind = count, backend, slab, dtype, factor_group
        if kind != self._kind:
            self.close()
            self._kind = kind
            self._held = [_make(backend, slab, dtype, factor_group) for _ in range(count)]
        return self._held

    def close(self) -> None:
        for solver in self._held:
            solver.close()
        self._kind, self._held = None, []


def _make(backend: Backend, slab: Slab, dtype: type, factor_group: Group) -> Solver:
    if backend.name == "mumps":
        return Mumps(
            slab, dtype, factor_group, backend.options, backend.is_symmetric(factor_group.size)
        )
    return (SuperLU if backend.name == "superlu" else Multifrontal)(slab, dtype)
