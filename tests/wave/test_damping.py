"""Damped frequencies, and what undoes their decay."""

import numpy as np
import pytest
from scipy import special
from surveys import disc, ring

from wmwi_mpi import InputError, Model, Stage, invert, read_data, simulate
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.wave.traveltime import Traveltimes


def test_a_damped_field_is_that_of_a_complex_frequency():
    model, points = Model(np.full((61, 61), 2000.0), 25), ring(9, 750, 600)
    data = simulate(model, [8.0], [[700.0, 810.0]], points, damping=6.0)
    exact = 0.25j * special.hankel2(0, (2 * np.pi * 8 - 6j) / 2000 * data.offsets)
    assert abs(data.values[0] / exact - 1).max() < 0.01


def test_the_layers_absorb_waves_that_are_damped_faster_than_they_swing():
    """Such are the lowest frequencies of simulated gathers."""
    model = Model(np.full((33, 3), 2000.0), 10)
    data = simulate(model, [0.6], [[10.0, 10.0]], [[10.0, 310.0]], damping=16.0)
    exact = 0.25j * special.hankel2(0, (2 * np.pi * 0.6 - 16j) / 2000 * 300)
    assert data.values.item() == pytest.approx(exact, rel=0.01)


def test_traveltimes_follow_diving_waves():
    gradient, top = 1.0, 1500.0
    model = Model(top + gradient * 20.0 * np.mgrid[:100, :300][0], 20)
    offsets = np.linspace(500, 5500, 6)
    times = Traveltimes(model, np.array([[100.0, 0.0]])).to(0, np.c_[100 + offsets, 0 * offsets])
    assert times == pytest.approx(2 / gradient * np.arcsinh(gradient * offsets / 2 / top), rel=0.03)


@pytest.mark.parametrize("method", ["dual", "fwi"])
def test_damped_spectra_are_inverted_and_undamped_ones_are_not_taken_for_them(method):
    start, true, data = disc()
    stage = Stage(frequencies=[4, 5, 6], damping=3.0, method=method, cycles=2)
    damped = simulate(true, [4, 5, 6], data.sources, data.receivers, damping=3.0)
    result = invert(start, damped, stage)
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.45
    with pytest.raises(InputError, match="lack 4 Hz damped by 3/s"):
        invert(start, data, stage)


@pytest.mark.parametrize("swell", [0, 0.5])
def test_noise_before_the_first_arrival_is_not_raised_above_it(swell):
    times, rng = 0.004 * np.arange(1000), np.random.default_rng(0)
    square = (np.pi * 8 * (times - np.linspace(2, 3, 20)[:, None])) ** 2
    clean = (1 - 2 * square) * np.exp(-square)
    traces = clean + 0.02 * rng.normal(size=clean.shape)
    traces += swell * np.cos(2 * np.pi * 0.5 * times)
    traces[7] -= clean[7]
    gathers = {
        "traces": traces[None],
        "sample_interval": 0.004,
        "sources": [[0.0, 0.0]],
        "receivers": [[100.0 * n, 0.0] for n in range(1, 21)],
    }
    exact = 0.004 * clean @ np.exp(-(2j * np.pi * 8 + 4) * times)
    muted, raw = (
        read_data(gathers, [8, 8], damping=[4, 0], mute_onset=mute).values[0, 0] / exact
        for mute in (True, False)
    )
    assert muted[7] == 0 and abs(np.delete(muted, 7) - 1).max() < 0.15 + swell
    assert np.median(abs(raw - 1)) > 10
