"""wmwi migrate"""

from argparse import Namespace

from wmwi_mpi.job.migration import migrate
from wmwi_mpi.parallel.world import Group


def run(arguments: Namespace, world: Group) -> int:
    migrate(arguments.config, arguments.set, arguments.overwrite, world)
    return 0
