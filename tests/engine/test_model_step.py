"""The root's model step, and momentum between updates."""

from dataclasses import replace

import h5py
import launching
import numpy as np
import pytest
import surveys

from wmwi_mpi import InputError, Model, Settings, Stage, invert
from wmwi_mpi.engine.model_step import TAU, ModelStep
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.wave.domain import Domain


def stepped(start, scale=1.0, wavelength=40.0, **keys):
    """The increment for seeded sums, and those sums on the grid."""
    domain, slowness = Domain(start.grid, 4), start.velocity**-2.0
    rng = np.random.default_rng(0)
    gradient = rng.normal(size=domain.size) * 0.1 * slowness.mean()
    sums = scale * np.array([gradient, rng.uniform(1, 2, domain.size)])
    step = ModelStep(start, domain, Settings(**{"smoothing": 0} | keys), wavelength)
    return step(sums, slowness[None])[0], [domain.fold(s) for s in sums]


@pytest.mark.parametrize("shape", [(5, 4), (5, 2, 3)])
def test_the_depth_weight_is_a_diagonal_weight_on_the_increment(shape):
    start = Model(np.full(shape, 2000.0), 10, origin=[700.0] * len(shape))
    increment, (gradient, illumination) = stepped(start, depth_weight=3)
    hessian = np.diag((illumination + TAU * illumination.mean()).ravel())
    weight = hessian * 3 * (np.indices(shape)[0].ravel() / 4) ** 2
    expected = np.linalg.solve(hessian + weight, -gradient.ravel())
    assert np.allclose(increment.ravel(), expected, rtol=1e-9, atol=0)


WEIGHTS = {
    "smoothing": "0.1 wavelengths",
    "depth_weight": 2,
    "roughness": ["0.2 wavelengths", "0.5 wavelengths"],
    "total_variation": "0.01 wavelengths",
    "reversal": "0.02 wavelengths",
    "relaxation": 1.5,
}


def test_the_weights_do_not_depend_on_units_or_on_the_size_of_the_data():
    crust, tissue = Model(np.full((8, 9), 3000.0), 10), Model(np.full((8, 9), 1500.0), 1e-4)
    large, _ = stepped(crust, **WEIGHTS)
    small, _ = stepped(tissue, scale=1e-20, wavelength=4e-4, **WEIGHTS)
    assert np.allclose(large * 3000**2, small * 1500**2, atol=1e-6)
    for key in WEIGHTS:
        without, _ = stepped(crust, **{k: v for k, v in WEIGHTS.items() if k != key})
        assert np.linalg.norm(without - large) > 0.01 * np.linalg.norm(large), key


def test_bounds_and_the_frozen_zone_hold_under_every_weight():
    frozen = np.indices((8, 9))[0] < 2
    start = Model(np.where(frozen, 1500.0, 3000.0), 10, bounds=(1500, 3010), frozen=frozen)
    increment, _ = stepped(start, **WEIGHTS)
    velocity = (start.velocity**-2.0 + increment) ** -0.5
    assert not increment[frozen].any()
    assert velocity[~frozen].min() > 2800  # the water does not pull at the seabed
    assert velocity.max() <= 3010 + 1e-6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"total_variation": [1, 2, 3]}, r"total_variation is .* \[z, x\]"),
        ({"roughness": [1]}, r"roughness is .* \[z, x\]"),
        ({"roughness": [0, 5], "total_variation": 1}, "the same axes"),
    ],
)
def test_lengths_that_do_not_suit_the_model_are_refused(keys, message):
    start, _, data = surveys.disc()
    with pytest.raises(InputError, match=message):
        invert(start, data, Stage(frequencies=4, **keys))


def test_momentum_adds_its_part_of_the_last_update():
    start, _, data = surveys.disc()
    stage = Stage(frequencies=4, inner=2, updates=2, sigma=900, smoothing=100)
    seen = []
    plain = invert(start, data, stage, callback=lambda result: seen.append(result.velocity))
    pushed = invert(start, data, stage, settings=Settings(momentum=0.6))
    first = seen[0] ** -2.0 - start.velocity**-2.0
    added = pushed.velocity**-2.0 - plain.velocity**-2.0
    assert np.linalg.norm(added - 0.6 * first) < 1e-4 * np.linalg.norm(first)


def test_total_variation_improves_a_blocky_image_from_noisy_data():
    start, true, data = surveys.disc()
    noise = np.random.default_rng(0).normal(size=(*data.values.shape, 2)) @ [1, 1j]
    data = replace(data, values=data.values + 0.1 * abs(data.values).mean() * noise)
    errors = []
    for length in (0, 2.0):
        stage = Stage(frequencies=[4, 5, 6], smoothing=0, mu=1e-3, total_variation=length)
        errors.append(error_ratio(invert(start, data, stage).velocity, 2000.0, true.velocity))
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.long
def test_the_config_for_the_noisy_camembert(tmp_path):
    config = launching.ROOT / "configs" / "camembert_noise.toml"
    changes = f"--set=output.directory={tmp_path}", "--set=inversion.budget=16"
    launching.wmwi("invert", config, *changes, ranks=2)
    z, x = 100.0 * np.mgrid[:101, :101]
    true = np.where(np.hypot(x - 5000, z - 5000) <= 3500, 3500.0, 3200.0)
    with h5py.File(tmp_path / "result.h5") as file:
        assert error_ratio(file["velocity"][()], 3200.0, true) <= 0.4
    assert "rose sharply" not in (tmp_path / "wmwi.log").read_text()


@pytest.mark.long
def test_the_weights_give_the_same_model_on_three_ranks(tmp_path):
    keys = WEIGHTS | {"frequencies": [4, 5], "inner": 4, "momentum": 0.5}
    code = f"""
import sys
sys.path.insert(0, {str(launching.ROOT / "tests")!r})
import numpy, surveys, wmwi_mpi
from wmwi_mpi.parallel.world import world
start, _, data = surveys.disc()
velocity = wmwi_mpi.invert(start, data, wmwi_mpi.Stage(**{keys})).velocity
if world().is_root:
    numpy.save("velocity.npy", velocity)
"""
    launching.python(code, ranks=3, cwd=tmp_path)
    start, _, data = surveys.disc()
    serial = invert(start, data, Stage(**keys)).velocity
    assert surveys.difference(np.load(tmp_path / "velocity.npy"), serial, start) < 0.01
