"""Elastic inversion of the public lines: what it costs, and from how wrong a start it converges.

    WMWI_DATA=... .venv/bin/python benchmarks/elastic.py lines [FOLDER ...]
    WMWI_DATA=... .venv/bin/python benchmarks/elastic.py starts [FACTOR ...]

`lines` runs each folder's own config in a process of its own, report included. `starts` scales both
starting velocities of `weathering`, and gives each method the same short schedule.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from wmwi_mpi import Stage, invert, load_result
from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.job.inputs import read_inputs

FOLDERS, OUT = Path(os.environ["WMWI_DATA"], "folders"), Path("out/elastic").resolve()
STAGES = [
    Stage(frequencies=[12.0, 14.0, 17.0], damping="2 periods", cycles=3),
    Stage(frequencies=[14.0, 17.0, 20.0, 24.0], damping="4 periods", cycles=3),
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


def starts(factors):
    frequencies = sorted({f for stage in STAGES for (f,) in stage.frequencies})
    inputs = read_inputs(FOLDERS / "weathering" / "run.toml", [])
    wanted = [
        inputs.visits[0].with_keys(damping=stage.damping) for stage in STAGES for _ in frequencies
    ]
    visits = [replace(v, frequencies=(f,)) for v, f in zip(wanted, 2 * frequencies, strict=True)]
    start, data = inputs.start, inputs.with_visits(visits).data
    for factor in map(float, factors or [0.5, 0.7, 1, 1.5, 2]):
        fields = {"velocity": factor * start.velocity, "shear": factor * start.shear}
        wrong = replace(start, **fields, bounds=(200.0, 9100.0), shear_bounds=(100.0, 5200.0))
        for name, keys in METHODS.items():
            began = time.process_time()
            result = invert(wrong, data, STAGES, settings=Settings(**SHARED | keys))
            misfit = np.mean([record["misfit"] for record in result.history[-4:]])
            found = f"{ratios('weathering', start, result.model)}, misfit {misfit:.2f}"
            print(f"× {factor:g}, {name}: {found}, {time.process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    {"lines": lines, "starts": starts}[sys.argv[1]](sys.argv[2:])
