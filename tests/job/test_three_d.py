"""3-D inversion of closed-form data, from Python and from the command line."""

import launching
import numpy as np
import pytest
import segyio
from gathers import write_gathers
from waves import require_mumps

VELOCITY = 2000.0

INVERSION = """
import numpy as np
from waves import green
from wmwi_mpi import Data, Model, Parallel, Stage, invert

rng = np.random.default_rng(0)
directions = rng.normal(size=(60, 3))
points = 55 + 53 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
sources, receivers = points[:12], points[12:]
signatures = np.exp(2j * np.pi * rng.uniform(size=(12, 1)))
values = signatures * green(2 * np.pi * 35 / 2000, sources, receivers)
live = np.linalg.norm(sources[:, None] - receivers, axis=-1) > 35  # beyond the sinc's reach
data = Data([35.0], sources, receivers, values[None], live=live)
start = Model(np.full((12, 12, 12), 2080.0), 10.0)
stage = Stage(frequencies=[35.0], pml=4, smoothing=100.0)  # smooth, as the data are few
result = invert(start, data, stage, parallel=Parallel(ranks_per_factor=2))
print(f" {abs(result.velocity / 2000 - 1).max()} ")
"""


def test_two_ranks_on_one_factorisation_find_a_uniform_velocity():
    require_mumps()
    first, second = map(float, launching.python(INVERSION, ranks=2).split())
    assert first == second < 0.002  # from 0.04


JOB = """
[model]
start = 2080.0
shape = [11, 12, 13]
spacing = 10.0
[data]
file = "shots.segy"
offsets = [35.0, 200.0]
[inversion]
pml = 4
smoothing = 100.0
"""
STAGE = "[[stage]]\nfrequencies = [35.0]\n"


@pytest.mark.long
def test_gathers_go_through_check_a_resumed_inversion_and_export(tmp_path):
    require_mumps()
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(60, 3))
    points = [60, 55, 50] + 48 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    sources, receivers = points[:12], points[12:]
    r = np.linalg.norm(sources[:, None] - receivers, axis=-1)[..., None]
    fired = rng.uniform(0.05, 0.08, (12, 1, 1))
    phase = (np.pi * 35 * (np.arange(256) * 1e-3 - fired - r / VELOCITY)) ** 2
    traces = (1 - 2 * phase) * np.exp(-phase) / r
    write_gathers(tmp_path / "shots.segy", traces, 1e-3, sources, receivers)
    (tmp_path / "job.toml").write_text(JOB + STAGE)

    def wmwi(command, *arguments, ranks=1):
        return launching.wmwi(command, "job.toml", *arguments, ranks=ranks, cwd=tmp_path)

    assert "11 × 12 × 13 nodes" in wmwi("check")
    wmwi("invert", "--set=parallel.ranks_per_factor=2", ranks=2)
    (tmp_path / "job.toml").write_text(JOB + 2 * STAGE)
    resumed = wmwi("invert", "--resume")
    assert "update 2 of 2" in resumed and "update 1 of" not in resumed
    assert (tmp_path / "out/report.html").exists()
    wmwi("export", "model.segy")
    velocity = segyio.tools.cube(tmp_path / "model.segy")
    assert velocity.shape == (12, 13, 11)
    assert abs(velocity / VELOCITY - 1).max() < 0.005  # from 0.04
