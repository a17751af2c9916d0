"""Telling the user the layout, grids, memory and time that have been planned."""

import logging
from importlib.util import find_spec

import numpy as np
from tqdm import tqdm

from wmwi_mpi.job.course import Course
from wmwi_mpi.parallel.memory import GB
from wmwi_mpi.survey.frequency import hertz

log = logging.getLogger(__name__)

OPTIONAL = {
    "mpi4py": "wmwi runs as one process. `pip install mpi4py` uses your MPI; wmwi's extra `mpi` "
    "brings one",
    "petsc4py": "there is no MUMPS, and ranks cannot share a factorisation (docs/install.md)",
}


def log_plans(course: Course) -> None:
    visits, plans, planner = course.inputs.visits, course.plans, course.planner
    for name, consequence in OPTIONAL.items():
        if find_spec(name) is None and (name == "mpi4py" or planner.ranks > 1):
            log.info("%s is not installed, so %s.", name, consequence)
    pairs = list(zip(visits, plans, strict=True))
    layout = ""
    # Cycles repeat their visits.
    for (frequencies, _), plan in {(v.frequencies, str(p)): p for v, p in pairs}.items():
        if layout != (layout := f"{plan.setup.layout}: {plan.reason}"):
            log.info("Layout of %d rank(s): %s", planner.ranks, layout)
        log.info("  %s: %s an update", " + ".join(map(hertz, frequencies)), plan)
    log.info(
        "%s; peak memory %.2f GB a rank, of %.2f GB (%s)",
        _effort(course),
        max(plan.cost.peak for plan in plans) / GB,
        planner.limit.size / GB,
        planner.limit.source,
    )


def _effort(course: Course) -> str:
    visits, seconds = course.inputs.visits, np.array([plan.cost.time for plan in course.plans])
    least = np.array([visit.settings.updates for visit in visits])
    updates, time = f"{least.sum()}", tqdm.format_interval(least @ seconds)
    if (most := np.array(course.policy.most_updates(visits))).sum() > least.sum():
        updates += f" to {most.sum():.0f}"
        time += f" to {tqdm.format_interval(most @ seconds)}"
    budgets = [visit.settings.budget for visit in visits if visit.pass_number]
    within = f", or as far as the budget of {budgets[-1]} allows" if any(budgets[-1:]) else ""
    return f"{updates} model updates, estimated time {time} without set-up and report{within}"
