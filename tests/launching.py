"""Starting real MPI ranks from a test."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
WMWI = [sys.executable, "-m", "wmwi_mpi"]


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
        "UCX_TLS": "self,sm",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
        **extra,
    }


@contextmanager
def started(command, ranks=1, cwd=None, **variables):
    """A running job, with both output streams in `stdout`. None of it outlives the block."""
    launcher = ["mpirun", "--bind-to", "none", "-n", ranks] if ranks > 1 else []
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


def run(command, ranks=1, cwd=None, status=0, timeout=240, **variables):
    """The output of a job that must end with this status."""
    with started(command, ranks, cwd, **variables) as job:
        output = job.communicate(timeout=timeout)[0]
    assert job.returncode == status, output
    return output


def wmwi(*arguments, **options):
    return run([*WMWI, *arguments], **options)


def python(code, *arguments, **options):
    """Runs a program on each rank; an exception on one ends all."""
    return run([sys.executable, "-m", "mpi4py", "-c", code, *arguments], **options)
