"""The entry point. It imports little at first, for what has to precede the slow imports."""

import gc
import importlib
import os
import sys
from typing import NoReturn

from wmwi_mpi.cli import stopping


def main() -> NoReturn:
    if sys.argv[1:2] == ["invert"]:  # loading takes minutes on a busy file system
        stopping.listen()
    # As it loads, each BLAS would start a thread for every core, on every rank.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or open(os.devnull, "w")  # noqa: SIM115  # None if closed
        stream.reconfigure(errors="replace")  # μ and × must not fail in a plain locale
        setattr(sys, name, stream)
    gc.disable()  # the imports leave no garbage, and searching it takes a quarter of their time
    status = _run()
    gc.freeze()  # nor need the exit search for any
    sys.exit(status)


def _run() -> int:
    from wmwi_mpi.cli import logs
    from wmwi_mpi.cli.arguments import parser
    from wmwi_mpi.cli.failure import fail, fail_apart
    from wmwi_mpi.errors import RunError
    from wmwi_mpi.parallel.launcher import launcher
    from wmwi_mpi.parallel.world import Group, world

    try:  # login nodes may not be able to start MPI, and most commands need none
        everyone = world() if launcher()[1] > 1 else Group()
    except RunError as error:
        fail_apart(error)
    try:
        arguments = parser().parse_args()
        everyone = world() if arguments.collective else everyone  # under any launcher
        logs.to_console(everyone.is_root)
        command = importlib.import_module(f"wmwi_mpi.cli.{arguments.module}")
        gc.freeze()
        gc.enable()
        if arguments.collective:
            return command.run(arguments, everyone)
        return everyone.on_root(lambda: command.run(arguments, everyone))
    except (Exception, KeyboardInterrupt) as error:
        fail(error, everyone)
