"""3-D modelling against closed forms."""

import numpy as np
from waves import error, green, mirrored

from wmwi_mpi import Model, simulate

VELOCITY, SPACING, FREQUENCY = 2000.0, 10.0, 40.0  # 5 points a wavelength
WAVENUMBER = 2 * np.pi * FREQUENCY / VELOCITY


def survey(shape, source, pml, **physics):
    """The traces of receivers all over the model, and where those are."""
    model = Model(np.full(shape, VELOCITY), SPACING, **physics)
    far = np.array(model.grid.lengths[::-1])
    receivers = np.vstack([np.random.default_rng(0).uniform(0, far, (300, 3)), far - 0.4])
    receivers = receivers[np.linalg.norm(receivers - source, axis=1) > 5 * SPACING]
    return simulate(model, [FREQUENCY], source, receivers, pml=pml).values[0], receivers


def test_every_trace_is_within_2_percent_over_6_wavelengths():
    source = np.array([[3.3, 6.1, 4.7]])
    values, receivers = survey((14, 17, 25), source, pml=7)
    assert np.linalg.norm(receivers - source, axis=1).max() > 6 * VELOCITY / FREQUENCY
    assert abs(values / green(WAVENUMBER, source, receivers) - 1).max() < 0.02


def test_a_free_surface_with_attenuation_and_a_density():
    source, physics = np.array([[33.3, 46.1, 14.7]]), {"quality": 40.0, "density": 2000.0}
    values, receivers = survey((12, 11, 14), source, pml=6, free_surface=True, **physics)
    k = WAVENUMBER * np.sqrt(1 - 1j / 40)
    truth = 2 * (green(k, source, receivers) - green(k, mirrored(source), receivers))
    assert error(values, truth) < 0.02
