"""The batch scripts, on a real SLURM of one node."""

import os
import shutil
import subprocess
import time

import psutil
import pytest
from jobs import CONFIG, ENDLESS, distance, read_until, stored
from launching import ROOT, environment, one_core, run

SCRIPTS = ROOT / "launch" / "slurm"


class Slurm:
    """Sends commands to the shell that launch/slurm/private runs."""

    def __init__(self, folder):
        self.folder = folder
        self.shell = psutil.Popen(
            [*one_core(), SCRIPTS / "private", "bash"],
            cwd=folder,
            env=environment(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def __call__(self, command):
        print(f'{command}; echo "status $?"', file=self.shell.stdin, flush=True)
        output, status = read_until(self.shell, "status ").rsplit("status ", 1)
        assert int(status) == 0, output
        return output.strip()

    def submit(self, options, script, arguments):
        return self(f"sbatch --parsable {options} '{SCRIPTS / script}.sbatch' {arguments}")

    def log(self, job):
        path = self.folder / f"slurm-{job}.out"
        return path.read_text() if path.exists() else ""

    def wait(self, condition):
        deadline = time.monotonic() + 200
        while not condition():
            logs = "\n".join(path.read_text() for path in self.folder.glob("slurm-*.out"))
            assert time.monotonic() < deadline, logs
            time.sleep(0.2)

    def outcomes(self):
        """Once the queue is empty: each job's state, exit status and restarts, by its log."""
        self.wait(lambda: not self("squeue -h"))
        lines = self("scontrol -o show job").splitlines()
        jobs = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
        return {
            f"{job['ArrayJobId']}_{job['ArrayTaskId']}" if "ArrayJobId" in job else job["JobId"]: (
                job["JobState"],
                int(job["ExitCode"].split(":")[0]),
                int(job["Restarts"]),
            )
            for job in jobs
        }


@pytest.fixture
def slurm(tmp_path):
    if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
        pytest.skip("SLURM is not installed; as root on Debian, launch/test installs it")
    if subprocess.run(["unshare", "--net", "--uts", "true"], capture_output=True).returncode:
        pytest.skip("the private SLURM needs root, and the right to make a network namespace")
    slurm = Slurm(tmp_path)
    try:
        slurm("true")
        daemons = [child for child in slurm.shell.children() if child.name().startswith("slurm")]
        yield slurm
    finally:
        slurm.shell.communicate(timeout=60)
    assert len(daemons) == 2
    assert not any(daemon.is_running() for daemon in daemons)


def test_signalled_jobs_are_requeued_and_finish(slurm):
    listening = {line.split()[3] for line in slurm("ss -Hltn").splitlines()}
    assert listening == {"127.0.0.1:6817", "127.0.0.1:6818"}
    assert [line.split()[1] for line in slurm("ip -o link show up").splitlines()] == ["lo:"]

    folder = slurm.folder
    (folder / "job.toml").write_text(ENDLESS)
    (folder / "table.txt").write_text("inversion.gamma=20 'model.bounds=[1950, 2150]'\nnone=1\n")
    one = slurm.submit("-n 2 --mem=2G", "one_node", "job.toml --set output.directory=one")
    sweep = slurm.submit("-n 1 --array=1-2 --export=WMWI_HOME", "sweep", "job.toml table.txt")
    many = slurm.submit(
        "-N 1 --ntasks-per-node=2 --mem=2G", "many_nodes", "job.toml --set output.directory=many"
    )
    running = [one, f"{sweep}_1", many]
    slurm.wait(lambda: all("update 2 of" in slurm.log(job) for job in running))
    (folder / "job.toml").write_text(CONFIG)
    # The warning before the time limit goes to the script; a plain scancel signals the ranks.
    slurm(f"scancel --batch --signal=USR1 {one} {sweep}_1 && scancel --signal=USR1 {many}")

    finished = dict.fromkeys(running, ("COMPLETED", 0, 1))
    assert slurm.outcomes() == finished | {f"{sweep}_2": ("FAILED", 2, 0)}
    for job in running:
        log = slurm.log(job)
        assert "Stopped, because SIGUSR1" in log and "after update 2" in log
        assert log.count("update 2 of") == 1
        assert f"Layout of {1 if '_' in job else 2} rank(s)" in log
    for name in ("one", "many"):
        assert stored(folder / name / "result.h5")[1] == 4
        assert distance(folder / name / "result.h5") < 0.01
    changes = "inversion.gamma=20", "model.bounds=[1950, 2150]"
    assert distance(folder / "table.out/1/result.h5", *changes) < 0.01


@pytest.mark.parametrize(
    ("site", "asked", "mpirun", "plugins", "expected"),
    [
        ("cray_shasta", "", "mpirun (Open MPI) 5.0", "pmix pmi2", ""),
        ("pmi2", "", "mpirun (Open MPI) 5.0", "pmix pmi2", ""),
        ("none", "pmi2", "mpirun (Open MPI) 5.0", "pmix pmi2", "pmi2"),
        ("none", "", "mpirun (Open MPI) 5.0", "pmix pmi2", "pmix"),
        ("none", "", "mpirun (Open MPI) 5.0", "pmi2", ""),
        ("(null)", "", "HYDRA build details:", "pmix pmi2", "pmi2"),
        ("(null)", "", "Intel(R) MPI Library", "pmix pmi2", ""),
    ],
)
def test_the_sites_mpi_plugin_is_kept(tmp_path, site, asked, mpirun, plugins, expected):
    programs = {
        "scontrol": f"echo 'MpiDefault              = {site}'",
        "mpirun": f"echo '{mpirun}'",
        "srun": f'[ "$1" = --mpi=list ] && echo {plugins} || echo "type=$SLURM_MPI_TYPE $*"',
    }
    (folder := tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name, script in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    command = "bash", "-euc", f'. "{SCRIPTS}/job.sh"; invert srun job.toml'
    output = run(command, WMWI_HOME=str(tmp_path), SLURM_MPI_TYPE=asked)
    assert output.startswith(f"type={expected} ") and "--mpi" not in output


@pytest.mark.parametrize(
    ("squeue", "warned", "requeued", "said"),
    [
        ("[ -e asked ] && echo RUNNING || { touch asked; exit 1; }", False, True, "Requeueing"),
        ("exit 1", True, True, "squeue failed"),
        ("exit 1", False, False, "squeue failed); submit it again"),
        ("echo COMPLETING", True, False, "is not requeued"),
    ],
)
def test_a_failed_squeue_skips_no_requeue_in_silence(tmp_path, squeue, warned, requeued, said):
    (folder := tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name, script in {"squeue": squeue, "scontrol": 'echo "asked to $*"', "sleep": ""}.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    command = "bash", "-euc", f'. "{SCRIPTS}/job.sh"; requeue "{"1" * warned}"'
    output = run(command, cwd=tmp_path, WMWI_HOME=str(tmp_path), SLURM_JOB_ID="7")
    assert ("asked to requeue 7" in output) == requeued and said in output
