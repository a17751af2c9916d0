"""Anelliptic ground against the Christoffel equation, in which the shear velocity is zero."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import fft
from waves import error, green, mirrored, operator

from wmwi_mpi import Model, simulate
from wmwi_mpi.wave.traveltime import Traveltimes

VELOCITY, SPACING = 2000.0, 10.0
# ε, δ and the tilt
GROUNDS = [(0.3, -0.1, 0), (0.3, 0.2, 0), (0, 0.2, 0), (0.3, -0.1, 45), (0.3, -0.1, -20)]
GROUNDS += [(0, -0.1, 70), (0, 0.2, 35)]


def uniform(shape, epsilon, delta, tilt, **others):
    velocity = np.full(shape, VELOCITY)
    return Model(velocity, SPACING, epsilon=epsilon, delta=delta, tilt=tilt, **others)


def speed(angles, epsilon, delta, tilt):
    """Of plane waves, over VELOCITY. Angles run from straight down towards +x."""
    x, z = np.sin(angles - np.radians(tilt)), np.cos(angles - np.radians(tilt))
    coupled = np.sqrt(1 + 2 * delta) * x * z
    christoffel = np.array([[(1 + 2 * epsilon) * x * x, coupled], [coupled, z * z]])
    return np.sqrt(np.linalg.eigvalsh(np.moveaxis(christoffel, (0, 1), (-2, -1)))[..., -1])


def ray_slowness(angles, *ground):
    """The wavefront is the envelope of the plane waves."""
    normals = np.linspace(0, 2 * np.pi, 1440)
    return (np.cos(angles[:, None] - normals) / speed(normals, *ground)).max(axis=1)


def towards(angles):
    return np.stack([np.sin(angles), np.cos(angles)], axis=-1)


@pytest.mark.parametrize("ground", GROUNDS, ids=str)
@pytest.mark.parametrize("points", [5, 8])
def test_the_phase_travels_within_half_a_per_cent_at_every_angle(ground, points):
    """Along a ray, the phase's error is that of the plane wave which makes the ray."""
    wavelength, angles = points * SPACING, np.radians(np.arange(-90, 91, 5))
    radii, source = np.array([250.0, 500.0]), np.array([[520.0, 20.0]])
    model = uniform((55, 105), *ground)
    receivers = (source + radii[:, None, None] * towards(angles)).reshape(-1, 2)
    near, far = simulate(model, [VELOCITY / wavelength], source, receivers).values.reshape(2, -1)
    phase = 2 * np.pi * 250 / wavelength * ray_slowness(angles, *ground)
    assert abs(np.angle(far / near * np.exp(1j * phase)) / phase).max() < 0.005


@pytest.mark.parametrize("ground", [(0.3, -0.1, 0), (0.3, -0.1, -20)], ids=str)
def test_damping_weakens_each_wave_by_its_traveltime(ground):
    angles, source = np.radians(np.arange(0, 91, 5)), np.array([[20.0, 20.0]])
    model, receivers = uniform((55, 55), *ground), source + 500 * towards(angles)
    plain, damped = (
        simulate(model, [25.0], source, receivers, damping=damping).values.ravel()
        for damping in (0.0, 12.0)
    )
    times = np.log(abs(plain / damped)) / 12
    assert times == pytest.approx(500 / VELOCITY * ray_slowness(angles, *ground), rel=0.03)


@given(
    st.floats(0, 0.3),
    st.floats(-0.1, 0.2),
    st.just(0.0) | st.floats(-90, 90),
    st.floats(5, 40),
    st.floats(1, 3),
    st.booleans(),
)
@example(0.3, -0.1, 45.0, 5.0, 3.0, False)
@example(0.3, -0.1, 0.0, 5.0, 3.0, False)
@example(0.3, -0.1, 0.0, 5.0, 3.0, True)
@example(0.0, 0.2, 0.0, 5.0, 3.0, True)
@example(0.0, 0.2, 20.0, 5.0, 1.0, False)
def test_the_stencil_has_the_p_waves_and_no_others(epsilon, delta, tilt, points, contrast, in_3d):
    """Its symbol changes sign within 0.5 % of their slowness, and nowhere else in the Brillouin
    zone. Half of the model is faster, which the stencil's weights must serve too."""
    dimension, tilt = 2 + in_3d, 0.0 if in_3d else tilt
    velocity = np.full((14, *[5] * (dimension - 1)), VELOCITY)
    velocity[7:] *= contrast
    model = Model(velocity, SPACING, epsilon=epsilon or 1e-9, delta=delta, tilt=tilt)
    equation = operator(model, VELOCITY / (points * SPACING), pml=1)
    domain, rng = equation.domain, np.random.default_rng(0)
    table = equation.discretised().matrix.table.reshape(*domain.shape, -1)
    anywhere = rng.uniform(-np.pi, np.pi, (2000, dimension))
    anywhere = np.vstack([anywhere, np.pi * np.sign(anywhere[:40]), np.pi * np.eye(dimension)])
    lengths = np.linalg.norm(anywhere, axis=1, keepdims=True)
    across = np.hypot(*anywhere.T[1:]) if in_3d else anywhere[:, 1]
    speeds = speed(np.arctan2(across, anywhere[:, 0]), epsilon, delta, tilt)[:, None]
    for depth, faster in (3, 1), (10, contrast):
        taps, k = table[1 + depth, *[3] * (dimension - 1)], 2 * np.pi / (points * faster * speeds)
        assert abs(taps.imag).max() < 1e-12
        parts = [np.full(k.shape, 0.995), np.full(k.shape, 1.005), rng.uniform(0, 3, k.shape)]
        for part in *parts, lengths / k:
            wavevectors = part * k * anywhere / lengths
            symbol = np.cos(wavevectors @ np.transpose(domain.offsets)) @ taps.real
            assert (symbol[part[:, 0] <= 0.995] > 0).all()
            assert (symbol[(part[:, 0] >= 1.005) & (abs(wavevectors) <= np.pi).all(1)] < 0).all()


@pytest.mark.parametrize("ground", [(0.3, -0.1, 0), (0.3, -0.1, 35)], ids=str)
def test_a_source_in_anelliptic_ground_sends_out_no_shear_waves(ground):
    """They would be shorter than any P wave. Alkhalifah's equation shows that they would count."""
    (epsilon, delta, tilt), nodes, k = ground, 80, 2 * np.pi / 10
    z, x = np.mgrid[:nodes, :nodes]
    model, points = uniform(z.shape, *ground), SPACING * np.c_[x.ravel(), z.ravel()]
    field = simulate(model, [VELOCITY / (10 * SPACING)], [[400.0, 400.0]], points).values
    kz, kx = np.meshgrid(*[2 * np.pi * fft.fftfreq(nodes)] * 2, indexing="ij")
    ring = np.sin(np.pi * ((np.hypot(x - 40, z - 40) - 8) / 32).clip(0, 1)) ** 2

    def short_part(field):
        power = abs(fft.fft2(ring * field.reshape(z.shape))) ** 2
        return power[np.hypot(kz, kx) > 2 * k].sum() / power.sum()

    angle, k2 = np.arctan2(kx, kz) - np.radians(tilt), k**2 * (1 - 0.05j)
    across, along = ((kz**2 + kx**2) * part(angle) ** 2 for part in (np.sin, np.cos))
    symbol = k2 - (1 + 2 * epsilon) * across - along + 2 * (epsilon - delta) * across * along / k2
    assert short_part(field) < 1e-4 < 1e-2 < short_part(fft.fftshift(fft.ifft2(1 / symbol)))


@pytest.mark.parametrize("ground", GROUNDS, ids=str)
def test_the_absorbing_layers_stand_for_a_larger_model(ground):
    """At 6 to 40 points a wavelength, and with dampings up to the strongest that gathers use."""
    source, receivers = np.array([[63.0, 47.0]]), np.random.default_rng(0).uniform(0, 300, (150, 2))
    receivers = receivers[np.linalg.norm(receivers - source, axis=1) > 40]
    models = {10: uniform((31, 31), *ground), 13: uniform((45, 45), *ground, origin=(-70, -70))}
    small, large = (
        simulate(model, [33.0, 13.0, 12.0, 5.0], source, receivers, damping=[0, 0, 30, 40], pml=pml)
        for pml, model in models.items()
    )
    assert max(map(error, small.values, large.values)) < 0.01


def test_a_fine_grid_has_no_beam_along_the_axis():
    """Waves of 40 points leave room for the short ones that the stencil's square adds."""
    model, receivers = uniform((81, 31), 0.3, -0.1, 0), [[150.0 + x, 780.0] for x in (0, 10, 20)]
    values = simulate(model, [5.0], [[150.0, 200.0]], receivers).values.ravel()
    assert abs(values / values[0] - 1).max() < 0.01


@pytest.mark.parametrize(("epsilon", "delta"), [(0.2, 0.2), (0.25, 0.05), (0.15, -0.1)])
def test_the_top_of_a_shale_reflects_as_it_should_at_each_angle(epsilon, delta):
    """With the normal stress and the vertical motion continuous, R = (ρ₂q₁ − ρ₁q₂) / (ρ₂q₁ + ρ₁q₂)
    for vertical wavenumbers q. For weak contrasts that is Rüger's R, without its shear terms.
    Ground that is not elliptic reflects a little too much at wide angles."""
    below, interface, frequency = np.indices((40, 66))[0] >= 28, 275.0, 12.5
    fields = {"density": np.where(below, 1200.0, 1000), "quality": 50.0}
    fields |= {"epsilon": epsilon * below, "delta": delta * below}
    model = Model(np.where(below, 1.05, 1) * VELOCITY, SPACING, **fields)
    angles, source = np.radians(np.arange(10, 46, 5)), np.array([[60.0, 35.0]])
    receivers = source + np.outer(2 * (interface - 35) * np.tan(angles), [1, 0])
    k = 2 * np.pi * frequency / VELOCITY * np.sqrt(1 - 1j / 50)
    found = simulate(model, [frequency], source, receivers).values[0] - green(k, source, receivers)

    kx, k2 = np.linspace(-1.3, 1.3, 2001)[:, None] * k.real, (k / 1.05) ** 2
    lower = k2 * (k2 - (1 + 2 * epsilon) * kx**2) / (k2 - 2 * (epsilon - delta) * kx**2)
    down, through = (-1j * np.sqrt(-q) for q in (k**2 - kx**2, lower))
    x, z = abs(receivers - mirrored(source, interface)).T
    waves = np.exp(-1j * (kx * x + down * z)) / down * 0.25j / np.pi * (kx[1] - kx[0])
    truth = ((1.2 * down - through) / (1.2 * down + through) * waves).sum(axis=0)
    image = green(k, mirrored(source, interface), receivers)
    missed = abs((found - truth) / image)[0]  # in R, which is 0.11 to 0.25
    assert missed[angles < np.radians(31)].max() < 0.015
    assert missed.max() < (0.004 if epsilon == delta else 0.04)


@pytest.mark.parametrize("ground", [(0.3, -0.1, 0), (0.3, 0.1, 30), (0, -0.1, -60)], ids=str)
def test_traveltimes_follow_the_ray_velocity(ground):
    angles, source = np.radians(np.arange(0, 360, 7)), np.array([[200.0, 200.0]])
    times = Traveltimes(uniform((41, 41), *ground), source).to(0, source + 180 * towards(angles))
    assert times == pytest.approx(180 / VELOCITY * ray_slowness(angles, *ground), rel=0.03)


def test_traveltimes_in_three_dimensions_do_too():
    directions = np.random.default_rng(0).normal(size=(50, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    source = np.full((1, 3), 70.0)
    times = Traveltimes(uniform((15, 15, 15), 0.3, 0.1, 0), source).to(0, source + 65 * directions)
    slowness = ray_slowness(np.arccos(directions[:, 2]), 0.3, 0.1, 0)
    assert times == pytest.approx(65 / VELOCITY * slowness, rel=0.04)
