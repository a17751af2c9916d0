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

HOW_TO_SCALE = (
    "Ranks need an MPI and `pip install mpi4py`, or wmwi's extra `mpi`, which has both. Sharing a "
    "factorisation needs petsc4py with complex MUMPS too. `wmwi doctor` helps."
)


def log_plans(visits: Sequence[Visit], plans: Sequence[Plan], planner: Planner) -> None:
    if missing := [name for name in ("mpi4py", "petsc4py") if find_spec(name) is None]:
        log.info("Not installed: %s. %s", ", ".join(missing), HOW_TO_SCALE)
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
