"""The estimated error, where a made-up inversion has found the ground as far as it was lit."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from wmwi_mpi import Model
from wmwi_mpi.qc.uncertainty import uncertainty

Z = np.mgrid[:80, :200][0]
START = Model(np.full(Z.shape, 2000.0), 25, frozen=Z < 5)
LIGHT = 2 * np.exp(-Z / 15)
FREQUENCY = 10.0  # so half a wavelength is four cells


def ground(seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=Z.shape), 8)
    return 2000 * np.exp(0.05 * field / field.std() * (Z >= 5))


@pytest.mark.parametrize("seed", range(3))
def test_most_errors_lie_within_twice_the_estimate_and_dark_ground_is_unresolved(seed):
    true = ground(seed)
    found = 2000 + (true - 2000) * LIGHT**2 / (LIGHT**2 + 0.1)
    estimate = uncertainty(START, found, found, LIGHT, 0.1, FREQUENCY)
    errors = abs(gaussian_filter(found - true, 4))[5:]
    assert 0.8 < np.mean(errors < 2 * estimate.result[5:]) < 0.999
    assert estimate.unresolved[50:].all() and not estimate.unresolved[:15].any()
    assert not estimate.result[:5].any()


def test_ground_that_still_moves_or_fits_poorly_is_less_certain():
    found = ground(0)
    earlier = found + 100 * (np.indices(Z.shape)[1] > 100)
    settled, moving, rough = (
        uncertainty(START, found, each, LIGHT, misfit, FREQUENCY).result[10:25]
        for each, misfit in [(found, 0.05), (earlier, 0.05), (found, 0.5)]
    )
    assert (moving[:, 140:] > 50).all() and moving[:, :50] == pytest.approx(settled[:, :50])
    assert (rough > 2 * settled).all()
