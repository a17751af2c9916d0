"""Each rank's processor time, bytes sent and peak memory in whole jobs, beside the plan.

    .venv/bin/python benchmarks/ranks.py [count] [fit]

`count` runs the jobs, and leaves the counts in out/ranks. There may be more ranks than cores: a
rank sleeps while it waits, and that is not counted. `fit` finds the cost model's rates from them.
"""

import functools
import pickle
import sys
import time
from pathlib import Path

import long_line
import memory
import numpy as np
from gathers import write_gathers
from scipy import optimize

from wmwi_mpi.job import driver
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel import clock
from wmwi_mpi.parallel.memory import GB, peak_memory
from wmwi_mpi.parallel.world import Group, world
from wmwi_mpi.planning import cost

FOLDER = Path("out/ranks")
CONFIG = """[model]
start = "start.npy"
spacing = {spacing}
bounds = [1400.0, 4800.0]
free_surface = true

[data]
file = "line.segy"

[parallel]
ranks_per_factor = 1

[[stage]]
frequencies = [{hertz}]
cycles = 2
back_off = false
total_variation = 1.0
{keys}
"""
TOWED = """damping = "4 periods"
shots_per_wavelength = 2
amplitudes = "offset"
robust = true
"""
# Each stresses other rates. Metres of shots, shots, channels, the cable's share of 6 km, the
# model's spacing, hertz, more keys, and the ranks.
CASES = {
    "streamer": (20_000, 800, 240, 0.5, 25.0, 4.0, TOWED + "aperture = 1000.0", (1, 2, 4, 8, 16)),
    "fine model": (12_000, 8, 60, 0.1, 6.25, 24.0, TOWED + "aperture = 200.0", (1, 4)),
    "one window": (275, 11, 480, 1.0, 6.25, 20.0, TOWED, (1,)),
    "undamped": (4000, 48, 32, 0.5, 25.0, 10.0, "", (1, 4)),
}
RATES = """CALIBRATE WEIGHT TAP DAMPED_PRODUCT DAMPED_ROW MODEL_STEP PRIORS RESAMPLE PACKING COPYING
BATCH_ENTRY BATCH_COLUMN BATCH_UNKNOWN STATION NODE STORED ITERATION"""
COLLECTIVES = "sum decide broadcast fill gather joined exchange scatter _announce"


def written(name):
    """The cost does not depend on the values, so the traces hold only a direct wave."""
    metres, shots, channels, cable, spacing, hertz, keys, _ = CASES[name]
    if (folder := FOLDER / name).exists():
        return folder
    folder.mkdir(parents=True)
    fine, survey = round(25 / spacing), long_line.towed([1], metres, shots, channels)
    np.save(
        folder / "start.npy", np.kron(long_line.ground(metres)[0].velocity, np.ones((fine,) * 2))
    )
    receivers = survey.receivers[survey.channels]
    receivers[..., 0] += (1 - cable) * (survey.sources[:, :1] - receivers[..., 0])
    offsets, interval = cable * survey.offsets[..., None], round(0.125 / hertz, 3)
    times = interval * np.arange(round((4.2 * cable + 3 / hertz) / interval))
    squares = (np.pi * (hertz * (times - offsets / 1500) - 1.5)) ** 2
    traces = (1 - 2 * squares) * np.exp(-squares) / np.sqrt(offsets)
    write_gathers(folder / "line.segy", traces, interval, survey.sources, receivers)
    (folder / "run.toml").write_text(CONFIG.format(spacing=spacing, hertz=hertz, keys=keys))
    return folder


def count():
    for name, (*_, layouts) in CASES.items():
        folder = written(name)
        for ranks in layouts:
            command = [sys.executable, "-m", "mpi4py", __file__, "--ranks", folder]
            memory.launching.run(command, ranks, timeout=3600, OMP_NUM_THREADS="1")


def on_the_ranks(folder):
    everyone, seen, courses = world(), [], []
    time.perf_counter, driver.log_plans = time.process_time, courses.append
    driver.evidence = lambda *given: [{}]  # the report is drawn, but without waves of its own
    for name in COLLECTIVES.split():
        setattr(Group, name, after_sleeping(getattr(Group, name)))

    class Counting(driver.Watch):
        def see(self, run):
            other = time.process_time() - sum(clock.seconds.values())
            seen.append({**clock.seconds, "other": other, "sent": Group.bytes_sent})

    read = functools.partial(read_inputs, folder / "run.toml", [], world=everyone)
    driver.drive(read, everyone, Counting(), overwrite=True)
    update = {key: value - seen[0].get(key, 0) for key, value in seen[1].items()}
    counts = everyone.gather(update | {"peak": peak_memory()})
    if everyone.is_root:
        found = courses[0].plans[-1], counts
        (folder / f"{everyone.size}.pickle").write_bytes(pickle.dumps(found))


def after_sleeping(method):
    """MPI would spin until the last rank arrives."""

    def collective(group, *arguments, **keys):
        if group.size > 1:
            with clock.phase("waiting"):
                request, pause = group.comm.Ibarrier(), 1e-4
                while not request.Test():
                    time.sleep(pause := min(1.3 * pause, 0.02))
        return method(group, *arguments, **keys)

    return collective


def counted():
    """For each job: its name, its plan, each rank's counts, and the seconds of its second update
    by phase. Ranks wait for each other after every phase, so the slowest in each counts."""
    for name, (*_, layouts) in CASES.items():
        for ranks in layouts:
            plan, counts = pickle.loads((FOLDER / name / f"{ranks}.pickle").read_bytes())
            phases = set().union(*counts) - {"waiting", "sent", "peak"}
            yield name, plan, counts, {k: max(each.get(k, 0) for each in counts) for k in phases}


def fit():
    """The model is linear in its rates. Each phase of each job is an equation, as a part of the
    job's time, so that the errors that matter count."""
    present, rows, wanted = {name: getattr(cost, name) for name in RATES.split()}, [], []

    def planned(plan, only=None):
        vars(cost).update({name: rate * (name == only) for name, rate in present.items()})
        return cost.cost(plan.load, plan.setup).seconds

    for _, plan, _, seconds in counted():
        rest, each = planned(plan), [planned(plan, name) for name in present]
        for phase in rest.keys() & seconds.keys():
            scale = np.sqrt(seconds[phase] * sum(seconds.values()))
            rows.append([(one[phase] - rest[phase]) / scale for one in each])
            wanted.append((seconds[phase] - rest[phase]) / scale)
    vars(cost).update(present)
    factors = optimize.nnls(np.array(rows), wanted)[0]
    rates = [
        [name, present[name], present[name] * f] for name, f in zip(present, factors, strict=True)
    ]
    memory.table(["Rate", "In the model", "Fitted"], rates)


def table():
    rows = []
    for name, plan, counts, seconds in counted():
        planned, peaks = cost.cost(plan.load, plan.setup), [each["peak"] / GB for each in counts]
        computing = planned.time - planned.seconds["network"]
        sent = max(each["sent"] for each in counts)
        pairs = (computing, sum(seconds.values())), (planned.bytes_sent / 1e6, sent / 1e6)
        cells = [f"{a:.3g} / {b:.3g}" for a, b in (*pairs, (planned.peak / GB, max(peaks)))]
        rows.append([name, len(counts), *cells, max(peaks[1:], default="")])
    memory.table(["Job", "Ranks", "CPU seconds", "MB sent", "GB", "GB, other ranks"], rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--ranks"]:
        on_the_ranks(Path(sys.argv[2]))
    else:
        for task in sys.argv[1:] or ["count", "fit"]:
            {"count": count, "fit": fit}[task]()
        table()
