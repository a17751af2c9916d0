"""A matched grid follows the model, and a target gets a grid of its own."""

from dataclasses import replace

import numpy as np
import pytest
import recordings
from surveys import ring

from wmwi_mpi import InputError, Model, Stage, invert, simulate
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
