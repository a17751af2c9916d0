"""wmwi report"""

import logging
from argparse import Namespace
from dataclasses import replace

from wmwi_mpi.building.wells import read_wells
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.io.runs.directory import Directory, require_free
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report.quiet import quiet

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    path = find_run(arguments.source, arguments.set)
    stored = read_run(path)
    if arguments.source.suffix.lower() == ".toml":  # wells may have been added since the run
        settings = read_config(arguments.source, arguments.set).report
        with naming(arguments.source):
            stored = replace(
                stored, wells=read_wells(settings, arguments.source.parent, stored.start)
            )
    require_free(Directory(path.parent).report, overwrite=True)
    with quiet():
        from wmwi_mpi.report.page import write_report
    log.info("Report: %s", write_report(path.parent, stored))
    return 0
