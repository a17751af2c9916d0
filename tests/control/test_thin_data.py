"""The automatic schedule on few traces, and on traces whose first breaks are lost in noise."""

import numpy as np
import pytest
import recordings
from surveys import ring

import wmwi_mpi as wmwi
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.survey.model import error_ratio

Z, X = 40.0 * np.mgrid[:31, :31]
TRUE = wmwi.Model(np.where(np.hypot(X - 650, Z - 550) < 280, 2300.0, 2000.0), 40)
START = wmwi.Model(np.full(Z.shape, 2000.0), 40, bounds=(1600, 2800))
RECEIVERS = ring(20, 600, 560)


@pytest.mark.parametrize("shots", [1, 2])
def test_uneven_receivers_do_not_ruin_a_survey_of_few_shots(shots):
    data = wmwi.simulate(TRUE, [3.0, 4.0, 5.0], ring(shots, 600, 560, 0.1), RECEIVERS)
    gains = np.random.default_rng(0).uniform(0.7, 1.3, 20)
    uneven = wmwi.Data(data.frequencies, data.sources, RECEIVERS, data.values * gains)
    result = wmwi.invert(START, uneven, wmwi.Stage(band=(3, 5), cycles=1))
    assert error_ratio(result.velocity, START.velocity, TRUE.velocity) < 0.9


def job(folder, hidden, keys=""):
    """The first `hidden` of 20 traces are noise."""
    traces = np.tile(recordings.ricker(recordings.TIMES - 0.8), (1, 20, 1))
    traces[0, :hidden] = np.cos(2 * np.pi * 5.3 * recordings.TIMES) * (1 + recordings.TIMES / 9)
    gathers = {"traces": traces, "sample_interval": recordings.INTERVAL}
    gathers |= {"sources": [[600.0, 600.0]], "receivers": RECEIVERS}
    return recordings.as_job(folder, START, gathers, f"band = [4.0, 7.0]\n{keys}")


@pytest.mark.parametrize(("hidden", "is_damped"), [(3, True), (18, False), (20, False)])
def test_traces_with_no_first_break_are_counted_and_a_band_keeps_enough(
    hidden, is_damped, tmp_path, caplog
):
    visits = read_inputs(job(tmp_path, hidden), []).visits
    assert {bool(visit.settings.damping) for visit in visits} == {is_damped}
    assert f"{hidden} of 20 traces have no first break" in caplog.text


def test_damping_that_was_asked_for_and_leaves_nothing_is_refused_with_its_cure(tmp_path):
    with pytest.raises(wmwi.InputError, match=r"no first break .* damping = 0"):
        wmwi.run(job(tmp_path, 20, "damping = 2.0"))
