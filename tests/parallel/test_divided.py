"""Ranks that divide the shots find what one rank does. They run this file as a program."""

import sys
from dataclasses import astuple, replace

import launching
import numpy as np

from wmwi_mpi import Data, Model, Settings
from wmwi_mpi.inversion.comparison import Comparison
from wmwi_mpi.inversion.predictions import Predictions
from wmwi_mpi.parallel.world import ALONE, world
from wmwi_mpi.processing.reference import scattered
from wmwi_mpi.qc import fit, symptoms
from wmwi_mpi.qc.breakdown import breakdown
from wmwi_mpi.qc.faults import find_faults
from wmwi_mpi.qc.phase_fit import phase_fits
from wmwi_mpi.qc.support import Support
from wmwi_mpi.survey.divided import dealt, divided, whole

CALIBRATIONS = [
    {"amplitudes": "offset", "robust": True, "station_factors": True},
    {"amplitudes": "trace", "signatures": "unlike", "swap": True},
    {"amplitudes": "phase"},
    {"amplitudes": "local"},
    {"amplitudes": "local", "swap": True},
]


def flawed(shots, towed):
    """Data with uneven gains, noise, dead traces, a reversed receiver and a noisy shot; and the
    waves that they were made from."""
    rng, x = np.random.default_rng(0), 30.0 * np.arange(shots + 30)
    channels = np.arange(30) + towed * np.arange(shots)[:, None]
    points = np.c_[x[:shots] + 7, np.full(shots, 20)], np.c_[x, 0 * x + 90][: channels.max() + 1]
    survey = Data.blank([4.0, 5.0], *points, channels)
    waves = np.exp(-2j * np.pi * survey.frequencies[:, None, None] * survey.offsets / 2000)
    waves /= np.sqrt(survey.offsets)
    noise = rng.normal(size=(*waves.shape, 2)) @ [0.01, 0.01j]
    values = (
        waves * rng.uniform(0.7, 1.4, 30) * np.exp(-survey.offsets * (1 + 1j) / 900) + noise / 3
    )
    values[:, :, 11] *= -1
    values[:, shots // 2] = 30 * noise[:, shots // 2]
    live = rng.random(channels.shape) > 0.05
    return replace(survey, values=values * live, live=live), waves


def findings(data, waves, group):
    data = divided(data, group)
    own, predicted = data.at(data.held), waves[:, data.own]
    compare = Comparison(Predictions(Model(np.full((5, 5), 2000.0), 500.0), data, group))
    first = data.at(data.held[:1]), predicted[:1]
    paths, fits = phase_fits([(own, predicted)])
    found = {
        "misfits": fit.misfits(own, predicted),
        "phases": [astuple(each) for each in fits],
        "cycles": paths.cycles(own.values[0], predicted[0]),
        "support": astuple(Support.of(data, [first[0]], compare.sides)),
        "faults": [(f.station, f.factor) for f in find_faults(own, predicted)],
        "decay": symptoms.decay(first[0]),
        "likeness": symptoms.likeness(*first, compare.sides),
        "slow": symptoms.slow_share(*first, 1900.0),
        "loss": symptoms.loss(*first, 2000.0, 0.5),
        "scattered": group.joined(
            scattered(replace(own, reference=own.values + predicted), predicted), 1
        ),
    }
    mending = np.ones(data.live.shape) * (np.arange(30) != 4)
    mended = replace(first[0], values=first[0].values * mending[data.own])
    parts = vars(breakdown(data, [(mended, first[1])], mending))
    for name in "shots", "receivers":
        parts[name] = parts[name].misfit, parts[name].left_out
    found |= {f"breakdown's {name}": values for name, values in parts.items()}
    for keys in CALIBRATIONS:
        calibrated = compare.calibrated(own, predicted, Settings(**keys))
        found |= {f"{k} of {keys}": group.joined(v, 1) for k, v in vars(calibrated).items()}
    return found


def on_the_ranks(group):
    for shots, towed in [(22, False), (22, True), (2, False)]:  # the last leaves a rank no shot
        data, waves = flawed(shots, towed)
        expected, found = (findings(data, waves, each) for each in (ALONE, group))
        assert shots == 2 or len(expected["faults"]) >= 2
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, 1e-9, 1e-12, err_msg=name)
        held, answer = dealt(group, lambda data=data: (data, group.rank))
        assert answer == 0 and held.values.shape[1] <= -(-shots // group.size)
        np.testing.assert_array_equal(whole(held).values, data.values)

    numbers = np.random.default_rng(1).lognormal(0, 30, 1001).round(3)  # with many zeros
    own, parts = np.split(numbers, [0, 400])[group.rank], [0, 0.1, 0.4567, 0.9, 1]
    np.testing.assert_allclose(group.quantile(own, parts), np.quantile(numbers, parts), 1e-12)


def test_calibration_and_quality_control_do_not_depend_on_the_ranks():
    launching.run([sys.executable, "-m", "mpi4py", __file__], 3, timeout=120)


if __name__ == "__main__":
    on_the_ranks(world())
