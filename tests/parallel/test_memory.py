"""The limits on a rank's memory."""

import sys

import launching
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.parallel import memory

MIB = 2**20


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}),
        ("0::/not/mounted/here", {"memory.max": "5000"}),  # in a container
        (
            "3:cpu,cpuacct:/other\n2:memory:/job/step",
            {
                "memory/job/memory.limit_in_bytes": "5000",
                "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
                "memory/other/memory.limit_in_bytes": "1",
            },
        ),
    ],
)
def test_a_cgroup_is_limited_by_those_above_it(tmp_path, membership, files):
    for name, text in {**files, "cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(memory.cgroup_limits(tmp_path / "cgroup", tmp_path)) == 5000


def test_the_ranks_of_a_node_share_its_cgroup(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limits", lambda: [800 * MIB, 400 * MIB])
    assert memory.allowance(4) == memory.Allowance(100 * MIB, "the cgroup")


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "400"}, {"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "8"}],
)
def test_the_ranks_of_a_node_share_what_slurm_gives(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.allowance(4) == memory.Allowance(100 * MIB, "SLURM")


def test_zero_asks_slurm_for_the_whole_node(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory.allowance().source != "SLURM"


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_leaves_what_the_allowance_says(flag):
    code = """
import numpy as np
import psutil
from wmwi_mpi.parallel.memory import allowance
room = int(allowance().size - psutil.Process().memory_info().rss)
np.empty(int(0.97 * room), np.uint8)
try:
    np.empty(int(1.03 * room), np.uint8)
except MemoryError:
    print(allowance().source)
"""
    command = ["bash", "-c", f'ulimit {flag} 900000; exec "$@"', "-", sys.executable, "-c", code]
    assert launching.run(command, OPENBLAS_NUM_THREADS="1").strip() == f"ulimit {flag}"


def test_a_job_s_limit_refuses_a_large_allocation_before_it_is_made():
    with memory.limited(memory.Allowance(0.5 * memory.GB, "[parallel] memory")):
        memory.require_memory(0.2 * memory.GB, "some spectra")
        with pytest.raises(InputError, match=r"more spectra needs 0.55 GB.* memory allows 0.5 GB"):
            memory.require_memory(0.3 * memory.GB, "more spectra")
    memory.require_memory(0.3 * memory.GB, "more spectra")
