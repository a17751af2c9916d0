"""Whether MUMPS's controls arrive: PETSc drops those that it does not know, in silence."""

import functools
import math

import numpy as np

from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.solvers.library import petsc
from wmwi_mpi.wave.solvers.mumps import METIS, Mumps, Options
from wmwi_mpi.wave.stencil import Stencil


def check_controls(options: Options) -> None:
    """Tries each on a tiny matrix, on this rank alone."""
    for name, value in options.items():
        if cause := _fault(name, value):
            raise InputError(f"[parallel] mumps: {name} = {value} cannot be used: {cause}")


def has_metis() -> bool:
    """PETSc may have METIS where its MUMPS has not, so MUMPS itself is asked."""
    return _fault("icntl_7", METIS) is None


@functools.cache
def _fault(name: str, value: float) -> str | None:
    slab = Domain(Grid((8, 8), (1.0, 1.0), (0.0, 0.0)), pml=0).slab()
    table = np.tile(1 + 9 * np.eye(9, dtype=complex)[4], (slab.size, 1))
    solver = Mumps(slab, np.complex128, Group(), {name: value})
    version = ".".join(map(str, petsc().Sys.getVersion()[:2]))
    try:
        solver.factor(Stencil(slab, table))
        if name == "icntl_7" and value not in (7, solver.read("infog_7")):
            return "this MUMPS was built without that ordering; 7 lets it choose"
        # PETSc keeps icntl_20 to itself until it solves.
        if name != "icntl_20" and not math.isclose(solver.read(name), solver.options[name]):
            return f"PETSc {version} does not pass it on to MUMPS; leave it out"
    except (petsc().Error, RunError):
        return f"PETSc {version} or MUMPS refuses it; see MATSOLVERMUMPS in PETSc's manual"
    finally:
        solver.close()
    return None
