"""wmwi doctor"""

import logging
import os
import platform
import shutil
import socket
import subprocess
import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from wmwi_mpi.parallel.layout import Layout, arrange
from wmwi_mpi.parallel.memory import GB, allowance
from wmwi_mpi.parallel.threads import default_threads, pinned
from wmwi_mpi.parallel.world import Group, mpi, mpi_failure, mpi_name
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.version import VERSION
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers import library
from wmwi_mpi.wave.solvers.choice import Backend
from wmwi_mpi.wave.solvers.controls import has_metis

log = logging.getLogger(__name__)

AGREEMENT = 1e-7  # between two direct solvers in double precision


class Finding(NamedTuple):
    """A note limits what can run, or how fast; a fault breaks what is installed."""

    grade: Literal["ok", "note", "FAULT"]
    text: str


def run(arguments: Namespace, world: Group) -> int:
    log.info("wmwi %s, Python %s, NumPy %s", VERSION, platform.python_version(), np.__version__)
    faults = _show(world, *_mpi(world), *_cores(world), _memory(world))
    petsc = list(_petsc(world))
    faults += _show(world, *petsc)
    has_mumps = all(world.gather(all(finding.grade == "ok" for finding in petsc)))
    with pinned(world.ranks_on_node):
        faults += _show(world, *_blas(world))
        for finding in _solves(world, has_mumps):
            faults += _show(world, finding)
    log.info("%s", f"{faults} fault(s)" if faults else "No fault")
    world.gather(None)  # a launcher kills the root as soon as another rank exits with 1
    return int(faults > 0)


def _show(world: Group, *findings: Finding) -> int:
    """Each different finding once, since nodes can differ. Returns the number of faults."""
    found_by = defaultdict(list)
    for rank, theirs in enumerate(world.gather(findings)):
        for finding in theirs:
            found_by[finding].append(rank)
    for (grade, text), ranks in found_by.items():
        where = "" if len(ranks) >= world.size else f" [{len(ranks)} rank(s), first {ranks[0]}]"
        log.info("%-5s  %s%s", grade, text, where)
    return sum(finding.grade == "FAULT" for finding in found_by)


def _mpi(world: Group) -> Iterator[Finding]:
    if mpi() is None:
        cure = "Load an MPI and `pip install mpi4py`, or install wmwi's extra `mpi`, which has one"
        if find_spec("mpi4py") is None:
            yield Finding("note", f"mpi4py is not installed, so wmwi runs as one process. {cure}")
        else:
            yield Finding("FAULT", f"mpi4py cannot be loaded ({mpi_failure()}). {cure}")
        return
    nodes = len(set(world.gather(socket.gethostname())))
    yield Finding("ok", f"MPI: {mpi_name()}; {world.size} rank(s) on {nodes} node(s)")
    if world.size == 1 and (mpirun := shutil.which("mpirun")):
        # Without `env`, it would inherit what this process's MPI has set.
        said = subprocess.run([mpirun, "--version"], capture_output=True, env=os.environ)
        if (b"open-mpi" in said.stdout or b"Open MPI" in said.stdout) != ("Open MPI" in mpi_name()):
            cure = f"Load the module of {mpi_name()}, or build mpi4py again with this one"
            if (own := Path(sys.executable).with_name("mpirun")).exists():
                cure = f"Use {own}, or put its folder first on PATH"
            yield Finding(
                "FAULT",
                f"{mpirun} belongs to another MPI, so each of its processes would believe that it "
                f"is alone. {cure}",
            )


def _cores(world: Group) -> Iterator[Finding]:
    everyone = range(psutil.cpu_count() or 1)
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(everyone)
    cores: dict[str, set[int]] = defaultdict(set)
    ranks: Counter[str] = Counter()
    for node, allowed in world.gather((socket.gethostname(), own)):
        cores[node] |= allowed
        ranks[node] += 1
    if crowded := [node for node in ranks if ranks[node] > len(cores[node])]:
        yield Finding(
            "note",
            f"{ranks[crowded[0]]} ranks share {len(cores[crowded[0]])} core(s) on {crowded[0]}. "
            "Start fewer, or correct the launcher's binding",
        )


def _memory(world: Group) -> Finding:
    limit = min(world.gather(allowance(world.ranks_on_node)))
    return Finding("ok", f"Memory: {limit.size / GB:.1f} GB a rank ({limit.source})")


def _petsc(world: Group) -> Iterator[Finding]:
    petsc = library.petsc()
    if petsc is None:
        yield Finding("note" if library.is_absent() else "FAULT", str(library.obstacle()))
        return
    version = ".".join(map(str, petsc.Sys.getVersion()))
    scalars, bits = np.dtype(petsc.ScalarType), 8 * np.dtype(petsc.IntType).itemsize
    text = f"PETSc {version}: {scalars} scalars, {bits}-bit integers"
    if obstacle := library.obstacle():
        yield Finding("FAULT", f"{text}. {obstacle}")
    elif petsc.COMM_WORLD.size != world.size:
        yield Finding(
            "FAULT",
            f"{text}. It sees {petsc.COMM_WORLD.size} of the {world.size} ranks, so it was built "
            "with another MPI than mpi4py. Build both with the same mpicc",
        )
    else:
        yield Finding("ok", f"{text}, with MUMPS {'and' if has_metis() else 'but no'} METIS")


def _blas(world: Group) -> Iterator[Finding]:
    """As in a run. NumPy, SciPy and PETSc may each have their own."""
    wanted = default_threads(world.ranks_on_node)
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    for pool in pools:
        name, threads = os.path.basename(pool["filepath"]), pool["num_threads"]
        kernels = pool.get("architecture")
        text = f"BLAS: {pool['internal_api']} {pool['version']} ({name})"
        text += f", {kernels} kernels" * bool(kernels) + f", {threads} thread(s)"
        if threads > wanted:
            variable = f"{pool['internal_api'].upper()}_NUM_THREADS"
            yield Finding("FAULT", f"{text}, which wmwi cannot lower. Set {variable}={wanted}")
        elif kernels == "Prescott":  # an old OpenBLAS falls back to these on a newer processor
            cure = "If the processor has AVX2, set OPENBLAS_CORETYPE=Haswell, or get a newer BLAS"
            yield Finding("note", f"{text}. These kernels are slow. {cure}")
        else:
            yield Finding("ok", text)
    if not pools:
        yield Finding("note", "The BLAS is unknown to wmwi. Set its threads to 1 a rank yourself")


def _solves(world: Group, has_mumps: bool) -> Iterator[Finding]:
    """Models a small survey over all ranks, against SuperLU on each rank alone."""
    model = Model(np.linspace(1800.0, 2400.0, 41 * 41).reshape(41, 41), 50.0)
    points = np.linspace([100.0, 100.0], [1900.0, 1700.0], 8)
    survey = Data.blank([5.0], points, points[::-1] + 40)

    def solve(backend: Backend, group: Group, factor_group: int = 1) -> np.ndarray:
        setup = Setup(
            Domain(model.grid), Layout(group.size, 1, factor_group), backend, np.complex128
        )
        return predict(model, survey, [5.0], setup, arrange(group, setup.layout))

    reference = solve(Backend("superlu"), Group())
    factor_group = max(n for n in range(1, 33) if world.size % n == 0)
    for backend, size in [(Backend("multifrontal"), 1), (Backend("mumps"), factor_group)][
        : 1 + has_mumps
    ]:
        text = (
            f"Solve: {backend.name}, {world.size // size} factorisation(s) on {size} rank(s) each"
        )
        error = np.linalg.norm(solve(backend, world, size) - reference) / np.linalg.norm(reference)
        text += f", {error:.0e} from SuperLU"
        if error < AGREEMENT:
            yield Finding("ok", text)
        else:
            yield Finding(
                "FAULT",
                f"{text}. A BLAS computes wrongly on this processor, or the libraries do not "
                "match: load a newer BLAS, and build PETSc with it and with mpi4py's MPI",
            )
