"""Elastic inversion of the public lines: what it costs, and from how wrong a start it converges.

    WMWI_DATA=... .venv/bin/python benchmarks/elastic.py lines [FOLDER ...]
    WMWI_DATA=... .venv/bin/python benchmarks/elastic.py starts [FACTOR ...]
    WMWI_DATA=... .venv/bin/python benchmarks/elastic.py update PROTOTYPE.py

`lines` runs each folder's own config in a process of its own, report included. `starts` blurs and
scales the true velocities of `weathering`, and gives each method the same short schedule.
`update` times one update on that line beside a prototype of the method in SciPy, which is not
distributed with wmwi.
"""

import os
import runpy
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from wmwi_mpi import Stage, invert, load_result, simulate
from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.control.visits import visits
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.planning.grids import RAYLEIGH
from wmwi_mpi.survey.model import air
from wmwi_mpi.survey.topography import filled_upwards

FOLDERS, OUT = Path(os.environ["WMWI_DATA"], "folders"), Path("out/elastic").resolve()
BLUR = (2, 10)  # cells, downwards and sideways
STAGES = [
    Stage(frequencies=[12.0, 14.0, 17.0], damping="2 periods", cycles=2),
    Stage(frequencies=[14.0, 17.0, 20.0, 24.0], damping="4 periods", cycles=2),
]
SHARED = {"amplitudes": "offset", "station_factors": True, "offset_power": 2.0, "gardner": True}
SHARED |= {"inner": 6, "pml": 8, "back_off": False, "reference_frequency": 24.0}
SHARED |= {"smoothing": ["0.15 wavelengths", "0.4 wavelengths"]}
SHARED |= {"shear_smoothing": ["0.1 wavelengths", "0.25 wavelengths"]}
DUAL = {"mu": "whitened", "noise": 0.12, "relaxation": 1.6}
METHODS = {"dual": DUAL, "dual, weighted": DUAL | {"weight": "gaussian"}, "fwi": {"method": "fwi"}}


def ratios(name, start, result):
    """Of vp and vs where the waves reach, against the folder's own start."""
    if not (FOLDERS / name / "truth.npz").exists():
        return ""
    truth = np.load(FOLDERS / name / "truth.npz")
    errors = [
        [np.linalg.norm((getattr(each, k) - truth[k])[truth["lit"]]) for k in ("velocity", "shear")]
        for each in (result, start)
    ]
    return "vp {:.2f}, vs {:.2f}".format(*np.divide(*errors))


def lines(names):
    for name in names or ["weathering", "soda_lake_a", "soda_lake_b"]:
        words = ["invert", FOLDERS / name / "run.toml", f"--set=output.directory={OUT / name}"]
        job = subprocess.Popen(
            [sys.executable, "-m", "wmwi_mpi", *words, "--overwrite"], stdout=subprocess.DEVNULL
        )
        _, status, used = os.wait4(job.pid, 0)
        if status:
            sys.exit(f"{name} failed")
        result = load_result(OUT / name)
        cost = f"{used.ru_utime + used.ru_stime:.0f} CPU s, {used.ru_maxrss / 1e6:.2f} GB"
        print(name, cost, ratios(name, result.start, result.model), flush=True)


def weathering(stages):
    """Its own start, and its data for these stages."""
    inputs = read_inputs(FOLDERS / "weathering" / "run.toml", [])
    return inputs.start, inputs.with_visits(visits(stages, Settings())).data


def starts(factors):
    (start, data), truth = weathering(STAGES), np.load(FOLDERS / "weathering" / "truth.npz")
    ground = ~air(start)
    weights = ndimage.gaussian_filter(1.0 * ground, BLUR).clip(1e-9)
    slowness = {
        name: ndimage.gaussian_filter(ground / np.where(ground, truth[name], 1), BLUR) / weights
        for name in ("velocity", "shear")
    }
    for factor in map(float, factors or [0.75, 1, 1.25, 1.5, 2]):
        fields = {name: factor / filled_upwards(each, start) for name, each in slowness.items()}
        wrong = replace(start, **fields, bounds=(200.0, 9100.0), shear_bounds=(100.0, 5200.0))
        print(f"× {factor:g}, the start: {ratios('weathering', start, wrong)}")
        for name, keys in METHODS.items():
            began = time.process_time()
            result = invert(wrong, data, STAGES, settings=Settings(**SHARED | keys))
            misfit = np.mean([record["misfit"] for record in result.history[-4:]])
            found = f"{ratios('weathering', start, result.model)}, misfit {misfit:.2f}"
            print(f"× {factor:g}, {name}: {found}, {time.process_time() - began:.0f} s", flush=True)


def update(words):
    """Both make six inner iterations at one frequency, on elements of the same width. Each one's
    error is that of its traces against its own on elements half as wide."""
    (path,), hertz, damping, width = words, 31.0, 8.0, 5.0
    stage = Stage(frequencies=hertz, damping=damping, updates=4, inner=6, mu=1e-3, pml=8)
    start, data = weathering([stage])
    far = data.offsets > 2 * width
    sys.path.insert(0, str(Path(path).parent))

    def prototype(size):
        sys.argv = [path, FOLDERS / "weathering", OUT / "unused.npz", size, 65, 30]
        found = runpy.run_path(path)
        loss = np.sqrt(1 + 1j / 30)
        ground = loss * found["vp"], loss * found["vs"], found["rho"]
        ends = found["shots"], found["geophones"]
        return found, found["mesh"].respond(2 * np.pi * hertz - 1j * damping, *ground, *ends)

    def own(size):
        keys = {"component": "vertical", "source_kind": "force", "damping": damping, "pml": 8}
        return simulate(start, [hertz], data.sources, data.receivers, spacing=size / 4, **keys)

    def error(coarse, fine):
        return np.linalg.norm((coarse - fine)[far]) / np.linalg.norm(fine[far])

    (found, traces), theirs, ours = prototype(width), [], []
    for _ in range(stage.updates):
        found["update"](hertz, damping)
        theirs.append(time.process_time())
    points = 4 / width * RAYLEIGH * start.shear[~air(start)].min() / hertz
    settings = Settings(points_per_wavelength=points, back_off=False)
    invert(
        start, data, stage, settings=settings, callback=lambda _: ours.append(time.process_time())
    )
    errors = (
        error(traces, prototype(width / 2)[1]),
        error(*(own(width / n).values[0] for n in (1, 2))),
    )
    for name, times, off in zip(("prototype", "wmwi"), (theirs, ours), errors, strict=True):
        print(f"{name}: {np.median(np.diff(times)):.2f} CPU s an update, error {off:.1%}")


if __name__ == "__main__":
    {"lines": lines, "starts": starts, "update": update}[sys.argv[1]](sys.argv[2:])
