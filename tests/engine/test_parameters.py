"""Q and ε, found beside the velocity."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from surveys import disc

from wmwi_mpi import InputError, Stage, invert, run, simulate
from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.wave.solvers.base import Solver

FREQUENCIES = [4.0, 7.0]
ANOMALIES = {"quality": (100.0, 15.0), "epsilon": (0.05, 0.2)}  # around it, and at its centre
names = pytest.mark.parametrize("name", ANOMALIES)


@functools.cache
def survey(name):
    """A smooth anomaly in one field alone."""
    start, _, data = disc(nodes=25, shots=8, pml=6)
    (around, centre), power = ANOMALIES[name], PARAMETERS[name].power
    z, x = 50.0 * np.mgrid[:25, :25]
    shape = np.exp(-((np.hypot(x - 600, z - 560) / 300) ** 2))
    values = (around**power + (centre**power - around**power) * shape) ** (1 / power)
    start = replace(start, reference_frequency=5.0, **{name: around})
    true = replace(start, **{name: values})
    return start, true, simulate(true, FREQUENCIES, data.sources, data.receivers, pml=6)


def stage(name, **keys):
    common = {"frequencies": FREQUENCIES, "pml": 6, "parameters": ["velocity", name]}
    return Stage(**common | {"source": "known", "epsilon_smoothing": 100.0} | keys)


def ratio(name, result):
    start, true, _ = survey(name)
    power = PARAMETERS[name].power
    return error_ratio(*(getattr(each, name) ** power for each in (result.model, start, true)))


@names
def test_an_anomaly_is_found_in_its_own_field_and_not_in_the_velocity(name):
    start, _, data = survey(name)
    both = invert(start, data, stage(name, cycles=4))
    alone = invert(start, data, stage(name, cycles=4, parameters=["velocity"]))
    leaks = [np.linalg.norm(each.velocity - start.velocity) for each in (both, alone)]
    assert ratio(name, both) < 0.5
    assert leaks[0] < 0.5 * leaks[1]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        (name, {"method": method, "orientation": orientation})
        for name in ANOMALIES
        for method, row in METHODS.items()
        for orientation in ("multiplier", "wavefield")
        if name in row.parameters
    ],
    ids=str,
)
def test_every_method_that_can_keeps_the_bounds_and_the_frozen_zone(name, keys):
    start, _, data = survey(name)
    bounds, frozen = {"quality": (97.0, 101.0), "epsilon": (0.0499, 0.0502)}[name], np.eye(25) > 0
    start = replace(start, frozen=frozen, **{PARAMETERS[name].bounds: bounds})
    result = invert(start, data, stage(name, frequencies=4.0, inner=2, **keys))
    found = getattr(result.model, name)
    assert bounds[0] <= found.min() and found.max() <= bounds[1]
    assert found[11, 12] == pytest.approx(bounds[name == "epsilon"], rel=1e-6)
    assert (found[frozen] == getattr(start, name)).all()


@names
def test_methods_that_cannot_invert_it_are_refused_before_any_work(name):
    (start, _, data), before = survey(name), Solver.factorisations
    unable = [{"method": method} for method, row in METHODS.items() if name not in row.parameters]
    for keys in *unable, {"order": "multiplier_first"}:
        with pytest.raises(InputError, match=f'stage 2: .* = "{next(iter(keys.values()))}" .*use'):
            invert(start, data, [Stage(frequencies=4.0), stage(name, **keys)])
    with pytest.raises(InputError, match=rf"none to start from; set \[model\] {name}"):
        invert(replace(start, **{name: None}), data, stage(name))
    assert Solver.factorisations == before


CONFIG = """
model = {{ start = 2000.0, shape = [25, 25], spacing = 50.0, {name} = {value} }}
data.file = "data.h5"
inversion = {{ parameters = ["velocity", "{name}"], pml = 6, inner = 3, momentum = 0.3 }}
stage = [{{ frequencies = [4.0, 7.0], updates = 2 }}]
"""


@names
def test_a_resumed_run_ends_in_the_same_fields(name, tmp_path):
    write_data(tmp_path / "data.h5", survey(name)[2])
    (config := tmp_path / "job.toml").write_text(CONFIG.format(name=name, value=ANOMALIES[name][0]))
    whole = run(config)
    stopped = run(config, overwrite=True, callback=lambda result: len(result.history) == 3)
    resumed = run(config, resume=True)
    assert (len(stopped.history), len(resumed.history)) == (3, 4)
    for field in "velocity", name:
        expected, before, after = (getattr(r.model, field) for r in (whole, stopped, resumed))
        assert abs(after - expected).max() < 1e-4 * abs(before - expected).max()
