"""Keeping the BLAS libraries' threads from fighting over the cores."""

import os

import psutil
from threadpoolctl import threadpool_limits


def default_threads(ranks_on_node: int) -> int:
    """One thread a rank, unless OMP_NUM_THREADS asks for more and the cores are there."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = (psutil.cpu_count() or 1) // ranks_on_node
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return max(1, min(int(asked) if asked.isdigit() else 1, cores))


def pinned(ranks_on_node: int) -> threadpool_limits:
    """Limits every BLAS loaded so far: NumPy, SciPy and PETSc each bring their own."""
    import scipy.linalg  # noqa: F401

    return threadpool_limits(default_threads(ranks_on_node))
