"""wmwi export"""

import logging
from argparse import Namespace

from wmwi_mpi.io.models.export import write_model
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.job.find_run import find_run, model_in
from wmwi_mpi.parallel.world import Group

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    source = find_run(arguments.source, arguments.set)
    # --set changes the config where there is one, and otherwise describes the model file.
    changes = [] if arguments.source.suffix.lower() == ".toml" else arguments.set
    model = model_in(source, changes, "exported")
    require_free(arguments.target, arguments.overwrite)
    write_model(arguments.target, model, arguments.field)
    log.info("Wrote %s", arguments.target)
    return 0
