"""Loading PETSc, and whether it is one that can run MUMPS.

The first call of any function here is collective over all ranks of the job, and all get the same
answers: nodes can differ, and a rank that planned otherwise would fall out of step.
"""

import atexit
import functools
import logging
import socket
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from wmwi_mpi.parallel.world import world

log = logging.getLogger(__name__)

ABSENT = "No module named 'petsc4py'"


def petsc() -> Any:
    """petsc4py's PETSc module, initialised, or None unless every rank has the same one."""
    return _load()[0]


def is_absent() -> bool:
    """Whether no rank has petsc4py at all, which is no fault."""
    return _load() == (None, None)


@functools.cache
def _load() -> tuple[Any, str | None]:
    """The module, or else the fault."""
    everyone = world()  # first, so that mpi4py, not PETSc, owns MPI
    # Starting PETSc is collective, so the ranks agree before it as well as after.
    for step in (_import, _start):
        module, outcome = _attempt(step)
        found = everyone.gather((module is not None, outcome, socket.gethostname()))
        if all(outcome == ABSENT for _, outcome, _ in found):
            return None, None
        if fault := _disagreement(found):
            if everyone.is_root:
                log.warning("MUMPS cannot be used: %s", fault)
            return None, fault
    return module, None


def _attempt(step: Callable[[], tuple[Any, str]]) -> tuple[Any, str]:
    try:
        return step()
    except Exception as error:  # a binary that does not match raises almost anything
        return None, " ".join(str(error).split()) or type(error).__name__


def _import() -> tuple[Any, str]:
    import petsc4py.lib

    module = petsc4py.lib.ImportPETSc()  # unlike an import statement, this does not start it
    version = ".".join(map(str, module.Sys.getVersion()))
    return module, f"{version} with {np.dtype(module.ScalarType)} and {np.dtype(module.IntType)}"


def _start() -> tuple[Any, str]:
    import petsc4py

    # PETSc's own handler would turn SIGTERM into an abort.
    petsc4py.init(["wmwi", "-no_signal_handler"])
    from petsc4py import PETSc

    atexit.register(_abort_if_failed)
    return PETSc, f"built {'with' if PETSc.Sys.hasExternalPackage('mumps') else 'without'} MUMPS"


def _abort_if_failed() -> None:
    """After an uncaught exception, PETSc's own exit would wait for the other ranks for ever, and
    `python -m mpi4py` would never come to end them."""
    if hasattr(sys, "last_value") and world().size > 1:
        sys.stdout.flush()
        world().abort(1)


def _disagreement(found: list[tuple[bool, str, str]]) -> str | None:
    """From each rank: whether it succeeded, its error or its kind of PETSc, and its host."""
    if failed := [rank for rank, (succeeded, _, _) in enumerate(found) if not succeeded]:
        _, cause, host = found[failed[0]]
        where = f" on {len(failed)} of {len(found)} ranks, first rank {failed[0]} on {host}"
        return (
            f"petsc4py cannot be loaded{where if len(found) > 1 else ''} ({cause}). Give every "
            "node the PETSc, MPI and NumPy that it was built with (docs/cluster.md)"
        )
    for rank, (_, kind, host) in enumerate(found):
        if kind != found[0][1]:
            return (
                f"PETSc is {found[0][1]} on rank 0, but {kind} on rank {rank} on {host}. "
                "Load the same one on every node"
            )
    return None


def obstacle() -> str | None:
    """Why MUMPS cannot run here, with the cure; None if it can."""
    if petsc() is None:
        return _load()[1] or (
            "petsc4py is not installed, so there is no MUMPS, and ranks cannot share a "
            "factorisation. Debian and conda-forge have it (docs/install.md)"
        )
    if np.dtype(petsc().ScalarType) != np.complex128:
        return (
            f"PETSc's scalars are {np.dtype(petsc().ScalarType)}, not complex128. Load or build "
            "a PETSc configured --with-scalar-type=complex, and its petsc4py"
        )
    if not petsc().Sys.hasExternalPackage("mumps"):
        return "PETSc was built without MUMPS. Configure it --download-mumps --download-scalapack"
    return None
