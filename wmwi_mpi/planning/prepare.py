"""From checked inputs to plans, before anything large is allocated."""

import functools
from collections.abc import Sequence

from wmwi_mpi.inversion.schedule import Visit
from wmwi_mpi.inversion.traces import Traces
from wmwi_mpi.parallel.memory import allowance
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.checks import check_inversion, check_points, check_sampling
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.planning.settings import Parallel
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.domain import Domain


def planner_for(parallel: Parallel, world: Group) -> Planner:
    """The same on every rank."""
    return Planner(parallel, world.size, min(world.gather(allowance(world.ranks_on_node))))


def plan_inversion(
    start: Model, data: Data, visits: Sequence[Visit], planner: Planner
) -> list[Plan]:
    """A plan for each visit."""
    check_inversion(start, data, visits)

    @functools.cache
    def traces(swap: str | bool, source: str) -> Traces:
        return Traces.of(
            data, visits[0].settings.model_copy(update={"swap": swap, "source": source})
        )

    return [
        planner.inversion(start, data, visit, traces(visit.settings.swap, visit.settings.source))
        for visit in visits
    ]


def plan_modelling(
    model: Model, geometry: Data, spacing: float | None, pml: int, planner: Planner
) -> Plan:
    spacing = spacing or min(model.grid.spacing)
    check_points(model, geometry)
    check_sampling(model, geometry.frequencies.max(), spacing)
    domain = Domain(model.grid.respaced(spacing), pml, model.free_surface)
    return planner.modelling(model, geometry, domain)
