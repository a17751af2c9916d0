"""Each flaw of closed-form gathers gets its own cause, and sound or noisy ones get none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wmwi_mpi import Data
from wmwi_mpi.qc import causes
from wmwi_mpi.qc.verdict import judge

LINE = Data.blank(
    [4.0, 5.0, 6.5],
    [[x, 0.0] for x in np.linspace(0, 3000, 12)],
    [[x, 30.0] for x in np.linspace(20, 2980, 60)],
)
HERTZ = LINE.frequencies[:, None, None]


def wave(velocity=2000.0, quality=np.inf):
    times = LINE.offsets / velocity
    return np.exp(-np.pi * HERTZ * times * (2j + 1 / quality)) / np.sqrt(LINE.offsets)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(*LINE.values.shape, 2)) @ [0.1, 0.1j]


def compared(values):
    signatures = np.exp(2j * np.pi * np.random.default_rng(1).random((3, 12, 1)))
    data = replace(LINE, values=values * signatures)
    return [(data.at([f]), g[None]) for f, g in zip(data.frequencies, wave(), strict=True)]


def verdict_on(values):
    rows = compared(values)
    evident = causes.evident_cause(rows, rows, 2000.0)
    return judge(rows, [1.0], lambda: wave()[[0, 0]], False, True, lambda: evident)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (wave() + 2 * wave(600.0), "ground roll"),
        (wave() + 2 * (4 / HERTZ) ** 2 * wave(1450.0), "is elastic waves: the residual"),
        (wave()[..., ::-1], "is the geometry"),
        (wave() * np.where(np.arange(60) < 24, -1, 1), "is reversed channels"),
        (wave() * (-1) ** np.arange(60), "is reversed channels"),
        (wave() + noise(), "is noise"),
        (wave(1750.0), "is a skipped cycle"),
    ],
)
def test_the_cause_is_the_flaw_that_was_made(values, words):
    verdict = verdict_on(values)
    assert verdict.answer == "cannot tell" and words in verdict.reasons[1]


@settings(max_examples=10)
@given(st.floats(1600, 3000), st.floats(0, 3), st.floats(-0.5, 1), st.integers(0, 99))
def test_no_velocity_gain_or_noise_is_taken_for_another_cause(velocity, level, power, seed):
    rows = compared(wave(velocity) * LINE.offsets**power + level * noise(seed))
    assert causes.evident_cause(rows, rows, 2000.0) is None


@pytest.mark.parametrize(
    ("quality", "spreading", "is_named"),
    [(np.inf, 0, False), (np.inf, 0.5, False), (100, 0, True), (50, 0.5, True), (1000, 0, False)],
)
def test_attenuation_is_told_from_spreading(quality, spreading, is_named):
    rows = compared(wave(quality=quality) / LINE.offsets**spreading)
    assert (causes.attenuation(rows, 2000.0) == causes.ATTENUATION) == is_named


def test_waves_that_cross_the_receivers_obliquely_are_not_slow():
    """Between wells, the phase can change much more than the offset does."""
    wells = ([[x, z] for z in np.linspace(0, 600, 20)] for x in (0.0, 1500.0))
    data = Data.blank([6.0], *wells)
    rise = abs(data.receivers[:, 1] - data.sources[:, 1:])
    modelled = np.exp(-2j * np.pi * 6 * data.offsets / 2000)[None]
    rows = [(replace(data, values=modelled * np.exp(-2j * np.pi * 6 * rise / 4000)), modelled)]
    assert causes.evident_cause(rows, rows, 2000.0) is None
