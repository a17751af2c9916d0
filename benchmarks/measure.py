"""One measurement in a process of its own, so that its peak memory is its own. See speed.py."""

import json
import sys
import time
from pathlib import Path

import limits
import literal
import marmousi
import numpy as np

import wmwi_mpi.cli.invert  # noqa: F401  (a job holds these libraries)
from wmwi_mpi import Model, Parallel, Settings, Stage, invert
from wmwi_mpi.control.visits import visits
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.io.data.file import read_data_file, write_data
from wmwi_mpi.parallel import clock
from wmwi_mpi.parallel.memory import peak_memory
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group, world
from wmwi_mpi.planning.prepare import plan_inversion, planner_for
from wmwi_mpi.survey.model import error_ratio


def simulate(file, **survey):
    data = marmousi.data(**survey)
    if world().is_root:
        write_data(file, data)
    return {}


def machine():
    return limits.rates()


def baseline(file, spacing, stage):
    start, data = marmousi.start_model(spacing), read_data_file(Path(file))
    (frequency,) = stage.pop("frequencies")
    began = time.perf_counter()
    literal.update(start, data, frequency, Settings(**stage))
    return {"seconds": time.perf_counter() - began, "memory": peak_memory()}


def product(file, spacing, stages, solver="auto", smooth=False, machine=None):
    start, data = marmousi.start_model(spacing, smooth), read_data_file(Path(file))
    parallel, everyone = Parallel(solver=solver), world()
    _load_kernels(data, parallel)
    clock.seconds.clear()
    everyone.gather(None)
    began, sent = time.perf_counter(), Group.bytes_sent
    schedule = visits([Stage(**stage) for stage in stages], Settings())
    plans = plan_inversion(start, data, schedule, planner_for(parallel, everyone))
    inversion = Inversion(start, data, schedule, [plan.setup for plan in plans], everyone)
    *_, state = inversion.updates(inversion.beginning())
    seconds = time.perf_counter() - began
    return {
        "seconds": seconds,
        "memory": sum(everyone.gather(peak_memory())),
        "updates": [record["seconds"] for record in state.history],
        "error_ratio": error_ratio(state.velocity, start.velocity, marmousi.true_velocity(start)),
        "phases": {**clock.seconds, "other": seconds - sum(clock.seconds.values())},
        "limits": machine and limits.least_seconds(plans[0], machine, Group.bytes_sent - sent),
        "planned_seconds": plans[0].cost.time,
        "planned_memory": plans[0].cost.peak * everyone.size,
    }


def _load_kernels(data, parallel):
    """As the baseline's imports are not timed, neither is this."""
    coarse = Model(np.full((9, 35), 1e5), 500.0)
    stage = Stage(frequencies=data.frequencies[:1], inner=2, mu=1e-3, weight="capped", sigma=500)
    few = type(data)(data.frequencies, data.sources[:4], data.receivers[:4], data.values[:, :4, :4])
    invert(coarse, few, stage, parallel=parallel)


if __name__ == "__main__":
    task = {f.__name__: f for f in (simulate, machine, baseline, product)}[sys.argv[1]]
    if world().size == 1:  # it never waits, so other work on the machine need not count
        time.perf_counter = time.process_time
    with pinned(world().ranks_on_node):
        found = task(**json.loads(sys.argv[2]))
    if world().is_root:
        print(json.dumps(found))
