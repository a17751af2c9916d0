import numpy as np
import pytest

from wmwi_mpi import InputError, Model
from wmwi_mpi.planning.usable_band import chosen_band, usable_band


@pytest.mark.parametrize(("spacing", "highest"), [(10.0, 26), (40.0, 1400 / 40 / 3.5)])
def test_the_usable_band_ends_at_the_noise_or_at_the_grids_limit(spacing, highest):
    frequencies = np.arange(0, 125, 0.25)
    # A triangle from 4 to 27 Hz that rises 0.1 a hertz, over noise of 0.05.
    amplitudes = 0.05 + np.interp(frequencies, [4, 15.5, 27], [0, 1.15, 0])
    band = usable_band(Model(np.full((3, 3), 1400.0), spacing), (frequencies, amplitudes))
    assert band.usable == pytest.approx((5, highest), abs=0.3)


def gathers(swell=0.0, hiss=0.002):
    """The spectrum of a Ricker wavelet of 10 Hz, behind a recorder's low cut."""
    f = np.arange(0, 125, 0.25)
    signal = (f / 10) ** 2 * np.exp(1 - (f / 10) ** 2)
    return f, np.sqrt(signal**2 + hiss**2 + (swell / (1 + (f / 1.5) ** 4)) ** 2)


def test_a_run_with_no_stage_keeps_clear_of_swell_and_hiss():
    start = Model(np.full((3, 3), 1500.0), 5)
    assert chosen_band(start, gathers()) == pytest.approx((2.8, 14))  # its energy peaks at 11
    low, high = chosen_band(start, gathers(swell=3))
    assert 4 < low < 6 and 19 < high < 23
    low, high = chosen_band(start, gathers(hiss=0.15))
    assert 4 < low < 6 and 16 < high < 19


def test_it_stays_within_the_grid_or_names_the_spacing_that_would_serve():
    assert chosen_band(Model(np.full((3, 3), 1500.0), 50), gathers())[1] == 7.5
    with pytest.raises(InputError, match="use a spacing of 67 m"):
        chosen_band(Model(np.full((3, 3), 1500.0), 400), gathers())
