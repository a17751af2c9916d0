"""Each calibration takes out what it is for, and leaves the rest."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import difference, disc

from wmwi_mpi import Data, Settings, Stage, invert, simulate
from wmwi_mpi.processing import gains, outliers
from wmwi_mpi.processing.factors import station_factors
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.model import error_ratio

LINE = Data.blank(
    [3.0, 4.0, 5.0],
    [[x, 0.0] for x in np.linspace(0, 3000, 25)],
    [[x, 200.0] for x in np.linspace(50, 2950, 40)],
)
WAVES = np.exp(-2j * np.pi * LINE.frequencies[:, None, None] * LINE.offsets / 2000)
WAVES /= np.sqrt(LINE.offsets)


def spread(values):
    """Of the logarithm's size within a shot, at worst."""
    return np.ptp(np.log(abs(values)), axis=-1).max()


@settings(max_examples=20)
@given(st.floats(-2, 2), st.floats(-1e-3, 1e-3))
def test_spreading_and_attenuation_are_undone_whatever_the_shots_strengths(power, loss):
    strengths = np.random.default_rng(0).uniform(0.1, 10, (3, 25, 1))
    data = WAVES * strengths * LINE.offsets**power * np.exp(loss * LINE.offsets)
    assert spread(data * gains.offset_gain(data, WAVES, LINE.offsets) / WAVES) < 0.03


def test_smooth_gains_leave_a_rough_pattern_in_the_data():
    pattern = np.exp(0.3 * (-1.0) ** np.arange(40))
    traces = Traces.of(LINE, Settings())
    offset = gains.offset_gain(WAVES * pattern, WAVES, LINE.offsets)
    local = gains.local_gain(WAVES * pattern, WAVES, LINE, traces, np.full(3, 200.0))
    assert spread(offset) < 0.1 and spread(local) < 0.1


def test_a_local_gain_follows_directivity():
    sideways = LINE.receivers[:, 0] - LINE.sources[:, :1]
    data = WAVES * np.exp(sideways / 1500)
    gain = gains.local_gain(data, WAVES, LINE, Traces.of(LINE, Settings()), np.full(3, 50.0))
    assert spread(data * gain / WAVES) < 0.1 < 1.5 < spread(data / WAVES)


def test_a_gain_for_each_trace_keeps_each_frequency_s_interference():
    rng = np.random.default_rng(1)
    fading = np.exp(
        0.2 * np.cos(2 * np.pi * (np.arange(3)[:, None, None] / 3 + rng.random((25, 40))))
    )
    data = WAVES * fading * rng.uniform(0.2, 5, (25, 40))
    assert spread(data * gains.trace_gain(data, WAVES, LINE.offsets) / (WAVES * fading)) < 0.12
    assert spread(data * gains.phase_gain(data, WAVES) / WAVES) < 1e-12


def test_a_receiver_s_coupling_and_polarity_are_found_but_not_the_ground_under_it():
    rng, sides = np.random.default_rng(2), (Stations.shots(LINE), Stations.receivers(LINE))
    coupling = np.ones(40, complex)
    coupling[[10, 25]] = -1, 3j
    ground = np.exp(1j * LINE.receivers[:, 0] / 1500)
    data = WAVES[0] * coupling * ground * np.exp(2j * np.pi * rng.random((25, 1)))
    assert abs(station_factors(sides, data, WAVES[0])[1] / coupling - 1).max() < 0.25


def test_only_traces_that_are_too_strong_lose_weight():
    data = WAVES * np.exp(2j * np.pi * np.random.default_rng(3).random(WAVES.shape))
    data[1, 7, 12] *= 50
    trust = outliers.trust(data, WAVES, LINE.offsets, Stations.shots(LINE))
    assert trust[1, 7, 12] < 0.02 and np.count_nonzero(trust < 1) == 1


def spoilt(kind):
    start, true, data = disc(shots=12, receivers=30)
    rng = np.random.default_rng(4)
    factors = {
        "spreading": 1 / data.offsets,
        "traces": rng.uniform(0.3, 3, data.live.shape),
        "receivers": np.where(np.arange(30) % 6, 1, rng.choice([-1, 2.5, 1j], 30)),
        "spikes": np.where(rng.random(data.values.shape) < 0.02, 40, 1),
    }
    return start, true, replace(data, values=data.values * factors[kind])


@pytest.mark.parametrize("method", ["dual", "fwi"])
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("spreading", {"amplitudes": "offset"}),
        ("traces", {"amplitudes": "phase"}),
        ("receivers", {"station_factors": True}),
        ("spikes", {"robust": True}),
    ],
)
def test_each_key_saves_the_image_from_its_flaw(method, kind, keys):
    start, true, data = spoilt(kind)
    common = {"frequencies": [4, 5, 6], "cycles": 2, "method": method, "inner": 5}
    common |= {"mu": 1e-2} if method == "dual" else {}
    without, with_it = (
        error_ratio(
            invert(start, data, Stage(**common, **k)).velocity, start.velocity, true.velocity
        )
        for k in ({}, keys)
    )
    assert with_it < min(0.6, 0.8 * without)


def test_a_reference_calibrates_every_trace():
    start, true, data = disc(shots=12, receivers=30)
    empty = simulate(start, data.frequencies, data.sources, data.receivers).values
    response = np.random.default_rng(5).normal(size=(*empty.shape, 2)) @ [0.5, 0.5j] + 1
    measured = replace(data, values=response * data.values, reference=response * empty)
    stage = Stage(frequencies=[4, 5, 6], source="known")
    found, ideal = (invert(start, each, stage).velocity for each in (measured, data))
    assert difference(found, ideal, start) < 0.05
    assert error_ratio(found, start.velocity, true.velocity) < 0.5
