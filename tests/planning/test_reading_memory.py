"""The plan counts the reading of the data, and a job that cannot fit ends before reading them."""

import re

import launching
import numpy as np
import pytest
from gathers import write_gathers
from jobs import patched

PEAK = """
import atexit
from wmwi_mpi.parallel.memory import peak_memory
atexit.register(lambda: print("held", peak_memory() / 1e9))
"""
CONFIG = """
[model]
start = 2000.0
shape = [16, 101]
spacing = 50.0
bounds = [1600.0, 2800.0]

[data]
file = "line.segy"

[[stage]]
band = [2.0, 7.0]
budget = 1
"""
SYNTHETIC = """true = 2100.0

[synthetic]
spacing = 3.0
sources = { first = [500.0, 100.0], last = [4500.0, 100.0], count = 4 }
receivers = { first = [200.0, 600.0], last = [4800.0, 600.0], count = 12 }

[[stage]]
frequencies = [3.0]
inner = 2
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """160,000 short traces, whose spectra outweigh all else."""
    folder, offsets = tmp_path_factory.mktemp("line"), 100 + 7.5 * np.arange(200)
    sources = np.column_stack([1700 + 4.0 * np.arange(800), np.full(800, 20.0)])
    receivers = sources[:, None] - np.column_stack([offsets, 0 * offsets])
    squares = (4 * np.pi * (0.025 * np.arange(64) - 0.35 - offsets[:, None] / 2050)) ** 2
    traces = np.broadcast_to((1 - 2 * squares) * np.exp(-squares), (800, 200, 64))
    write_gathers(folder / "line.segy", traces, 0.025, sources, receivers)
    (folder / "job.toml").write_text(CONFIG)
    return [*patched(PEAK), "invert", folder / "job.toml", "--overwrite"]


def held(output):
    return float(re.search(r"held (\S+)", output)[1])


def test_data_that_cannot_fit_are_refused_before_they_are_read(job):
    output = launching.run([*job, "--set=parallel.memory=0.42"], status=2, cold=True)
    assert re.search(r"line.segy: .* frequencies, needs .* memory allows 0.42 GB", output)
    assert held(output) < 0.42


@pytest.mark.long
def test_a_budget_does_not_hide_the_spectra_that_were_read(job):
    launching.run(job)  # or the compiler's memory would be measured too
    output = launching.run(job, cold=True)
    assert held(output) < float(re.search(r"peak memory (\S+) GB", output)[1]) < 1.4 * held(output)


def test_the_peak_counts_the_modelling_of_synthetic_data(tmp_path):
    """On a grid far finer than the inversion's."""
    config = CONFIG[: CONFIG.index("[data]")] + SYNTHETIC
    (tmp_path / "job.toml").write_text(config)
    command = [*patched(PEAK), "invert", tmp_path / "job.toml", "--overwrite"]
    output = launching.run(command)
    planned = float(re.search(r"peak memory (\S+) GB", output)[1])
    assert 0.7 < held(output) < 1.1 * planned < 1.6 * held(output)  # a tenth is for the compiler
