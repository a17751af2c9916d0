"""Each rank's processor time, bytes sent and peak memory in whole jobs, beside the plan.

    .venv/bin/python benchmarks/ranks.py count [CASE]...
    .venv/bin/python benchmarks/ranks.py job NAME RANKS CONFIG [KEY=VALUE]...
    .venv/bin/python benchmarks/ranks.py fit [SLOWDOWN] | table

`count` runs made-up lines on 1 to 16 ranks, and `job` any config. Both add their counts to those in
out/ranks, from which `fit` finds the cost model's rates. There may be more ranks than cores: a
rank sleeps while it waits, and its time in MPI is not counted.
"""

import functools
import pickle
import sys
import time
from collections import Counter
from pathlib import Path

import long_line
import memory
import numpy as np
from gathers import write_gathers
from scipy import optimize

from wmwi_mpi.job import driver
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.job.plans import peak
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
ranks_per_factor = {sharing}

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
SHARED = "shared by MUMPS"  # whose own waiting cannot be discounted, so it is left out of the fit
# Each stresses other rates. Metres of shots, shots, channels, the cable's share of 6 km, the
# model's spacing, hertz, more keys, and the ranks.
CASES = {
    "streamer": (20_000, 800, 240, 0.5, 25.0, 4.0, TOWED + "aperture = 1000.0", (1, 2, 4, 8, 16)),
    "fine model": (12_000, 8, 60, 0.1, 6.25, 24.0, TOWED + "aperture = 200.0", (1, 4)),
    "one window": (275, 11, 480, 1.0, 6.25, 20.0, TOWED, (1,)),
    "undamped": (4000, 48, 32, 0.5, 25.0, 10.0, "", (1, 4)),
    SHARED: (4000, 48, 32, 0.5, 25.0, 10.0, "", (2,)),
}
RATES = """FACTOR_PRODUCT FACTOR_UNKNOWN SOLVE_ENTRY SOLVE_UNKNOWN PRODUCT COPYING GRAM LIGHT_GRAM
GRAM_ENTRY EIGENVALUES PASS FRESH CALIBRATE SEARCH WEIGHT TAP SCAN SAMPLE MODEL_STEP PRIORS
BATCH_ENTRY BATCH_COLUMN BATCH_UNKNOWN STATION NODE ITERATION CHECKPOINT STORED"""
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
    given = {"spacing": spacing, "hertz": hertz, "sharing": 2 if name == SHARED else 1}
    (folder / "run.toml").write_text(CONFIG.format(keys=keys, **given))
    return folder


def count(*names):
    job("undamped", 1, written("undamped") / "run.toml")  # or the compiler would be measured too
    for name in names or CASES:
        for ranks in CASES[name][-1]:
            job(name, ranks, written(name) / "run.toml")


def job(name, ranks, config, *changes):
    folder = (FOLDER / name).resolve()
    words = [folder / f"{ranks}.pickle", config, f"output.directory={folder / 'out'}", *changes]
    command = [sys.executable, "-m", "mpi4py", __file__, "--ranks", *words]
    memory.launching.run(command, int(ranks), timeout=7200, OMP_NUM_THREADS="1")


def on_the_ranks(file, config, *changes):
    """Notes each update with its plan, and the whole job with the peak that was planned."""
    everyone, courses, marks, updates = world(), [], [], []
    time.perf_counter, stepped = time.process_time, driver._stepped
    for name in COLLECTIVES.split():
        setattr(Group, name, after_sleeping(getattr(Group, name)))
    if Path(file).parent.name in CASES:
        driver.evidence = lambda *given: [{}]  # the report is drawn, but without waves of its own

    def mark():
        other = time.process_time() - sum(clock.seconds.values())
        marks.append({**clock.seconds, "other": other, "sent": Group.bytes_sent})

    def stepping(*given):
        course, run = stepped(*given)
        courses.append(course)
        mark()
        return course, run

    class Counting(driver.Watch):
        def see(self, run):
            mark()
            if run.state.history:
                spent = {key: value - marks[-2].get(key, 0) for key, value in marks[-1].items()}
                plan = courses[-1].plans[run.state.history[-1]["visit"]]
                updates.append((plan, spent | {"peak": peak_memory()}))

    driver._stepped = stepping
    read = functools.partial(read_inputs, Path(config), changes, world=everyone)
    run = driver.drive(read, everyone, Counting(), overwrite=True)
    rows = run.data.values, *run.state.predicted.values(), *run.state.observed.values()
    whole = {"seconds": time.process_time() - clock.seconds["waiting"], "peak": peak_memory()}
    whole["spectra"] = sum(row.nbytes for row in rows)
    # The first update also loads the kernels.
    counts = everyone.gather([spent for _, spent in updates[1:]])
    found = [(plan, each) for (plan, _), *each in zip(updates[1:], *counts, strict=True)]
    wholes = everyone.gather(whole)
    if everyone.is_root:
        Path(file).write_bytes(pickle.dumps((peak(courses[0]), found, wholes)))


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
    """For each job: its name, its planned peak, its updates, and each rank's whole. An update is a
    plan, its seconds by phase, and its bytes sent. Ranks wait for each other after every phase,
    so the slowest in each counts."""
    for file in sorted(FOLDER.glob("*/*.pickle"), key=lambda f: (f.parent, int(f.stem))):
        planned, found, wholes = pickle.loads(file.read_bytes())
        updates = []
        for plan, counts in found:
            phases = set().union(*counts) - {"waiting", "communication", "report", "peak"}
            most = {name: max(each.get(name, 0) for each in counts) for name in phases}
            updates.append((plan, most, most.pop("sent")))
        yield file.parent.name, planned, updates, wholes


def priced(updates):
    """The present model's seconds by phase, without the network's."""
    costs = (cost.cost(plan.load, plan.setup).seconds for plan, *_ in updates)
    return summed(each | {"communication": 0} for each in costs)


def summed(phases):
    return sum(map(Counter, phases), Counter())


def fit(slowdown=1.0):
    """The model is linear in its rates. Each phase of each job is an equation, as a part of the
    job's time, so that the errors that matter count. Counts from a crowded machine are divided by
    its `slowdown`, which `limits.rates` tells."""
    present, rows, wanted = {name: getattr(cost, name) for name in RATES.split()}, [], []

    def planned(updates, only=None):
        vars(cost).update({name: rate * (name == only) for name, rate in present.items()})
        return priced(updates)

    for updates in (updates for name, _, updates, _ in counted() if name != SHARED):
        seconds = summed(each for _, each, _ in updates)
        rest, each = planned(updates), [planned(updates, name) for name in present]
        for phase in seconds:
            scale = np.sqrt(seconds[phase] * seconds.total())
            rows.append([(one[phase] - rest[phase]) / scale for one in each])
            wanted.append((seconds[phase] / float(slowdown) - rest[phase]) / scale)
    vars(cost).update(present)
    factors = optimize.nnls(np.array(rows), wanted)[0]
    rates = [
        [name, present[name], present[name] * f] for name, f in zip(present, factors, strict=True)
    ]
    memory.table(["Rate", "In the model", "Fitted"], rates)


def table():
    """Planned / measured, of the busiest rank. Seconds and traffic are an update's mean."""
    rows = []
    for name, planned, updates, wholes in counted():
        seconds = priced(updates).total(), summed(each for _, each, _ in updates).total()
        sent = np.sum([(cost.cost(p.load, p.setup).bytes_sent, b) for p, _, b in updates], axis=0)
        most = {key: max(each[key] for each in wholes) for key in wholes[0]}
        peaks = planned, most["peak"]
        pairs = np.divide(seconds, len(updates)), sent / 1e6 / len(updates), np.divide(peaks, GB)
        cells = [f"{a:.3g} / {b:.3g}" for a, b in pairs]
        rows.append([name, len(wholes), *cells, most["spectra"] / 1e6, most["seconds"]])
    heading = ["Job", "Ranks", "CPU seconds", "MB sent", "GB", "MB of spectra", "Whole job, s"]
    memory.table(heading, rows)


if __name__ == "__main__":
    task, *arguments = sys.argv[1:] or ["count"]
    tasks = {"--ranks": on_the_ranks, "count": count, "job": job, "fit": fit, "table": table}
    tasks[task](*arguments)
    if task in ("count", "job"):
        table()
