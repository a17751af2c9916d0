"""wmwi check"""

import logging
import math
from argparse import Namespace
from collections.abc import Sequence
from importlib.util import find_spec

import psutil
from tqdm import tqdm

from wmwi_mpi.cli.inputs import naming, read_inputs
from wmwi_mpi.inversion.schedule import Visit
from wmwi_mpi.parallel.memory import GB, allowance
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.planning.prepare import plan_inversion, plan_modelling

log = logging.getLogger(__name__)

HOW_TO_SCALE = (
    "To use more than one process, install MPI, `pip install mpi4py` and start with mpirun; to "
    "share factorisations, add petsc4py with complex MUMPS. `wmwi doctor` helps."
)


def run(arguments: Namespace, world: Group) -> int:
    inputs = read_inputs(arguments.config, arguments.set)
    config, ranks = inputs.config, arguments.ranks or world.size
    # Ranks beyond this machine's cores are taken to run on more machines like it.
    nodes = math.ceil(ranks / (psutil.cpu_count() or 1))
    planner = Planner(config.parallel, ranks, allowance(math.ceil(ranks / nodes)))
    with naming(inputs.path):
        plans = plan_inversion(inputs.start, inputs.data, inputs.visits, planner)
        if inputs.is_synthetic and inputs.true and config.synthetic:
            spacing, pml = config.synthetic.spacing, config.inversion.pml
            plan = plan_modelling(inputs.true, inputs.data, spacing, pml, planner)
            log.info("Modelling the data: %s a frequency", plan)
    if nodes > 1:
        log.info("Planned for %d machines like this one", nodes)
    log_plans(inputs.visits, plans, planner)
    largest = max(plans, key=lambda plan: plan.cost.peak).cost.memory
    log.info("Memory by part: %s", ", ".join(f"{k} {v / GB:.2f} GB" for k, v in largest.items()))
    log.info("%s is ready to run", inputs.path)
    return 0


def log_plans(visits: Sequence[Visit], plans: Sequence[Plan], planner: Planner) -> None:
    if missing := [name for name in ("mpi4py", "petsc4py") if find_spec(name) is None]:
        log.info("Not installed: %s. %s", ", ".join(missing), HOW_TO_SCALE)
    pairs = list(zip(visits, plans, strict=True))
    layout = ""
    # Cycles repeat their visits.
    for (frequencies, _), plan in {(v.frequencies, str(p)): p for v, p in pairs}.items():
        if layout != (layout := f"{plan.setup.layout}: {plan.reason}"):
            log.info("Layout of %d rank(s): %s", planner.ranks, layout)
        log.info("  %s Hz: %s an update", " + ".join(f"{f:g}" for f in frequencies), plan)
    log.info(
        "%d model updates, estimated time %s; peak memory %.2f GB a rank, of %.2f GB (%s)",
        sum(visit.settings.updates for visit in visits),
        tqdm.format_interval(sum(v.settings.updates * plan.cost.time for v, plan in pairs)),
        max(plan.cost.peak for plan in plans) / GB,
        planner.limit.size / GB,
        planner.limit.source,
    )
