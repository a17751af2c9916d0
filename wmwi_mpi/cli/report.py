"""wmwi report"""

import logging
from argparse import Namespace

from wmwi_mpi.cli.inputs import find_run
from wmwi_mpi.io.run_file import read_run
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report.page import write_report

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    path = find_run(arguments.source)
    log.info("Report: %s", write_report(path.parent, read_run(path)))
    return 0
