"""Telling the user the layout, grids, memory and time that have been planned."""

import logging
from collections import defaultdict
from contextlib import suppress
from importlib.util import find_spec

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence.illumination import illumination_peak
from wmwi_mpi.parallel.memory import GB, INTERPRETER
from wmwi_mpi.survey.frequency import hertz_range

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
    alike = defaultdict(list)  # one line for all frequencies on the same grid
    for visit, plan in zip(visits, plans, strict=True):
        layout = f"{plan.setup.layout}: {plan.reason}"
        alike[layout, str(plan.setup.domain), plan.setup.backend.name].append((visit, plan))
    shown = ""
    for (layout, *_), pairs in alike.items():
        if shown != (shown := layout):
            log.info("Layout of %d rank(s): %s", planner.ranks, layout)
        frequencies = [f for visit, _ in pairs for f in visit.frequencies]
        slowest = max((plan for _, plan in pairs), key=lambda plan: plan.cost.time)
        log.info("  %s: %s an update", hertz_range(min(frequencies), max(frequencies)), slowest)
    log.info(
        "%s; peak memory %.2f GB a rank, of %.2f GB (%s)",
        _effort(course),
        peak(course) / GB,
        planner.limit.size / GB,
        planner.limit.source,
    )


def peak(course: Course) -> float:
    """Bytes on the fullest rank, from the first to the last of the job."""
    peaks = [plan.cost.peak for plan in (*course.plans, course.modelling) if plan]
    # It takes double precision and a grid of its own, which only in 3-D can outweigh an update.
    if course.inputs.path and course.inputs.start.grid.dimension == 3:
        with suppress(InputError):  # the report then goes without
            parts = "interpreter and models", "data", "calibration"
            held = sum(course.plans[-1].cost.memory[part] for part in parts) - INTERPRETER
            peaks.append(held + illumination_peak(course))
    return max(peaks)


def _effort(course: Course) -> str:
    visits, seconds = course.inputs.visits, np.array([plan.cost.time for plan in course.plans])
    least = np.array([visit.settings.updates for visit in visits])
    updates, time = f"{least.sum()}", _duration(least @ seconds)
    if (most := np.array(course.policy.most_updates(visits))).sum() > least.sum():
        updates += f" to {most.sum():.0f}"
        time += f" to {_duration(most @ seconds)}"
    budgets = [visit.settings.budget for visit in visits if visit.pass_number]
    within = f", or as far as the budget of {budgets[-1]} allows" if any(budgets[-1:]) else ""
    return f"{updates} model updates, estimated time {time} without set-up and report{within}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
