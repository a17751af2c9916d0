"""Runs that diverge are caught, and good ones are left alone."""

from pathlib import Path

import numpy as np
import pytest
import surveys
from recorded import read_data

from wmwi_mpi import Model, Settings, Stage, invert
from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.state import State
from wmwi_mpi.survey.model import error_ratio


def alarms(misfits):
    state = State(np.zeros(1), np.zeros(1))
    for misfit in misfits:
        yield divergence.has_diverged(state, {5.0: misfit})
        state = divergence.remember(state, {5.0: misfit})


def test_the_rise_past_a_skipped_cycle_is_no_alarm():
    camembert = [0.49, 0.44, 0.54, 0.70, 0.88, 0.65, 0.42, 0.27, 0.01, 0.04]
    assert not any(alarms(camembert))


@pytest.mark.parametrize("misfits", [[0.5, 0.7, 0.99], [0.4, 0.05, 0.4], [0.3, 0.2, np.nan]])
def test_a_sharp_rise_is_one_from_any_level(misfits):
    assert list(alarms(misfits)) == [False, False, True]


def test_a_single_sweep_keeps_its_progress():
    state = State(np.zeros(1), np.zeros(1))
    for number, misfits in enumerate([{3.0: 0.4}, {4.0: 0.1}, {5.0: 0.11}, {6.0: 0.5}]):
        state = State(number, state.best, lowest=state.lowest)
        state = divergence.remember(state, misfits)
    assert state.best == 2


def test_a_stage_that_wrecks_the_model_is_undone():
    start, true, data = surveys.disc()
    good = Stage(frequencies=5, updates=3)
    # With no weight to gather it and no point source, the source turns into velocity.
    wild = Stage(frequencies=5, updates=10, inner=5, weight="uniform", source="none")
    results = [
        invert(start, data, [good, wild], settings=Settings(back_off=on)) for on in (True, False)
    ]
    guarded, unguarded = (error_ratio(r.velocity, 2000.0, true.velocity) for r in results)
    assert guarded < 0.5 < 1 < unguarded
    assert "rose sharply" in results[0].notes[0]
    assert not results[1].notes


def test_false_velocity_at_the_shots_ends_the_run(public_data):
    start = Model(np.full((51, 51), 2000.0), 40, bounds=(1900, 2800))
    true = np.load(public_data / "models" / "disc_201x201_10m.npy")[::4, ::4]
    settings = DataSettings(file="shots/disc_transmission.segy")
    data = read_data(settings, Path(public_data), [3, 4, 5], start.grid)

    def run(**keys):
        result = invert(start, data, Stage(frequencies=[3, 3, 4, 5], **keys))
        return error_ratio(result.velocity, start.velocity, true), result.notes

    error, notes = run(source="none")
    assert error < 1 < run(source="none", back_off=False)[0]
    assert len(notes) == 1 and "at the shots" in notes[0]
    error, notes = run(source="fit")
    assert error < 0.7 and not notes


def test_the_paper_s_form_is_left_alone_where_it_works():
    start, true, data = surveys.disc(shots=16)
    result = invert(start, data, Stage(frequencies=[4, 5, 6], source="none"))
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.6
    assert not result.notes
