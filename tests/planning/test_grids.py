"""A matched grid follows the model, and a target gets a grid of its own."""

from dataclasses import replace

import numpy as np
import pytest
import recordings
from surveys import ring

from wmwi_mpi import InputError, Model, Settings, Stage, invert, simulate
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.planning.checks import FEWEST_POINTS, check_sampling
from wmwi_mpi.planning.grids import domain_for
from wmwi_mpi.survey.model import error_ratio


def test_a_matched_grid_is_refined_as_the_model_slows_down():
    z, x = 10.0 * np.mgrid[:241, :241]
    true = Model(2000 - 900 * np.exp(-((np.hypot(x - 1200, z - 1200) / 200) ** 2)), 10)
    start = Model(np.full(z.shape, 2000.0), 10)
    data = simulate(true, [6.0, 14.0], ring(10, 1200, 900), ring(24, 1200, 850), spacing=15)
    stages = [Stage(frequencies=6, updates=5, inner=5), Stage(frequencies=14, cycles=2, inner=2)]
    result = invert(start, data, stages)
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.4
    assert result.velocity.min() / (14 * result.history[-1]["spacing"]) > 4.8


@pytest.mark.parametrize(
    ("change", "radius", "message"),
    [({"reference": None}, 0.1, "needs .data. reference"), ({}, 0.54, "give at most 0.4")],
)
def test_a_target_that_cannot_serve_is_refused(change, radius, message):
    start, _, data = recordings.rod()
    stage = Stage(frequencies=2e9, target={"centre": [0, 0], "radius": radius})
    with pytest.raises(InputError, match=message):
        invert(start, replace(data, **change), stage)


@pytest.mark.parametrize(
    ("physics", "slowest"),
    [
        ({"epsilon": 0.3, "delta": 0.1}, 1.0),
        ({"epsilon": -0.2, "delta": -0.2}, 0.6**0.5),  # across the axis, √(1 + 2ε)
        ({"delta": -0.25, "tilt": 30.0}, (0.5 + 0.5**1.5) ** 0.5),  # at 45°, 2v² = 1 + √(1 + 2δ)
    ],
    ids=str,
)
def test_grids_suit_the_slowest_direction(physics, slowest):
    start = Model(np.full((600, 600), 2000.0), 5, **physics)
    visit = Visit(1, (20.0,), Settings(points_per_wavelength=5))
    assert domain_for(start, visit).spacing == pytest.approx(20 * slowest, rel=0.01)
    check_sampling(start, 0.99 * (highest := 2000 * slowest / (5 * FEWEST_POINTS)), 5)
    with pytest.raises(InputError, match="too coarse"):
        check_sampling(start, 1.01 * highest, 5)
