import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import wmwi_mpi as wmwi
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.imaging.image import flatness
from wmwi_mpi.imaging.migration import Migrator
from wmwi_mpi.imaging.sweep import Sweep
from wmwi_mpi.imaging.wavelets import Wavelets
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.prepare import planner_for
from wmwi_mpi.survey.seismogram import passband

Z = 40.0 * np.mgrid[:24, :51][0]
BED = 0.05 * np.exp(-(((Z - 600) / 45) ** 2))  # thin and fast, in 2000 m/s
HERTZ = np.arange(3.5, 11.6, 1.0)
TAPER = passband(HERTZ, 5, 10)


@functools.cache
def migrator():
    """Every shot has its own wavelet, and every receiver its own gain."""
    true, random = wmwi.Model(2000 * (1 + BED), 40.0), np.random.default_rng(0)
    points = (np.c_[np.linspace(100, 1900, count), np.full(count, 40.0)] for count in (13, 31))
    wavelets = 2 ** random.normal(size=13) * np.exp(1j * np.outer(HERTZ, random.normal(size=13)))
    data = wmwi.simulate(true, HERTZ, *points, signatures=wavelets, damping=1.0, pml=6)
    data = replace(data, values=data.values * 1.5 ** random.normal(size=31), signatures=None)
    visit, planner = Visit(1, (10.0,), wmwi.Settings(pml=6)), planner_for(wmwi.Parallel(), Group())
    sweep = Sweep(true, data, visit, planner, Group())
    return Migrator(sweep, Wavelets.of(data, sweep.predicted(), TAPER, "fit"), TAPER)


@functools.cache
def image(factor):
    """The ground around the stations keeps its velocity, and with it the direct wave."""
    return migrator().image(wmwi.Model(2000 * np.where(Z > 200, factor, 1), 40.0))


def test_the_image_is_the_band_limited_relative_change_of_velocity():
    # A vertical wavenumber k is imaged by the frequency k v / 2 cos θ, here at about 30°.
    hertz = np.fft.rfftfreq(96, 40.0) * 2000 / (2 * np.cos(np.pi / 6))
    expected = np.fft.irfft(np.fft.rfft(BED[:, 0], 96) * passband(hertz, 5, 10))[8:24]
    found = image(1.0).stack[8:, 18:33].mean(axis=1)
    assert np.corrcoef(found, expected)[0, 1] > 0.9 and found.argmax() == expected.argmax()
    assert 0.5 < found.max() / expected.max() < 2


def test_gathers_are_flat_only_with_the_right_velocity():
    assert image(1.0).flatness > max(image(0.85).flatness, image(1.15).flatness) + 0.1
    for factor in 0.85, 1.15:
        traces = image(factor).gathers[[0, 3], :, 18:33].mean(axis=2)
        near, far = signal.resample(traces, 240, axis=1)[:, 120:].argmax(axis=1)
        assert np.sign(far - near) == np.sign(factor - 1)


def test_flatness_heeds_phase_and_not_amplitude():
    depths, offsets = np.arange(200.0)[:, None], np.arange(8)[:, None, None]
    assert flatness(np.cos(depths) * 2.0**-offsets, np.ones(2)) == pytest.approx(1)
    # Half a cycle from end to end: the mean cosine of the difference between two offsets.
    cosines = np.cos(np.pi / 7 * (offsets - offsets.ravel()))
    curved = np.cos(depths + np.pi / 7 * offsets)
    assert flatness(curved, np.full(2, 5)) == pytest.approx((cosines.sum() - 8) / 56, abs=0.01)
