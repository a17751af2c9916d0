from dataclasses import replace

import numpy as np
import pytest

from wmwi_mpi.processing.first_breaks import first_breaks
from wmwi_mpi.processing.pick_checks import corrected, reconciled, shot_errors, warnings_of
from wmwi_mpi.survey.picks import Picks

PERIOD, TIMES = 0.015, np.arange(-40, 700) * 5e-4


def pairs(sources, receivers):
    return np.repeat(sources, len(receivers), 0), np.tile(receivers, (len(sources), 1))


def line(shots):
    return pairs(*(np.c_[x, 0 * x] for x in (np.array(shots, float), 3.0 * np.arange(24))))


def refracted(sources, receivers):
    offsets = np.linalg.norm(receivers - sources, axis=1)
    return np.minimum(offsets / 450, 0.02 + offsets / 1800)


def records(sources, receivers, noise=0.03, seed=0):
    """Causal arrivals, then the air wave and ground roll that is twenty times as strong."""

    def wave(arrivals, period):
        after = ((TIMES - arrivals[:, None]) / period).clip(0)
        return np.sin(2 * np.pi * after) * np.exp(-after)

    offsets = np.linalg.norm(receivers - sources, axis=1)
    traces = wave(refracted(sources, receivers), PERIOD) + wave(offsets / 340, PERIOD / 6)
    traces += 20 * wave(0.01 + offsets / 220, 3 * PERIOD)
    traces += noise * np.random.default_rng(seed).normal(size=traces.shape)
    return traces / (1 + offsets[:, None])


def picked(sources, receivers, traces, scale=1.0):
    return first_breaks(sources, receivers, lambda rows: (scale * TIMES, traces[rows]))


def errors_of(picks, scale=1.0):
    return (picks.times / scale - refracted(picks.sources, picks.receivers)) / PERIOD


@pytest.mark.parametrize(("seed", "scale", "sign"), [(0, 1, 1), (1, 1e-6, -1), (2, 30, 1)])
def test_clipped_and_shuffled_traces_are_picked_at_any_time_scale(seed, scale, sign):
    ends = line([-1.5, 31.5, 70.5])
    traces = sign * records(*ends, seed=seed).clip(-0.1, 0.1) + 5
    order = np.random.default_rng(seed).permutation(len(traces))
    picks = picked(ends[0][order], ends[1][order], traces[order], scale)
    assert len(picks) >= 70
    assert np.percentile(abs(errors_of(picks, scale)), 95) < 0.12


def test_an_areal_spread_is_picked():
    places = 8.0 * np.indices((8, 8, 1)).reshape(3, -1).T
    ends = pairs(np.array([[20.0, 27, 0]]), places)
    picks = picked(*ends, records(*ends))
    assert len(picks) == 64 and np.percentile(abs(errors_of(picks)), 95) < 0.12


def test_noise_widens_the_uncertainty_and_dead_traces_get_no_pick():
    ends = line([-1.5])
    clean, noisy = records(*ends, 0.01), records(*ends, 0.25)
    noisy[5], noisy[9] = 0, np.random.default_rng(0).normal(size=len(TIMES))
    clean, noisy = picked(*ends, clean), picked(*ends, noisy)
    assert not {15.0, 27.0} & set(noisy.receivers[:, 0]) and len(noisy) >= 18
    assert np.median(noisy.uncertainties) > 1.5 * np.median(clean.uncertainties)
    scatter = abs(errors_of(noisy) - np.median(errors_of(noisy))) * PERIOD
    assert np.mean(scatter < 2 * noisy.uncertainties) > 0.8
    assert np.median(abs(errors_of(noisy))) < 0.12


def test_no_pick_comes_before_the_shot():
    ends = line([30.0])
    picks = picked(*ends, np.roll(records(*ends), -25, axis=1))
    assert len(picks) > 12 and picks.times.min() >= 0


def test_silence_gives_no_picks():
    assert not len(picked(*line([0.0, 9.0]), np.zeros((48, len(TIMES)))))


def test_a_misplaced_shot_is_picked_about_its_apex_and_named():
    sources, receivers = line([45.0])
    picks = picked(sources - [24, 0], receivers, records(sources, receivers))
    assert (
        np.percentile(abs(errors_of(replace(picks, sources=picks.sources + np.array([24, 0])))), 90)
        < 0.12
    )
    (warning,) = warnings_of(errors := shot_errors(picks))
    assert "shot at (21, 0) has its earliest arrivals at (45, 0)" in warning
    assert not len(corrected(picks, errors))


@pytest.mark.parametrize("first", [0.0, 1.5])
def test_a_wrong_trigger_is_found_and_taken_out(first):
    ends = line(first + 6.0 * np.arange(11))
    true, noise = refracted(*ends), np.random.default_rng(0).normal(0, 3e-4, len(ends[0]))
    sound = Picks(*ends, true + noise, np.full(len(true), 3e-4))
    assert not warnings_of(shot_errors(sound))
    late = reconciled(replace(sound, times=sound.times + 0.004 * (ends[0][:, 0] == first + 18)))
    (warning,) = warnings_of(errors := shot_errors(late))
    assert (
        f"({first + 18:g}, 0) are 0.004" in warning or f"({first + 18:g}, 0) are 0.003" in warning
    )
    assert abs(corrected(late, errors).times - true).max() < 0.0015


def test_reciprocal_picks_are_made_equal_and_show_the_uncertainty():
    ends = line(3.0 * np.arange(24))
    noisy = 0.01 + refracted(*ends) + np.random.default_rng(1).normal(0, 1e-3, 576)
    picks = reconciled(Picks(*ends, noisy, np.full(576, 1e-4)))
    times = picks.times.reshape(24, 24)
    assert np.mean(np.isclose(times, times.T)) > 0.9
    assert 0.8e-3 < np.median(picks.uncertainties) < 1.4e-3
