import numpy as np
import pytest

from wmwi_mpi import Model
from wmwi_mpi.planning.usable_band import usable_band


@pytest.mark.parametrize(("spacing", "highest"), [(10.0, 26), (40.0, 1400 / 40 / 3.5)])
def test_the_usable_band_ends_at_the_noise_or_at_the_grids_limit(spacing, highest):
    frequencies = np.arange(0, 125, 0.25)
    # A triangle from 4 to 27 Hz that rises 0.1 a hertz, over noise of 0.05.
    amplitudes = 0.05 + np.interp(frequencies, [4, 15.5, 27], [0, 1.15, 0])
    band = usable_band(Model(np.full((3, 3), 1400.0), spacing), (frequencies, amplitudes))
    assert band.usable == pytest.approx((5, highest), abs=0.3)
