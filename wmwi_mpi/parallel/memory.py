"""How much memory a job may use, and how much it has used."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import psutil

from wmwi_mpi.errors import InputError

GB = 1e9
INTERPRETER = 0.25e9  # bytes: Python, the libraries and the compiled kernels
_limit: ContextVar["Allowance"] = ContextVar("limit")


@dataclass(frozen=True, order=True)
class Allowance:
    """The bytes that one rank may hold in all, and what sets that limit."""

    size: float
    source: str


def allowance(ranks_on_node: int = 1) -> Allowance:
    """The tightest of the machine's, the cgroup's, SLURM's and the process's limits."""
    used = psutil.Process().memory_info()
    free = psutil.virtual_memory().available
    limits = [Allowance(free / ranks_on_node + used.rss, "the machine's free memory")]
    limits += [Allowance(size / ranks_on_node, "the cgroup") for size in cgroup_limits()]
    limits += [Allowance(size / ranks_on_node, "SLURM") for size in slurm_limits()]
    for kind, name, taken in [
        (resource.RLIMIT_AS, "ulimit -v", used.vms),
        (resource.RLIMIT_DATA, "ulimit -d", getattr(used, "data", 0)),
    ]:
        size = resource.getrlimit(kind)[0]
        if size != resource.RLIM_INFINITY:
            limits.append(Allowance(size - taken + used.rss, name))
    return min(limits)


def cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The limits of this process's cgroup, version 1 or 2, and of those above it."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int((mount / controllers / folder / file).read_text())


def slurm_limits() -> Iterator[int]:
    def number(name: str) -> int:
        value = os.environ.get(name, "")
        return int(value) if value.isdigit() else 0

    per_node = number("SLURM_MEM_PER_NODE")
    per_cpus = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    if per_node or per_cpus:  # in MiB; 0 asks for the whole node
        yield (per_node or per_cpus) * 2**20


@contextmanager
def limited(limit: Allowance) -> Iterator[None]:
    """Within it, `require_memory` also heeds a job's limit for one rank."""
    outer = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(outer)


def require_memory(size: float, what: str) -> None:
    """Refuses an allocation that cannot succeed, before it is tried. One that is small beside the
    interpreter is left to the job's plan, which can say more."""
    limit = allowance()
    if size > INTERPRETER / 4 and (own := _limit.get(None)):
        size, limit = size + INTERPRETER, min(limit, own)
    if size > limit.size:
        needed = size / GB if size < 1e300 else math.inf
        raise InputError(
            f"{what} needs {needed:.3g} GB, but {limit.source} allows {limit.size / GB:.3g} GB; "
            "check the sizes, or make it smaller"
        )


def peak_memory() -> int:
    """The most that this process has held. Linux's own count is inherited across `exec`."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
