"""The command line."""

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn

from wmwi_mpi.cli.stopping import duration
from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.launcher import launcher
from wmwi_mpi.version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")  # once, not once a rank

    def _print_message(self, message: str, file: Any = None) -> None:
        if launcher()[0] == 0:  # likewise the help and the version
            super()._print_message(message, file)


def parser() -> argparse.ArgumentParser:
    """`module` names the command's module here; only `collective` commands use every rank."""
    main = _Parser(prog="wmwi", description="Source-independent full-waveform inversion.")
    main.add_argument("--version", action="version", version=f"wmwi {VERSION}")
    commands = main.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, module: str = "", collective: bool = False) -> _Parser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(module=module or name, collective=collective)
        return added

    invert = command("invert", "invert the data that a config names", collective=True)
    simulate = command("simulate", "write a config's synthetic data", collective=True)
    check = command(
        "check",
        "validate a config; show its grids, memory, time and geometry",
        collective=launcher()[1] > 1,
    )
    inspect = command("inspect", "draw gathers or a model, and write a config for gathers")
    inspect.add_argument("files", nargs="+", metavar="FILE", help="or a folder of gathers")
    inspect.add_argument("--overwrite", action="store_true", help="replace an earlier config")
    inspect.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="as in data.delay=0.1"
    )
    init = command("init", "write a commented example config")
    importing = command("import", "turn shot gathers into a data file", "import_data")
    export = command("export", "write a model as SEG-Y, RSF, NumPy or VTK")
    report = command("report", "make a run's report again")
    migrate = command("migrate", "image the data in a run's start and result", collective=True)
    migrate.add_argument("config", type=Path)
    command("doctor", "examine MPI, PETSc, MUMPS and the BLAS", collective=True)

    for each in (invert, simulate, check):
        each.add_argument("config", type=Path)
    earlier = invert.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the last checkpoint")
    invert.add_argument(
        "--wall-time",
        type=duration,
        metavar="[HH:MM:]SS",
        help="stop with a checkpoint and status 75 before this much time has passed",
    )
    check.add_argument("--ranks", type=positive_integer, help="plan for this many ranks")
    check.add_argument(
        "--memory",
        type=positive_number,
        metavar="GB",
        help="plan for this much memory a rank, in place of this machine's",
    )
    init.add_argument("name", nargs="?", help="the example; without it, they are listed")
    importing.add_argument("source", type=Path, help="a config, or a file of gathers")
    importing.add_argument("target", type=Path, help="the .h5 file to write")
    importing.add_argument(
        "--frequencies", type=float, nargs="+", metavar="HZ", help="by default, the config's"
    )
    importing.add_argument(
        "--damping",
        type=float,
        nargs="+",
        metavar="1/S",
        help="store every frequency with each of these dampings; 0 is none",
    )
    for each in (export, report):
        each.add_argument("source", type=Path, help="a result file, its directory, or its config")
    export.add_argument("target", type=Path, help="a .segy, .rsf, .npy, .npz or .vtk file")
    export.add_argument(
        "--field",
        default="velocity",
        metavar="NAME",
        help="velocity, shear, density, quality, epsilon, delta or tilt; .npz and .vtk hold all",
    )
    for writer in (earlier, simulate, init, importing, export, migrate):
        writer.add_argument("--overwrite", action="store_true", help="replace what is there")
    for each in (invert, simulate, check, importing, export, report, migrate):
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="change a config key, as in inversion.inner=20 or stage.0.updates=4",
        )
    return main


def positive_integer(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def positive_number(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)
