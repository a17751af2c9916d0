"""wmwi doctor, and the faults that it knows, which a run must handle too."""

import logging
import re
import sys
from types import SimpleNamespace

import launching
import numpy as np
import pytest
from jobs import CONFIG, distance, patched
from waves import require_mumps

from wmwi_mpi import InputError, Parallel, RunError, simulate
from wmwi_mpi.cli import doctor
from wmwi_mpi.parallel import threads, world
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.solvers import library, mumps


def other_petsc(scalars=np.complex128, has_mumps=True, ranks=1):
    system = SimpleNamespace(getVersion=lambda: (3, 20, 1), hasExternalPackage=lambda _: has_mumps)
    everyone = SimpleNamespace(size=ranks)
    return SimpleNamespace(Sys=system, ScalarType=scalars, IntType=np.int64, COMM_WORLD=everyone)


@pytest.fixture
def examine(caplog, monkeypatch):
    monkeypatch.setenv("PATH", launching.environment()["PATH"])
    monkeypatch.setattr(doctor, "has_metis", lambda: False)
    caplog.set_level(logging.INFO)
    return lambda: (doctor.run(None, world.world()), caplog.text)


def test_a_sound_installation_on_two_ranks():
    require_mumps()
    output = launching.wmwi("doctor", ranks=2, cold=True)
    for text in ("2 rank(s) on 1 node(s)", "complex128 scalars", "-bit integers, with MUMPS"):
        assert output.count(text) == 1
    assert "ok     Solve: mumps, 1 factorisation(s) on 2 rank(s)" in output
    assert "1 thread(s)" in output and "FAULT" not in output


@pytest.mark.parametrize(
    ("petsc", "cure"),
    [
        (other_petsc(scalars=np.float64), "--with-scalar-type=complex"),
        (other_petsc(has_mumps=False), "--download-mumps"),
        (other_petsc(ranks=5), "the same mpicc"),
    ],
)
def test_a_faulty_petsc_gets_its_cure(monkeypatch, examine, petsc, cure):
    monkeypatch.setattr(library, "petsc", lambda: petsc)
    status, output = examine()
    assert status == 1 and cure in output
    assert "ok     Solve: multifrontal" in output and "Solve: mumps" not in output


def spoiled(folder, rank, source, package="petsc4py"):
    """The wmwi command, in which this rank finds a package of this source first."""
    (folder / "spoiled" / package).mkdir(parents=True)
    (folder / "spoiled" / package / "__init__.py").write_text(source)
    (folder / "job.toml").write_text(CONFIG)
    return patched(
        "from wmwi_mpi.parallel.launcher import launcher\n"
        f"if launcher()[0] == {rank}: sys.path.insert(0, 'spoiled')"
    )


BROKEN = "raise ImportError('libgone.so: cannot open shared object file')"
REAL = """
import sys, types
system = types.SimpleNamespace(getVersion=lambda: (3, 20, 1))
real = types.SimpleNamespace(Sys=system, ScalarType="float64", IntType="int32")
lib = sys.modules["petsc4py.lib"] = types.SimpleNamespace(ImportPETSc=lambda: real)
"""


def test_no_petsc_is_no_fault(tmp_path):
    absent = "raise ModuleNotFoundError(\"No module named 'petsc4py'\", name='petsc4py')"
    output = launching.run([*spoiled(tmp_path, 0, absent), "doctor"], 1, tmp_path)
    assert "note   petsc4py is not installed" in output and "Warning" not in output


def test_a_run_goes_on_without_a_petsc_that_fails_on_one_rank(tmp_path):
    require_mumps()
    command = *spoiled(tmp_path, 1, BROKEN), "invert", "job.toml"
    output = launching.run(command, 2, tmp_path)
    assert len(re.findall(r"Warning: .* on 1 of 2 ranks, first rank 1 .*libgone", output)) == 1
    assert distance(tmp_path / "out/result.h5") < 0.01


def test_a_run_that_needs_mumps_names_the_rank_whose_petsc_differs(tmp_path):
    require_mumps()
    command = *spoiled(tmp_path, 1, REAL), "invert", "job.toml", "--set=parallel.solver=mumps"
    output = launching.run(command, 2, tmp_path, 2)
    assert re.search(r"error: .*complex128.* rank 0, but 3.20.1 with float64.* rank 1", output)


def test_a_petsc_that_fails_on_the_root_alone_is_a_fault(tmp_path):
    require_mumps()
    output = launching.run([*spoiled(tmp_path, 0, BROKEN), "doctor"], 2, tmp_path, 1)
    assert re.search(r"FAULT  petsc4py cannot be loaded on 1 of 2 ranks.*libgone", output)
    assert "ok     Solve: multifrontal, 2 factorisation(s)" in output


def test_a_rank_whose_mpi4py_fails_says_why_and_ends_the_job(tmp_path):
    """The root is then waiting for it, and knows nothing."""
    command = *spoiled(tmp_path, 1, BROKEN, "mpi4py"), "doctor"
    with launching.started(command, 2, tmp_path) as job:
        output = job.communicate(timeout=120)[0]
    assert job.returncode != 0
    assert re.search(r"mpi4py cannot be imported on .*libgone", output)


def test_a_run_refuses_real_petsc_only_if_it_needs_it(monkeypatch):
    monkeypatch.setattr(library, "petsc", lambda: other_petsc(scalars=np.float64))
    survey = Model(np.full((11, 11), 2000.0), 50.0), [4.0], [[100.0, 100.0]], [[400.0, 300.0]]
    assert simulate(*survey).values.all()
    with pytest.raises(InputError, match=r"float64, not complex128.*--with-scalar-type=complex"):
        simulate(*survey, parallel=Parallel(solver="mumps"))


def test_a_wrong_solve_is_a_fault(monkeypatch, examine):
    require_mumps()
    solve = mumps.Mumps.solve_sparse
    monkeypatch.setattr(mumps.Mumps, "solve_sparse", lambda self, rows: 1.001 * solve(self, rows))
    status, output = examine()
    assert status == 1 and "FAULT  Solve: mumps" in output


def test_the_mpirun_of_another_mpi_is_a_fault(monkeypatch, examine, tmp_path):
    world.world()
    other = "HYDRA build details:" if "Open MPI" in world.mpi_name() else "mpirun (Open MPI) 5.0"
    (tmp_path / "mpirun").write_text(f"#!/bin/sh\necho '{other}'\n")
    (tmp_path / "mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    status, output = examine()
    assert status == 1 and f"{tmp_path}/mpirun belongs to another MPI" in output


@pytest.mark.parametrize("rank", ["0", "1"])
def test_processes_that_believe_they_are_alone_end_with_one_message(rank):
    """As the launcher of MVAPICH would start them."""
    variables = {"MV2_COMM_WORLD_SIZE": "2", "MV2_COMM_WORLD_RANK": rank}
    output = launching.wmwi("invert", "absent.toml", status=1, **variables)
    assert output.count("each believes that it is alone") == (rank == "0")


def test_a_step_of_srun_is_a_launch_and_its_shell_is_not(monkeypatch):
    world.world()
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    with pytest.raises(RunError, match=r"8 processes were started.*--mpi=pmix"):
        world.world.__wrapped__()
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    monkeypatch.setattr("os.isatty", lambda stream: True)
    assert world.launcher() == (0, 1)
    monkeypatch.setattr("os.isatty", lambda stream: False)  # a step started from that shell
    assert world.launcher() == (0, 8)


def test_mpi_is_not_asked_to_serve_threads():
    code = "from wmwi_mpi.parallel.world import mpi; print(mpi().Query_thread())"
    assert int(launching.run([sys.executable, "-c", code])) == world.mpi().THREAD_FUNNELED


@pytest.mark.parametrize(("kernels", "grade"), [("Prescott", "note"), ("Zen", "ok"), (None, "ok")])
def test_slow_blas_kernels_are_noted_with_their_cure(monkeypatch, kernels, grade):
    pool = {"user_api": "blas", "internal_api": "openblas", "version": "0.3.21", "num_threads": 1}
    pool |= {"filepath": "/lib/libopenblas.so"} | ({"architecture": kernels} if kernels else {})
    monkeypatch.setattr(doctor, "threadpool_info", lambda: [pool])
    (finding,) = doctor._blas(world.Group())
    assert finding.grade == grade
    assert ("OPENBLAS_CORETYPE" in finding.text) == (grade == "note")
    assert (f"{kernels} kernels" in finding.text) == bool(kernels)


def test_every_blas_has_one_thread_in_a_run(tmp_path):
    """Although the environment asks for more, and PETSc's BLAS is loaded late."""
    require_mumps()
    (tmp_path / "job.toml").write_text(CONFIG)
    code = """
from threadpoolctl import threadpool_info
from wmwi_mpi.wave.propagator import Propagator
factor = Propagator.__init__
def watched(*given):
    factor(*given)
    pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    print("pinned" if len(pools) > 1 and max(pools) == 1 else "loose", flush=True)
Propagator.__init__ = watched
"""
    command = [*patched(code), "invert", "job.toml", "--set=parallel.solver=mumps"]
    output = launching.run(command, 1, tmp_path, OPENBLAS_NUM_THREADS="2")
    assert output.count("pinned") >= 2 + 4 + 2 and "loose" not in output  # model, update, appraise


@pytest.mark.parametrize(
    ("asked", "ranks", "expected"), [("", 1, 1), ("4", 2, 4), ("16", 4, 4), ("16", 32, 1)]
)
def test_threads_never_outnumber_the_cores(monkeypatch, asked, ranks, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.setattr(threads.psutil, "cpu_count", lambda: 16)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda process: set(range(16)))
    assert threads.default_threads(ranks) == expected
