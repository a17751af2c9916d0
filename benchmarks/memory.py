"""The memory plan against the measured peak, and resident memory over many updates.

    .venv/bin/python benchmarks/memory.py [peaks] [flat]

Each measurement has processes of its own, which run this file too.
"""

import functools
import pickle
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import launching
import numpy as np
import psutil

import wmwi_mpi.cli.invert  # noqa: F401  (a job holds these libraries)
from wmwi_mpi import Model, Parallel, Settings, Stage, simulate
from wmwi_mpi.control.visits import visits
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.parallel.memory import GB, peak_memory
from wmwi_mpi.parallel.world import Group, world
from wmwi_mpi.planning.prepare import plan_inversion, planner_for

# The grid's shape, the shots and the receivers.
SIZES = [((81, 201), 32, 24), ((141, 401), 48, 32), ((221, 701), 64, 48), ((16, 20, 20), 8, 8)]
LAYOUTS = {  # the ranks, and [parallel]
    "multifrontal, 1 rank": (1, Parallel(solver="multifrontal")),
    "multifrontal, 2 shot groups": (2, Parallel(solver="multifrontal")),
    "MUMPS, 1 rank": (1, Parallel(solver="mumps")),
    "MUMPS, shared by 2 ranks": (2, Parallel(solver="mumps", ranks_per_factor=2)),
}
FREQUENCY = 10.0
# Seven iterations fill Anderson's history, and the second update factors with the fields held.
STAGE = Stage(frequencies=[FREQUENCY], updates=2, inner=7, grid="model")


@functools.cache
def survey(shape, shots, receivers):
    """A start, and the data of a lens in it."""
    z, *others = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    velocity = 1800 + 1000 * z
    lens = 150 * np.exp(-30 * ((z - 0.3) ** 2 + sum((x - 0.5) ** 2 for x in others)))
    ends = [60.0] * len(shape), [*(25.0 * n - 90 for n in shape[:0:-1]), 60.0]
    lines = [np.linspace(*ends, count) for count in (shots, receivers)]
    return Model(velocity, 25.0), simulate(Model(velocity + lens, 25.0), [FREQUENCY], *lines)


def measure(size, layout, stage=STAGE):
    return run(*survey(*size), stage, layout)


def run(start, data, stage, layout):
    """The plan, and for each update the largest figures of any rank."""
    ranks, parallel = LAYOUTS[layout]
    with tempfile.NamedTemporaryFile() as file:
        exchange = Path(file.name)
        exchange.write_bytes(pickle.dumps((start, data, stage, parallel)))
        command = [sys.executable, "-m", "mpi4py", __file__, "--ranks", exchange]
        launching.run(command, ranks, timeout=3600, OMP_NUM_THREADS="1")
        return pickle.loads(exchange.read_bytes())


def on_the_ranks(exchange):
    start, data, stage, parallel = pickle.loads(exchange.read_bytes())
    schedule, everyone = visits([stage], Settings()), world()
    plans = plan_inversion(start, data, schedule, planner_for(parallel, everyone))
    inversion = Inversion(start, data, schedule, [plan.setup for plan in plans], everyone)
    rows, process = [], psutil.Process()
    for state in inversion.updates(inversion.beginning()):  # noqa: B007
        rows.append(
            [peak_memory(), process.memory_info().rss, Group.bytes_sent, time.process_time()]
        )
    columns = np.max(everyone.gather(rows), axis=0).T
    found = dict(zip(["peak", "resident", "sent", "seconds"], columns, strict=True))
    if everyone.is_root:
        plan = max(plans, key=lambda plan: plan.cost.peak)
        exchange.write_bytes(pickle.dumps((plan, found | {"velocity": state.velocity})))


def table(heading, rows):
    for row in [heading, ["---"] * len(heading), *rows]:
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row) + " |")
    print(flush=True)


def described(size):
    shape, shots, receivers = size
    return f"{' × '.join(map(str, shape))}, {shots} shots, {receivers} receivers"


def peaks():
    rows = []
    for layout in list(LAYOUTS)[::2]:  # compiling the kernels takes memory, once
        measure(((21, 21), 2, 2), layout)
    for size in SIZES:
        for layout in LAYOUTS:
            plan, found = measure(size, layout)
            planned, measured = plan.cost.peak / GB, found["peak"][-1] / GB
            rows.append([described(size), layout, planned, measured, planned / measured])
    table(["Survey", "Layout", "Planned GB a rank", "Measured", "Ratio"], rows)


def growth(layout, size=((31, 61), 6, 8)):
    """Resident bytes after updates 10 and 50. Every second one makes its fields afresh."""
    stage = Stage(frequencies=[FREQUENCY], updates=2, cycles=25, inner=2)
    resident = measure(size, layout, stage)[1]["resident"]
    assert len(resident) == 50
    return resident[9], resident[49]


def flat():
    size = ((61, 121), 16, 16)
    rows = [[layout, *(held / 1e6 for held in growth(layout, size))] for layout in LAYOUTS]
    table(["Layout", "Resident MB after update 10", "After update 50"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--ranks"]:
        on_the_ranks(Path(sys.argv[2]))
    else:
        for name in sys.argv[1:] or ["peaks", "flat"]:
            {"peaks": peaks, "flat": flat}[name]()
