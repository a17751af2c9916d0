"""Starting real MPI ranks from a test."""

import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
WMWI = [sys.executable, "-m", "wmwi_mpi"]
WARM = ROOT / "tests" / "warm.py"

shares_cores = "PYTEST_XDIST_WORKER" in os.environ  # with other tests
warm_interpreters = []  # the processes of `stand_in`


def environment(**extra):
    """mpirun fails in silence if it inherits the variables of a process that has started MPI."""
    inherited = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "PRTE_", "OPAL_", "HFI_", "IPATH_", "SLURM_")
    clean = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    clean.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process would compile the package
    return clean | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_btl": "^tcp",
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_mpi_yield_when_idle": "1",
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # the same for MPICH
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "UCX_TLS": "self,sm",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
        **extra,
    }


@functools.cache
def stand_in():
    """What takes the place of sys.executable, and spares loading the libraries. See warm.py."""
    address = Path(tempfile.mkdtemp(), "socket")
    server = psutil.Popen(
        [sys.executable, WARM, address],
        env=environment(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(shutil.rmtree, address.parent)
    atexit.register(server.communicate)
    server.stdout.readline()
    warm_interpreters.append(server)
    return sys.executable, "-IS", WARM, address


def one_core():
    """A prefix for a job that runs beside other tests. A rank that waits for one on another core
    spins, which doubles the job's cost. On the same core it gives way."""
    is_shared = shares_cores and shutil.which("taskset")
    return ["taskset", "--cpu-list", str(psutil.Process().cpu_num())] if is_shared else []


@contextmanager
def started(command, ranks=1, cwd=None, **variables):
    """A running job, with both output streams in `stdout`. None of it outlives the block."""
    launcher = [*one_core(), "mpirun", "--bind-to", "none", "-n", ranks] if ranks > 1 else []
    job = psutil.Popen(
        [str(word) for word in [*launcher, *command]],
        cwd=cwd,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        yield job
    finally:
        if job.poll() is None:
            kill([*job.children(recursive=True), job])
        job.communicate()


def ranks_of(job):
    """The processes of a job's ranks, in order. MPICH puts a proxy between them and mpirun."""
    found = {}
    for process in job.children(recursive=True):
        variables = process.environ()
        if rank := variables.get("OMPI_COMM_WORLD_RANK", variables.get("PMI_RANK")):
            found.setdefault(int(rank), process)
    return [found[rank] for rank in sorted(found)]


def kill(processes):
    for process in processes:
        try:
            process.kill()
        except psutil.NoSuchProcess:
            continue


def run(command, ranks=1, cwd=None, status=0, timeout=240, cold=False, **variables):
    """The output of a job that must end with this status. It needs to be `cold`, with interpreters
    of its own, if it matters what they import, or how much memory they take."""
    is_python = command[0] == sys.executable and command[1] in ("-c", "-m")
    is_test = "PYTEST_CURRENT_TEST" in os.environ and sys.platform == "linux"  # not a benchmark
    if is_python and is_test and not (cold or variables):  # libraries read those as they load
        command = [*stand_in(), *command[1:]]
    with started(command, ranks, cwd, **variables) as job:
        output = job.communicate(timeout=timeout)[0]
    assert job.returncode == status, output
    return output


def wmwi(*arguments, **options):
    return run([*WMWI, *arguments], **options)


def python(code, *arguments, **options):
    """Runs a program on each rank; an exception on one ends all."""
    return run([sys.executable, "-m", "mpi4py", "-c", code, *arguments], **options)
