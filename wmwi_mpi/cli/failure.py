"""Ending every rank, with one message, when any of them fails."""

import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from typing import NoReturn

from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.parallel.launcher import launcher
from wmwi_mpi.parallel.world import Group, mpi


def fail(error: BaseException, everyone: Group) -> NoReturn:
    status = 2 if isinstance(error, InputError) else 1
    # Bad input is usually found by all ranks, which can then end without an abort's noise.
    together = status == 2 and everyone.all_arrive(3.0)
    if together:
        if everyone.is_root:
            _say(f"error: {_describe(error)}")
        everyone.all_arrive(3.0)  # the root has spoken
        sys.exit(status)
    if everyone.is_first(2.0):
        where = f" on rank {everyone.rank}" if everyone.size > 1 else ""
        _say(f"error{where}: {_describe(error)}")
    else:
        time.sleep(4)  # the rank that speaks ends this one meanwhile
    everyone.abort(status)


def fail_apart(error: RunError) -> NoReturn:
    """For processes that were started together, but cannot reach each other."""
    if launcher()[0] != 0:
        time.sleep(3)  # or the launcher ends the first process before it has spoken
    if launcher()[0] == 0 or mpi() is None:  # mpi4py may be broken on this node alone
        _say(f"error: {error}")
    # MPICH's launcher overlooks the exit of a process that never started MPI, but not its death.
    if mpi() is None and "PMI_FD" in os.environ:
        signal.raise_signal(signal.SIGKILL)
    sys.exit(1)


def _say(message: str) -> None:
    with suppress(OSError):  # the other ranks must be ended even where stderr's disk is full
        print(f"wmwi: {message}", file=sys.stderr, flush=True)


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError | RunError | OSError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, MemoryError):
        return f"out of memory ({error}). Set [parallel] memory lower, so that the plan holds less"
    return (
        f"this is a fault in wmwi; please report it.\n{''.join(traceback.format_exception(error))}"
    )
