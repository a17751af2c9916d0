"""A layered starting model that is too slow or too fast everywhere."""

import functools

import numpy as np
import pytest
import recordings

import wmwi_mpi as wmwi
from wmwi_mpi import InputError, Model, Settings, Stage
from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.survey.trend import with_trend

Z = 40.0 * np.mgrid[:30, :111][0]
WATER = Z < 150
TRUE = np.where(WATER, 1500, 1900 + 1.1 * Z)


@functools.cache
def gathers():
    sources = np.column_stack([np.linspace(40, 4360, 30), np.full(30, 20.0)])
    receivers = np.column_stack([np.linspace(150, 4250, 12), np.full(12, 110.0)])
    times = recordings.INTERVAL * np.arange(192)
    keys = {"wavelets": recordings.ricker(times), "sample_interval": recordings.INTERVAL}
    return wmwi.simulate(Model(TRUE, 40), sources=sources, receivers=receivers, spacing=25, **keys)


def start_of(factor):
    return Model(np.where(WATER, 1500, factor * TRUE), 40, bounds=(1400, 4500), frozen=WATER)


def first_update(folder, factor, *changes):
    config = recordings.as_job(folder, start_of(factor), gathers())
    return wmwi.run(config, changes=changes, overwrite=True, callback=lambda _: True)


@pytest.mark.parametrize("factor", [0.85, 1.17])
def test_a_band_finds_the_factor(factor, tmp_path):
    found = first_update(tmp_path, factor)
    assert "trend = [[160.0" in (tmp_path / "out/wmwi.log").read_text()
    without = first_update(tmp_path, factor, "inversion.trend=[]")
    errors = [error_ratio(r.velocity, start_of(factor).velocity, TRUE) for r in (found, without)]
    assert errors[0] < min(0.25, errors[1] / 2)


def test_a_start_that_is_in_phase_is_left_alone(tmp_path):
    first_update(tmp_path, 1.01)
    assert "trend" not in (tmp_path / "out/wmwi.log").read_text()


def test_a_listed_stage_begins_from_its_trend():
    data = wmwi.read_data(gathers(), frequencies=[4.0])
    stage = Stage(frequencies=[4.0], inner=2, trend=[[0, 1.25]])
    found = wmwi.invert(start := start_of(0.8), data, stage)
    assert error_ratio(found.velocity, start.velocity, TRUE) < 0.05


def test_a_trend_spares_the_water_and_keeps_within_the_bounds():
    start = Model(TRUE, 40, bounds=(1400, 3300))
    found = with_trend(start, [[200, 0.5], [600, 1.1]])
    assert np.array_equal(found[WATER], TRUE[WATER])
    assert 1400 < found.min() < 1450 and 3200 < found.max() < 3300
    assert found[15] == pytest.approx(1.1 * TRUE[15]) and found[10] == pytest.approx(0.8 * TRUE[10])


@pytest.mark.parametrize("trend", [[[500, 1.1], [100, 1.2]], [[0, -1]], [1.1, 1.2], 1.1])
def test_a_trend_that_means_nothing_is_refused(trend):
    with pytest.raises(InputError, match="trend"):
        Settings(trend=trend)
