"""wmwi export"""

import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from wmwi_mpi.io.config import make_config
from wmwi_mpi.io.models.arrays import own_fields, own_topography
from wmwi_mpi.io.models.export import write_model
from wmwi_mpi.io.models.read import read_start
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.parallel.world import Group

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    source = find_run(arguments.source, arguments.set)
    # --set changes the config where there is one, and otherwise describes the model file.
    changes = [] if arguments.source.suffix.lower() == ".toml" else arguments.set
    # A run's other fields do not go with another of its arrays, or with a corrected grid.
    others = [] if any("model.start" in change for change in changes) else own_fields(source)[1:]
    tables = {"model": {key: {"file": str(source)} for key in ("start", *others)}}
    model = read_start(make_config(tables, changes, "--set").model, Path(), "exported")
    top = own_topography(source)
    if top is not None and top.shape == model.grid.shape[1:] and model.topography is None:
        model = replace(model, topography=top)
    require_free(arguments.target, arguments.overwrite)
    write_model(arguments.target, model, arguments.field)
    log.info("Wrote %s", arguments.target)
    return 0
