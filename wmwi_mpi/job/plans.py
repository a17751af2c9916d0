"""Telling the user the layout, grids, memory and time that have been planned."""

import logging
from collections.abc import Sequence
from importlib.util import find_spec

from tqdm import tqdm

from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.parallel.memory import GB
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.survey.frequency import hertz

log = logging.getLogger(__name__)

OPTIONAL = {
    "mpi4py": "wmwi runs as one process. `pip install mpi4py` uses your MPI; wmwi's extra `mpi` "
    "brings one",
    "petsc4py": "there is no MUMPS, and ranks cannot share a factorisation (docs/install.md)",
}


def log_plans(visits: Sequence[Visit], plans: Sequence[Plan], planner: Planner) -> None:
    for name, consequence in OPTIONAL.items():
        if find_spec(name) is None:
            log.info("%s is not installed, so %s.", name, consequence)
    pairs = list(zip(visits, plans, strict=True))
    layout = ""
    # Cycles repeat their visits.
    for (frequencies, _), plan in {(v.frequencies, str(p)): p for v, p in pairs}.items():
        if layout != (layout := f"{plan.setup.layout}: {plan.reason}"):
            log.info("Layout of %d rank(s): %s", planner.ranks, layout)
        log.info("  %s: %s an update", " + ".join(map(hertz, frequencies)), plan)
    log.info(
        "%d model updates, estimated time %s; peak memory %.2f GB a rank, of %.2f GB (%s)",
        sum(visit.settings.updates for visit in visits),
        tqdm.format_interval(sum(v.settings.updates * plan.cost.time for v, plan in pairs)),
        max(plan.cost.peak for plan in plans) / GB,
        planner.limit.size / GB,
        planner.limit.source,
    )
