"""The entry point: runs a command, and ends every rank with one message if any fails."""

import importlib
import logging
import sys
import time
import traceback
from typing import NoReturn

from wmwi_mpi.cli import logs
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.parallel.world import Group, launcher, world

log = logging.getLogger(__name__)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):  # μ and × must not fail in a plain locale
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        everyone = world()
    except RunError as error:
        if launcher()[0] > 0:
            time.sleep(2)  # or the launcher ends the first process before it has spoken
        sys.exit(1 if launcher()[0] > 0 else f"wmwi: error: {error}")
    logs.to_console(everyone.is_root)
    try:
        sys.exit(_run(everyone))
    except Exception as error:
        _fail(error, everyone)


def _run(everyone: Group) -> int:
    arguments = parser().parse_args()
    command = importlib.import_module(f"wmwi_mpi.cli.{arguments.module}")
    if arguments.collective:
        return command.run(arguments, everyone)
    return everyone.on_root(lambda: command.run(arguments, everyone))


def _fail(error: Exception, everyone: Group) -> NoReturn:
    status = 2 if isinstance(error, InputError) else 1
    # Bad input is usually found by all ranks, which can then end without an abort's noise.
    together = status == 2 and everyone.all_arrive(3.0)
    if not together:  # the lowest rank that failed speaks, and ends the others before they do
        time.sleep(min(everyone.rank, 1) + 0.25 * min(everyone.rank, 16))
    if everyone.is_root or not together:
        where = f" on rank {everyone.rank}" if everyone.size > 1 and not together else ""
        message = f"error{where}: {_describe(error)}"
        log.error(message)
        print(f"wmwi: {message}", file=sys.stderr, flush=True)
    if not together:
        everyone.abort(status)
    everyone.all_arrive(3.0)  # the root has spoken
    sys.exit(status)


def _describe(error: Exception) -> str:
    if isinstance(error, InputError | RunError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory ({error}). Set [parallel] memory lower, so that the plan holds less"
    return (
        f"this is a fault in wmwi; please report it.\n{''.join(traceback.format_exception(error))}"
    )
