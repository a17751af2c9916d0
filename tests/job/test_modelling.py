from dataclasses import replace

import numpy as np
import pytest
import surveys
from scipy.special import hankel2

import wmwi_mpi as wmwi

Z, X = np.mgrid[:21, :25]
BUMP = np.exp(-((X - 11) ** 2 + (Z - 9) ** 2) / 18)
MEDIA = {
    "plain": {},
    "marine": {"free_surface": True, "density": "gardner", "quality": 40.0},
    "tilted": {"epsilon": 0.15 * BUMP, "delta": 0.05, "tilt": 20.0},
}


def survey(**medium):
    """A damped moving spread with a dead trace, whose signatures are not known."""
    model = wmwi.Model(2000.0 + 20 * Z, 50.0, origin=(100.0, 0.0), **medium)
    sources, receivers = surveys.ring(3, 560, 410), surveys.ring(7, 560, 380, 0.3)
    channels = [[0, 1, 2, 3, 4], [2, 3, 4, 5, -1], [6, 5, 0, 1, 3]]
    true = replace(model, velocity=model.velocity + 150 * BUMP)
    keys = {"channels": channels, "damping": [0, 1], "signatures": [[1, 2j, -3]] * 2}
    data = wmwi.simulate(true, [4.0, 6.0], sources, receivers, **keys)
    return model, true, replace(data, signatures=None, live=np.arange(15).reshape(3, 5) != 1)


@pytest.mark.parametrize("medium", MEDIA)
def test_the_jacobian_passes_the_dot_test_and_the_gradient_the_taylor_test(medium):
    model, _, data = survey(**MEDIA[medium])
    modelling, random = wmwi.Modelling(model, data), np.random.default_rng(0)
    velocity, direction = model.velocity + 50 * BUMP, random.normal(size=Z.shape) + 3 * BUMP
    jacobian = modelling.jacobian(velocity)
    value, gradient = modelling.misfit(velocity)
    errors = [
        modelling.misfit(velocity + step * direction)[0]
        - value
        - step * np.vdot(gradient, direction)
        for step in (0.1, 0.01)
    ]
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.02)
    # The operator outlives the velocities that have been factored since.
    x, y = random.normal(size=jacobian.shape[1]), random.normal(size=jacobian.shape[0])
    assert y @ (jacobian @ x) == pytest.approx((jacobian.T @ y) @ x, rel=1e-9, abs=0)


def test_the_jacobian_is_the_derivative_of_what_simulate_gives():
    model, _, data = survey()
    modelling = wmwi.Modelling(model, replace(data, signatures=np.full((2, 3), 2j)))

    def simulated(velocity):
        stations = data.held, data.sources, data.receivers
        found = wmwi.simulate(replace(model, velocity=velocity), *stations, channels=data.channels)
        return 2j * found.values * data.live

    assert modelling.predict() == pytest.approx(simulated(model.velocity), rel=1e-9)
    difference = (simulated(model.velocity + BUMP) - simulated(model.velocity - BUMP)) / 2
    linear = (modelling.jacobian() @ BUMP.ravel()).view(complex)
    assert np.linalg.norm(linear - difference.ravel()) < 2e-3 * np.linalg.norm(difference)


def test_wavefields_are_the_closed_form_s():
    model, source = wmwi.Model(np.full(Z.shape, 2000.0), 50.0, density=1000.0), [410.0, 520.0]
    data = wmwi.simulate(model, 5.0, [source], [[900.0, 500.0]], signatures=[[3j]])
    (field,), distance = (
        wmwi.Modelling(model, data).wavefields()[0],
        np.hypot(50 * X - 410, 50 * Z - 520),
    )
    exact, far = 3j * 0.25j * hankel2(0, 2 * np.pi * 5 / 2000 * distance), distance > 250
    assert np.linalg.norm((field - exact)[far]) < 0.01 * np.linalg.norm(exact[far])


def test_what_cannot_be_modelled_is_named():
    model, _, data = survey()
    for call, message in [
        (lambda: wmwi.Modelling(replace(model, spacing=(50, 60)), data), "square cells"),
        (lambda: wmwi.Modelling(model, replace(data, reference=data.values)), "reference"),
        (lambda: wmwi.Modelling(model, data).misfit(model.velocity.T), r"give \(21, 25\)"),
        (lambda: wmwi.Modelling(model, data).misfit(0 * Z), "positive"),
    ]:
        with pytest.raises(wmwi.InputError, match=message):
            call()
