"""wmwi init"""

import logging
import tomllib
from argparse import Namespace
from importlib import resources
from pathlib import Path

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.parallel.world import Group

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    files = resources.files("wmwi_mpi.configs").iterdir()
    examples = {file.name: file for file in files if file.name.endswith(".toml")}
    target = Path(f"{(arguments.name or '').removesuffix('.toml')}.toml")
    if str(target) not in examples:
        names = ", ".join(sorted(name.removesuffix(".toml") for name in examples))
        raise InputError(f"name one of the examples: {names}")
    require_free(target, arguments.overwrite)
    write_bytes(target, text := examples[target.name].read_bytes())
    makes_gathers = "duration" in tomllib.loads(text.decode()).get("synthetic", {})
    steps = ["simulate"] * makes_gathers + ["check", "invert"]
    log.info("Wrote %s. Next: %s", target, "; ".join(f"wmwi {step} {target}" for step in steps))
    return 0
