"""What a band of frequencies becomes."""

import numpy as np
import pytest
import surveys
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi import InputError, Model, Settings, Stage, invert
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.control.visits import frequencies_of, visits
from wmwi_mpi.engine.model_step import axis_lengths
from wmwi_mpi.survey.frequency import damped, damping_of
from wmwi_mpi.survey.model import error_ratio


def sediments(*width):
    return Model(np.multiply.outer(np.linspace(1500, 4000, 6), np.ones(width)), 100)


@given(st.floats(1e-2, 1e6), st.floats(1, 20))
def test_the_schedule_spans_the_band_in_small_steps_whatever_the_start(low, ratio):
    stages = [Stage(band=(low, low * ratio))]
    schedule = visits(stages, Settings())
    used = np.array(frequencies_of(schedule))
    assert schedule[0].frequencies == (used[0],) and schedule[-1].frequencies == (used[-1],)
    assert low <= used[0] <= 1.01 * low and 0.99 * low * ratio <= used[-1] <= low * ratio
    assert (used[1:] < 1.27 * used[:-1]).all()
    layered = visits(stages, Settings(), start=sediments(4))
    assert [v.frequencies for v in layered] == [v.frequencies for v in schedule]


def test_only_frequencies_that_the_data_hold_are_used():
    held = np.array([9.0, 1.0, 4.0, 4.5, 7.0])
    assert frequencies_of(visits([Stage(band=(2, 8))], Settings(), held)) == [4, 4.5, 7]
    with pytest.raises(InputError, match="no frequency in the band 2 to 3 Hz"):
        visits([Stage(band=(2, 3))], Settings(), held)


def first_keys(start, **keys):
    return visits([Stage(band=(3, 6), **keys)], Settings(), start=start)[0].settings


@pytest.mark.parametrize("width", [(4,), (3, 4)])
def test_layers_are_assumed_only_where_the_start_has_them(width):
    layered, uniform = (
        first_keys(sediments(*width)),
        first_keys(Model(np.full((6, *width), 2e3), 100)),
    )
    down, *sideways = axis_lengths(layered, 1.0, 1 + len(width))[1]
    assert min(sideways) > down and layered.reversal and layered.depth_weight
    assert not uniform.reversal and not uniform.depth_weight


def test_a_start_that_slows_with_depth_is_not_forbidden_to():
    def reversal(dip):
        profile = [1500, 2000, 2000 - dip, 3000, 3500, 4000]
        return metres(first_keys(Model(np.outer(profile, np.ones(4)), 100)).reversal, 1)

    assert reversal(0) > reversal(2) > reversal(0) / 2 and reversal(200) == 0


def test_the_keys_follow_the_start_without_a_jump():
    def numbers(bottom):
        keys = first_keys(Model(np.outer(np.linspace(2000, bottom, 6), np.ones(4)), 100))
        lengths = [metres(keys.sigma, 1), metres(keys.reversal, 1), keys.depth_weight]
        return [*axis_lengths(keys, 1.0, 2).ravel(), *lengths, *keys.mu_range, keys.momentum]

    table = np.array([numbers(bottom) for bottom in range(1900, 3100, 5)])
    assert (abs(np.diff(table, axis=0)) <= 0.1 * table.max(axis=0)).all()
    assert np.ptp(table, axis=0).any()


def test_salt_is_flooded_only_when_that_is_asked_for():
    def reversals(**keys):
        schedule = visits([Stage(band=(3, 6), **keys)], Settings(), None, sediments(4), True)
        return list({v.pass_number: metres(v.settings.reversal, 1) for v in schedule}.values())

    _, flooding, base, last = reversals(salt=True)
    assert flooding > base > last == 0 and not any(reversals())


def test_the_config_s_own_keys_win():
    stage, settings = Stage(band=(3, 6), total_variation=0), Settings(sigma=700, momentum=0)
    chosen = [v.settings for v in visits([stage], settings, start=sediments(4))]
    assert {(s.total_variation, s.sigma, s.momentum) for s in chosen} == {(0, 700, 0)}


def test_a_band_beats_the_default_keys_given_as_many_updates():
    start, true, data = surveys.disc()
    band = invert(start, data, Stage(band=(4, 6)))
    sweep = invert(start, data, Stage(frequencies=[4, 5, 6], cycles=len(band.history) // 3))
    assert len(sweep.history) == len(band.history)
    errors = [error_ratio(r.velocity, start.velocity, true.velocity) for r in (band, sweep)]
    assert errors[0] < 0.8 * errors[1]
    assert not band.notes


def test_gathers_get_widening_windows_and_spectra_the_nearest_that_they_hold():
    def dampings(**source):
        schedule = visits([Stage(band=(4, 4))], Settings(), **source)
        return list({v.pass_number: damping_of(v.damped[0]) for v in schedule}.values())

    assert dampings(in_time=True) == pytest.approx([2, 1, 0.5, 0.5])
    assert dampings() == dampings(held=np.array([4.0])) == [0, 0, 0, 0]
    held = np.array([damped(4, 0), damped(4, 1.5), damped(5, 2)])
    assert dampings(held=held) == pytest.approx([1.5, 1.5, 0, 0])


@given(st.floats(1, 20))
def test_the_last_pass_leaves_no_gap_of_over_an_octave(ratio):
    schedule = visits([Stage(band=(3, 3 * ratio))], Settings())
    used = np.unique([visit.frequencies for visit in schedule if visit.pass_number == 4])
    assert (used[1:] < 2.02 * used[:-1]).all()
