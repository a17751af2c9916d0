"""A tiny inversion as a command-line job, for the tests that stop, break and resume it."""

import functools
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from wmwi_mpi import invert
from wmwi_mpi.job.inputs import read_inputs, simulated

CONFIG = """
[model]
start = 2000.0
shape = [31, 31]
spacing = 50.0

[model.true]
velocity = 2000.0
discs = [{ centre = [750.0, 680.0], radius = 380.0, velocity = 2200.0 }]

[synthetic]
sources = { centre = [750.0, 750.0], radius = 700.0, count = 7 }
receivers = { centre = [750.0, 750.0], radius = 650.0, count = 20 }
signatures = "random"
noise = 0.01

[[stage]]
frequencies = [4.0]
updates = 2
inner = 4

[[stage]]
frequencies = [5.0]
updates = 2
inner = 5
"""
# Its third update outlasts any test, so a test can stop it there without a race.
ENDLESS = CONFIG.replace("inner = 5", "inner = 1000000")


def patched(code=""):
    """The wmwi command, after some code has run in it. It draws no report, which is slow."""
    nothing = "types.SimpleNamespace(evidence=lambda *given: ())"
    before = f"import sys, types; sys.modules['wmwi_mpi.job.evidence.collect'] = {nothing}"
    return [sys.executable, "-c", f"{before}\n{code}\nfrom wmwi_mpi.cli.main import main; main()"]


def read_until(job, text):
    lines = []
    for line in job.stdout:
        lines.append(line)
        if text in line:
            return "".join(lines)
    raise AssertionError(f"the job ended without saying {text!r}:\n{''.join(lines)}")


@functools.cache
def uninterrupted(*changes):
    """The velocity after each update of CONFIG, on one rank and with no checkpoints."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "job.toml")).write_text(CONFIG)
        inputs = read_inputs(path, changes)
    config = inputs.config
    data = simulated(config, inputs.true, inputs.data)
    results = []
    invert(inputs.start, data, config.stage, settings=config.inversion, callback=results.append)
    return [result.velocity for result in results]


def stored(path):
    """The velocity and the number of updates in a result or a checkpoint."""
    with h5py.File(path) as file:
        return file["velocity"][()], len(file["history/update"])


def distance(path, *changes):
    """From the uninterrupted model after as many updates, as a part of what they changed."""
    velocity, updates = stored(path)
    assert updates == len(uninterrupted(*changes)) or Path(path).name == "checkpoint.h5"
    reference = uninterrupted(*changes)[updates - 1]
    return np.linalg.norm(velocity - reference) / np.linalg.norm(reference - 2000.0)
