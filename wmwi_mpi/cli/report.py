"""wmwi report"""

import logging
from argparse import Namespace

from wmwi_mpi.io.runs.directory import Directory, require_free
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report.quiet import quiet

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    path = find_run(arguments.source, arguments.set)
    stored = read_run(path)
    require_free(Directory(path.parent).report, overwrite=True)
    with quiet():
        from wmwi_mpi.report.page import write_report
    log.info("Report: %s", write_report(path.parent, stored))
    return 0
