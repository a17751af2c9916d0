"""Gathers from `simulate`, against the wave equation's closed form in time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.special import hankel2

import wmwi_mpi as wmwi
from wmwi_mpi.job.time_domain import Record

INTERVAL, VELOCITY = 0.008, 2000.0
TIMES = INTERVAL * np.arange(100)
MODEL = wmwi.Model(np.full((21, 61), VELOCITY), 25.0)
SHOT, RECEIVERS = np.array([[100.0, 250]]), np.array([[410.0, 250], [800, 130], [1450, 300]])
OFFSETS = np.linalg.norm(RECEIVERS - SHOT, axis=1)


def ricker(times, peak=6.0, delay=0.2):
    squared = (np.pi * peak * (times - delay)) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def line_source(offset, times):
    """The wavelet convolved with −1 / 2π√(t² − r²/c²), by the substitution t = (r/c) cosh s."""
    s = np.linspace(0, 4, 2001)
    return -trapezoid(ricker(times[:, None] - offset / VELOCITY * np.cosh(s)), s) / (2 * np.pi)


def gathers(**keys):
    given = {"sources": SHOT, "receivers": RECEIVERS, "wavelets": ricker(TIMES)}
    return wmwi.simulate(MODEL, **given | {"sample_interval": INTERVAL} | keys)


def errors(**keys):
    """Each trace's largest, over the peak of its whole arrival."""
    exact = np.array([line_source(offset, INTERVAL * np.arange(150)) for offset in OFFSETS])
    misses = gathers(**keys)["traces"][0] - exact[:, : len(TIMES)]
    return abs(misses).max(axis=1) / abs(exact).max(axis=1)


def test_damping_gives_the_closed_form_though_the_last_arrival_outlasts_the_record():
    assert np.all(errors() < [0.001, 0.001, 0.02])
    near, _, wrapped = errors(damping=0)
    assert near < 0.01 and wrapped > 0.9


def test_damped_spectra_are_the_closed_form_and_those_of_the_gathers():
    frequencies, damping = np.array([4.0, 6.0]), np.array([7.0, 9.0])
    data = wmwi.simulate(MODEL, frequencies, SHOT, RECEIVERS[:2], damping=damping)
    omega = (2 * np.pi * frequencies - 1j * damping)[:, None]
    exact = 0.25j * hankel2(0, omega * OFFSETS[:2] / VELOCITY)
    np.testing.assert_allclose(data.damping, damping)
    np.testing.assert_allclose(data.values[:, 0], exact, rtol=0.01)
    read = wmwi.read_data(gathers(receivers=RECEIVERS[:2]), frequencies, damping=damping)
    wavelet = INTERVAL * np.exp(-1j * omega * TIMES) @ ricker(TIMES)
    np.testing.assert_allclose(read.values[:, 0], wavelet[:, None] * exact, rtol=0.02)


def test_each_shot_has_its_wavelet_and_its_channels():
    wavelets = [ricker(TIMES), -2 * ricker(TIMES)]
    found = gathers(sources=[*SHOT, *SHOT], wavelets=wavelets, channels=[[0, 1], [1, -1]])
    traces = found["traces"]
    np.testing.assert_allclose(traces[1, 0], -2 * traces[0, 1], atol=1e-12)
    assert traces[0, 1].any() and not traces[1, 1].any()
    assert wmwi.read_data(found, 5.0).live.tolist() == [[True, True], [True, False]]


@given(st.integers(90, 200), st.floats(0.1, 5), st.floats(5.5, 12))
def test_a_medium_that_changes_nothing_returns_the_wavelet(samples, decay, peak):
    wavelet = ricker(INTERVAL * np.arange(samples), peak, 0.3)
    record = Record.of(wavelet, INTERVAL, decay / (samples * INTERVAL), 1)
    frequencies, spectra = record.spectra()
    data = wmwi.Data(frequencies, SHOT, SHOT, spectra[..., None])
    assert abs(record.gathers(data)["traces"][0, 0] - wavelet).max() < 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frequencies": [4]}, "or else wavelets"),
        ({"wavelets": None}, "or else wavelets"),
        ({"sample_interval": None}, "sample_interval is None"),
        ({"wavelets": np.ones((100, 1))}, r"the shape is \(100, 1\)"),
        ({"wavelets": 1j * TIMES}, "real numbers"),
        ({"wavelets": 0 * TIMES}, "no frequency"),
        ({"wavelets": ricker(TIMES, 15)}, "the wavelets hold .* too coarse"),
        ({"damping": -1}, "damping is -1"),
        ({"damping": [1, 2]}, "one number"),
        ({"damping": 100}, "damping is 100.* at most"),
        ({"receivers": None}, "receivers"),
    ],
)
def test_a_wrong_argument_is_named(keys, message):
    with pytest.raises(wmwi.InputError, match=message):
        gathers(**keys)
