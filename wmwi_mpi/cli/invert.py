"""wmwi invert"""

from argparse import Namespace

from wmwi_mpi.cli.stopping import Stop
from wmwi_mpi.job.driver import Watch, drive
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel.world import Group

STOPPED = 75  # EX_TEMPFAIL: a batch script requeues the job


def run(arguments: Namespace, world: Group) -> int:
    stop = Stop(arguments.wall_time)
    ended = drive(
        lambda: read_inputs(arguments.config, arguments.set, world=world, resume=arguments.resume),
        world,
        Watch(alarm=lambda: stop.reason if stop() else None),
        arguments.resume,
        arguments.overwrite,
    )
    return 0 if ended.finished else STOPPED
