"""From checked inputs to plans, before anything large is allocated."""

import functools
from collections import ChainMap
from collections.abc import Sequence

from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.memory import allowance, limited, require_memory
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.checks import check_inversion, check_points, check_sampling
from wmwi_mpi.planning.cost import SORTING_BYTES
from wmwi_mpi.planning.load import Load
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.equations.choice import domain_of
from wmwi_mpi.wave.setup import Setup


def planner_for(parallel: Parallel, world: Group) -> Planner:
    """The same on every rank."""
    return Planner(parallel, world.size, min(world.gather(allowance(world.ranks_on_node))))


def plan_inversion(
    start: Model, data: Data, visits: Sequence[Visit], planner: Planner
) -> list[Plan]:
    """A plan for each visit. Ranks that divide the data also divide the visits to count."""
    keys = [(visit.frequencies, visit.settings.model_dump_json()) for visit in visits]
    distinct = dict(zip(keys, visits, strict=True))  # cycles repeat their visits
    check_inversion(start, data, list(distinct.values()))

    @functools.cache
    def traces(swap: str | bool, source: str) -> Traces:
        return Traces.of(
            data, visits[0].settings.model_copy(update={"swap": swap, "source": source})
        )

    def counted() -> dict[tuple, tuple[Load, Setup]]:
        with limited(planner.limit):
            require_memory(SORTING_BYTES * data.live.size, f"sorting {data.live.size} traces")
        own = list(distinct.items())[data.group.rank :: data.group.size]
        return {
            key: planner.counted(start, data, v, traces(v.settings.swap, v.settings.source))
            for key, v in own
        }

    loads = ChainMap(*data.group.gather(data.group.on_all(counted)))
    plans = {key: planner.inversion(*loads[key]) for key in distinct}
    return [plans[key] for key in keys]


def plan_modelling(
    model: Model, geometry: Data, spacing: float | None, pml: int, planner: Planner
) -> Plan:
    spacing = spacing or min(model.grid.spacing)
    check_points(model, geometry)
    check_sampling(model, geometry.frequencies.max(), spacing)
    domain = domain_of(model, model.grid.respaced(spacing), pml)
    return planner.modelling(model, geometry, domain)
