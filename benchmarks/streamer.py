"""What a towed survey costs: the streamer tables of docs/cost.md.

    .venv/bin/python benchmarks/streamer.py [sampling] [peaks] [length] [predicted] [line]

`line` takes ten minutes and two idle cores, and leaves its files in out/line.
"""

import re
import sys
import time
from dataclasses import replace
from pathlib import Path

import long_line
import memory
import numpy as np
from predict_3d import SCALING, UNLIMITED, scaling
from scipy import ndimage

from wmwi_mpi import Parallel, Settings, Stage, load_result
from wmwi_mpi.control.visits import visits
from wmwi_mpi.io.data.gathers.transform import HEADER_BYTES
from wmwi_mpi.parallel.memory import GB
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.processing.traces import Traces

ONE_RANK = "multifrontal, 1 rank"
LONG_LINE = {"shots_per_wavelength": 2, "aperture": 1000.0, "damping": "4 periods"}
CONFIG = """[model]
start = "start.npy"
true = "true.npy"
spacing = 25.0
bounds = [1400.0, 4800.0]
frozen_above = 310.0
free_surface = true

[data]
file = "line.segy"

[[stage]]
band = [3.0, 8.0]
"""


def sampling():
    """Default keys on 52 shots, from a smoothed and from a 1-D start."""
    flat, true = long_line.ground(7800)
    blurred = ndimage.gaussian_filter(true.velocity, (10, 40)).clip(1550)
    smooth = replace(flat, velocity=np.where(flat.frozen, 1500, blurred))
    frequencies, rows = [3.0, 3.5, 4.0, 5.0, 6.0], []
    stage = Stage(frequencies=frequencies, cycles=2)
    for channels, irregular in [(120, 0), (120, 2), (600, 2)]:
        survey = long_line.towed(frequencies, 7800, 52, channels, irregular)
        data = replace(survey, values=[long_line.modelled(true, survey, f) for f in survey.held])
        ratios = []
        for start in smooth, flat:
            _, found = memory.run(replace(start, density="gardner"), data, stage, ONE_RANK)
            ratios += error_ratios(found["velocity"], start, true)
        seconds = np.diff(found["seconds"])[-5:].mean()
        rows.append([channels, irregular, seconds, found["peak"][-1] / GB, *ratios])
    heading = ["Channels", "Metres off", "Seconds an update", "GB"]
    memory.table([*heading, "Smooth start, lit", "Whole", "1-D start, lit", "Whole"], rows)


def error_ratios(velocity, start, true):
    """Above 2 km under the line's midpoints, and over the whole model."""
    errors = velocity - true.velocity, start.velocity - true.velocity
    parts = np.s_[:80, 160:-60], ...
    return [np.divide(*(np.linalg.norm(each[part]) for each in errors)) for part in parts]


def peaks():
    """The memory plan over towed spreads: with default keys, and with a band's."""
    rows = []
    for metres, shots, channels, irregular, keys in [
        (7800, 52, 120, 0, {}),
        (7800, 52, 600, 2, {}),
        (7800, 52, 200, 30, {}),
        (7800, 300, 240, 2, LONG_LINE),
        (25_000, 200, 480, 2, LONG_LINE),
    ]:
        frequency = 6 - 0.75j / np.pi * bool(keys)
        survey = long_line.towed([frequency], metres, shots, channels, irregular)
        stage = Stage(frequencies=[6.0], updates=2, inner=7, **keys)
        plan, found = memory.run(long_line.ground(metres)[0], survey, stage, ONE_RANK)
        rows.append(
            [metres, shots, channels, irregular, plan.cost.peak / GB, found["peak"][-1] / GB]
        )
    memory.table(["Metres", "Shots", "Channels", "Metres off", "Planned GB", "Measured"], rows)


def length():
    """The cost does not depend on the values, so they are not modelled."""
    rows, stage = [], Stage(frequencies=[4.0], cycles=2, **LONG_LINE)
    for metres in 25_000, 250_000:
        survey = long_line.towed([4 - 0.5j / np.pi], metres, metres // 25, 480)
        plan, found = memory.run(long_line.ground(metres)[0], survey, stage, ONE_RANK)
        measured = np.diff(found["seconds"])[-1], found["peak"][-1] / GB
        rows.append([metres // 1000, measured[0], plan.cost.time, measured[1], plan.cost.peak / GB])
    memory.table(["Kilometres", "Seconds an update", "Planned", "GB", "Planned"], rows)


def predicted():
    """Nothing is run. One update, with its set-up and its checkpoint."""
    rows = []
    for metres, frequency in [(100_000, 20.0), (250_000, 30.0)]:
        start = long_line.ground(metres)[0]
        fine = np.repeat(np.repeat(start.velocity, 4, 0), 4, 1)
        start = replace(start, velocity=fine, spacing=long_line.SPACING / 4, frozen=None)
        survey = long_line.towed(
            [frequency - 0.125j * frequency / np.pi], metres, metres // 25, 480
        )
        stage = Stage(frequencies=[frequency], total_variation=1.0, **LONG_LINE)
        (visit,), reading = visits([stage], Settings()), HEADER_BYTES * survey.live.size
        planner = Planner(Parallel(ranks_per_factor=1), 1, UNLIMITED, reading, writes=True)
        counted = planner.counted(start, survey, visit, Traces.of(survey, visit.settings))
        rows.append([f"{metres // 1000} km, {frequency:g} Hz", *scaling(planner, *counted)])
    memory.table(["Line", *SCALING], rows)


def line(metres=25_000, folder=Path("out/line")):
    folder.mkdir(parents=True, exist_ok=True)
    start, true = long_line.ground(metres)
    np.save(folder / "start.npy", start.velocity)
    np.save(folder / "true.npy", true.velocity)
    (folder / "run.toml").write_text(CONFIG)
    if not (folder / "line.segy").exists():
        survey = long_line.towed([1], metres, metres // 25, 480)
        long_line.write_segy(folder / "line.segy", true, survey)
    began, words = (
        time.perf_counter(),
        ["invert", folder / "run.toml", "--overwrite", "--set=parallel.memory=3"],
    )
    output = memory.launching.wmwi(*words, ranks=2, timeout=7200, OMP_NUM_THREADS="1")
    minutes, result = (time.perf_counter() - began) / 60, load_result(folder / "out/result.h5")
    planned = float(re.findall(r"peak memory ([\d.]+) GB", output)[-1])
    row = [
        minutes,
        planned,
        result.history[-1]["memory_gb"],
        *error_ratios(result.velocity, start, true),
    ]
    memory.table(["Minutes", "Planned GB a rank", "Measured", "Error ratio, lit", "Whole"], [row])


if __name__ == "__main__":
    tables = {each.__name__: each for each in (sampling, peaks, length, predicted, line)}
    for name in sys.argv[1:] or list(tables)[:-1]:
        tables[name]()
