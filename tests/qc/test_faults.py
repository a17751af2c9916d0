"""Faulty shots and receivers are named, and sound ones are not."""

from dataclasses import replace

import numpy as np
import pytest
from qc.known_runs import camembert, surface, with_noise
from surveys import disc

from wmwi_mpi import Stage, invert, simulate
from wmwi_mpi.qc.faults import find_faults
from wmwi_mpi.survey.model import error_ratio


def found(start, data):
    survey = data.frequencies, data.sources, data.receivers
    faults = find_faults(data, simulate(start, *survey, channels=data.channels).values)
    return {(f.stations.kind, int(f.station), float(np.sign(f.factor))) for f in faults}


def broken(data, reversed_=(5, 20), noisy=(12,)):
    values, rng = data.values.copy(), np.random.default_rng(0)
    values[:, :, reversed_] *= -1
    noise = np.exp(2j * np.pi * rng.random(values[:, :, noisy].shape))
    values[:, :, noisy] = 10 * abs(values).mean() * noise
    return replace(data, values=values)


@pytest.mark.parametrize("noise", [0, 0.3, 3])
def test_no_station_is_blamed_for_a_wrong_start_or_for_noise_on_all(noise):
    for start, _, data in camembert((4.0,)), surface((6.0,), 0.4), surface((6.0,), 1.0, True):
        phases = np.exp(2j * np.pi * np.random.default_rng(1).random((len(data.sources), 1)))
        assert not found(start, with_noise(replace(data, values=data.values * phases), noise))


def test_few_shots_with_their_own_signatures_are_never_taken_for_reversed():
    start, _, data = disc(shots=10)
    data, rng = data.at([4.0]), np.random.default_rng(6)
    predicted = simulate(start, [4.0], data.sources, data.receivers).values
    for phases in np.exp(2j * np.pi * rng.random((100, 10, 1))):
        assert not find_faults(replace(data, values=data.values * phases), predicted)


def test_receivers_and_a_streamer_s_channels_are_told_apart():
    for kind, (start, _, data) in [
        ("receiver", disc(shots=12, receivers=30)),
        ("channel", surface((6.0,), 1.0, True)),
    ]:
        assert found(start, broken(data)) == {(kind, 5, -1), (kind, 20, -1), (kind, 12, 0)}


def test_a_misfired_shot_is_found():
    start, _, data = camembert((3.0,))
    values = data.values.copy()
    values[:, 8] = np.random.default_rng(2).normal(size=(36, 2)) @ [1, 1j]
    values[:, 20] *= -1
    assert found(start, replace(data, values=values)) == {("shot", 8, 0), ("shot", 20, -1)}


def test_listed_frequencies_name_the_faults_and_mend_them_when_asked():
    start, true, data = disc(shots=12, receivers=30)
    named, mended = (
        invert(start, broken(data), Stage(frequencies=[4, 5, 6], mend_faults=mend))
        for mend in (False, True)
    )
    assert (
        sum("reversed polarity" in note and "mend_faults = true" in note for note in named.notes)
        == 2
    )
    assert sum("is noisy" in note and "left out" in note for note in mended.notes) == 1
    ratios = [error_ratio(r.velocity, start.velocity, true.velocity) for r in (named, mended)]
    assert ratios[1] < 0.45 and ratios[0] > 1


def test_a_gain_is_judged_only_from_the_traces_that_are_left():
    start, _, data = disc(shots=12, receivers=30)
    kept = np.random.default_rng(0).random(data.live.shape) < 0.05
    assert not found(start, replace(data, values=1e-3 * data.values * kept))
    loud = np.where(np.arange(30) == 7, 20, 1)
    assert found(start, replace(data, values=1e-3 * data.values * loud)) == {("receiver", 7, 1)}
