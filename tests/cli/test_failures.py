"""Real jobs that are signalled, killed, or fail."""

import signal
import subprocess
import sys
import time

import launching
import pytest
from jobs import CONFIG, ENDLESS, distance, patched, read_until, stored

from wmwi_mpi.cli import stopping
from wmwi_mpi.wave.solvers import library

INVERT = ["invert", "job.toml", "--resume"]
# Runs some code on each rank, before the second update.
SECOND_UPDATE = """
import os, signal
from wmwi_mpi.inversion.loop import Inversion
update = Inversion._update
def spoiled(self, problem, state):
    if len(state.history) == 1:
        rank = self.world.rank
        {}
    return update(self, problem, state)
Inversion._update = spoiled
"""
# The same between that update and its checkpoint, when every kernel has been loaded.
SECOND_CHECKPOINT = """
import os, resource, signal
from wmwi_mpi.inversion.loop import Inversion
update = Inversion._update
def spoiled(self, problem, state):
    updated = update(self, problem, state)
    if len(state.history) == 1:
        {}
    return updated
Inversion._update = spoiled
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "job.toml").write_text(ENDLESS)
    return tmp_path


def sharing(ranks):
    """All ranks on one factorisation, where there is MUMPS to do that."""
    return f"--set=parallel.ranks_per_factor={1 if library.obstacle() else ranks}"


def ended(job):
    output = job.stdout.read()
    return job.wait(), output


@pytest.mark.parametrize(
    ("ranks", "fault", "message"),
    [
        (2, "if rank == 0: raise KeyError('planted')", "error on rank 0: this is a fault in wmwi"),
        (3, "if rank > 0: raise MemoryError('planted')", "error on rank 1: out of memory"),
        (2, "if rank == 1: os.kill(os.getpid(), signal.SIGKILL)", None),
    ],
    ids=["the root raises", "the others raise", "a rank dies"],
)
def test_a_failure_on_any_rank_ends_the_job(folder, ranks, fault, message):
    """The other ranks are then waiting for it, inside MUMPS if that is there."""
    command = [*patched(SECOND_UPDATE.format(fault)), *INVERT, sharing(ranks)]
    with launching.started(command, ranks, folder) as job:
        output = job.communicate(timeout=200)[0]  # ENDLESS never ends by itself
    status = job.returncode
    assert status not in (0, 2, 75)
    if message:
        assert output.count("wmwi: error") == output.count(f"wmwi: {message}") == 1, output
    assert stored(folder / "out/checkpoint.h5")[1] == 1


def test_signals_locks_and_other_rank_counts(folder):
    checkpoint = folder / "out/checkpoint.h5"
    with launching.started([*patched(), *INVERT], 2, folder) as job:
        read_until(job, "update 2 of")
        job.send_signal(signal.SIGUSR1)  # to mpirun alone
        status, output = ended(job)
    assert (status, stored(checkpoint)[1]) == (75, 2), output
    assert output.count("Stopped, because SIGUSR1") == 1

    with launching.started([*patched(), *INVERT], 3, folder) as job:
        assert "after update 2" in read_until(job, "model updates")
        ranks = launching.ranks_of(job)
        for rank in ranks:  # they keep the lock, and leave the cores to the rival
            rank.suspend()
        impatient = patched("import wmwi_mpi.io.runs.directory as d; d.PATIENCE = 0.3")
        rival = launching.run([*impatient, "invert", "job.toml", "--overwrite"], 1, folder, 2)
        assert f"another job (process {ranks[0].pid} on" in rival
        for rank in ranks:
            rank.resume()
        ranks[2].terminate()  # one rank alone
        status, output = ended(job)
    assert (status, stored(checkpoint)[1]) == (75, 2), output
    assert "Stopped, because SIGTERM" in output

    (folder / "job.toml").write_text(CONFIG)
    launching.run([*patched(), *INVERT, sharing(2)], 2, folder)
    assert distance(folder / "out/result.h5") < 0.01


def test_a_signal_during_the_imports_is_kept(folder):
    code = """
import os, signal
def signal_once(event, arguments, sent=[]):
    if event == "import" and arguments[0] == "numpy" and not sent:
        sent.append(os.kill(os.getpid(), signal.SIGUSR1))
sys.addaudithook(signal_once)
"""
    assert "because SIGUSR1" in launching.run([*patched(code), *INVERT], 1, folder, 75, cold=True)
    assert stored(folder / "out/checkpoint.h5")[1] == 0


def test_a_wall_time_stops_the_job(folder):
    output = launching.run([*patched(), *INVERT, "--wall-time", "0:07"], 1, folder, 75)
    assert "because the time limit is near" in output
    assert stored(folder / "out/checkpoint.h5")[1] <= 2


def test_the_longest_step_decides_how_early_to_stop(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1000")
    stop, answers = stopping.Stop(None), []
    for now in [100, 300, 400, 500, 590, 600]:
        with monkeypatch.context() as clock:
            clock.setattr(time, "time", lambda now=now: now)
            answers.append(stop())
    assert answers == [False] * 5 + [True]


def test_durations():
    texts = "90", "1:30", "2:00:05", "1-00:00:01"
    assert [stopping.duration(text) for text in texts] == [90, 90, 7205, 86401]
    for text in ("", "-5", "nan", "1:2:3:4", "1-12", "2h"):
        with pytest.raises(ValueError):
            stopping.duration(text)


def test_a_full_disk_and_a_kill_in_mid_write_leave_the_last_checkpoint(folder):
    (folder / "job.toml").write_text(CONFIG)
    (folder / "out").mkdir()
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    mount = "mount -t tmpfs -o size=1m small out"
    if subprocess.run(
        ["unshare", "-m", "sh", "-c", mount], cwd=folder, capture_output=True
    ).returncode:
        command = [*patched(SECOND_CHECKPOINT.format(limit)), *INVERT]
    else:  # a real disk, which only this job sees
        fill = "os.system('cat /dev/zero > out/filler')"
        keep = "rm out/filler; cp -a out kept; umount out; cp -a kept/. out"
        command = ["unshare", "-m", "sh", "-c", f'{mount} && "$@"; s=$?; {keep}; exit $s', "-"]
        command += [*patched(SECOND_CHECKPOINT.format(fill)), *INVERT]
    output = launching.run(command, 1, folder, 1)
    assert "checkpoint.h5 cannot be written" in output and "Traceback" not in output
    assert stored(folder / "out/checkpoint.h5")[1] == 1
    assert not list(folder.glob("out/.*partial*"))

    # The system kills the process as its file passes the limit.
    fatal = "signal.signal(signal.SIGXFSZ, signal.SIG_DFL)"
    no_core = "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))"
    command = [*patched(SECOND_CHECKPOINT.format(f"{limit}; {fatal}; {no_core}")), *INVERT]
    launching.run(command, 1, folder, -signal.SIGXFSZ)
    assert 0 < (folder / "out/.checkpoint.partial.h5").stat().st_size <= 20_000

    assert "after update 1" in launching.run([*patched(), *INVERT], 1, folder)
    assert distance(folder / "out/result.h5") < 1e-3
    assert not list(folder.glob("out/.*partial*"))


def test_kills_at_random_moments():
    script = launching.ROOT / "benchmarks" / "survival.py"
    assert "3 kills" in launching.run([sys.executable, script, "--kills", "3"])
