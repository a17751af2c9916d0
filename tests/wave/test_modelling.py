"""Modelled waves against closed forms."""

import numpy as np
import pytest
from waves import error, green, mirrored, rough

from wmwi_mpi import Model, simulate

VELOCITY, SPACING, NODES = 2000.0, 10.0, 101
SCATTERED = np.random.default_rng(0).uniform(0, 1000, (80, 2))


def uniform(nodes=NODES, **physics):
    return Model(np.full((nodes, nodes), VELOCITY), SPACING, **physics)


def tone(points):
    """The frequency and the wavenumber at so many points a wavelength."""
    return VELOCITY / (points * SPACING), 2 * np.pi / (points * SPACING)


def modelled(model, frequency, sources, receivers, **options):
    return simulate(model, [frequency], sources, receivers, **options).values[0]


def arcs(source, *radii):
    angles = np.linspace(0, np.pi / 2, 30)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return source + np.concatenate([radius * directions for radius in radii])


def away_from(source, points=SCATTERED):
    return points[np.linalg.norm(points - source, axis=1) > 6 * SPACING]


def test_every_trace_is_within_1_percent_over_15_wavelengths():
    frequency, k = tone(6.4)
    source = np.array([[23.3, 31.7]])
    receivers = arcs(source, 200, 500, 15 * 64)
    values = modelled(uniform(), frequency, source, receivers)
    assert abs(values / green(k, source, receivers) - 1).max() < 0.01


@pytest.mark.parametrize("depth", [0.0, 4.2, 995.8])
def test_waves_that_run_along_an_edge(depth):
    frequency, k = tone(6.4)
    source = np.array([[3.3, depth]])
    receivers = np.column_stack([np.linspace(100, 1000, 40), np.full(40, depth)])
    values = modelled(uniform(), frequency, source, receivers)
    assert abs(values / green(k, source, receivers) - 1).max() < 0.01


def test_ultrasound_far_from_the_origin():
    velocity, frequency, origin = 1480.0, 2e6, np.array([-0.35, 1.2])
    spacing = velocity / frequency / 6.4
    model = Model(np.full((NODES, NODES), velocity), spacing, origin=origin)
    source = origin + spacing * np.array([[2.33, 3.17]])
    receivers = arcs(source, 20 * spacing, 96 * spacing)
    truth = green(2 * np.pi * frequency / velocity, source, receivers)
    assert abs(modelled(model, frequency, source, receivers) / truth - 1).max() < 0.01


def test_the_error_falls_with_the_fourth_power_of_the_spacing():
    frequency, k = tone(4)
    source = np.array([[200.0, 200.0]])
    receivers = source + 40 * np.array([[3, 0], [2, 2], [0, -4], [-3, 1]])
    errors = [
        error(modelled(uniform(41), frequency, source, receivers, spacing=h, pml=20), truth)
        for truth in [green(k, source, receivers)]
        for h in (10.0, 5.0)
    ]
    assert np.log2(errors[0] / errors[1]) > 3.7


def test_bilinear_sampling_is_of_second_order():
    frequency, k = tone(10)
    source, receivers = np.array([[103.3, 96.7]]), np.random.default_rng(1).uniform(0, 400, (99, 2))
    receivers = away_from(source, receivers)
    truth = green(k, source, receivers)
    errors = [
        error(modelled(uniform(41), frequency, source, receivers, **options), truth)
        for options in [{"interpolation": "bilinear", "spacing": h} for h in (10.0, 5.0)]
    ]
    assert errors[0] < 0.08
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("depth", [2.5, 11.7, 300.0])
def test_a_free_surface_adds_an_image_source(depth):
    frequency, k = tone(6.4)
    source = np.array([[503.3, depth]])
    receivers = away_from(source, np.vstack([SCATTERED, SCATTERED * [1, 0.03]]))
    truth = green(k, source, receivers) - green(k, mirrored(source), receivers)
    assert error(modelled(uniform(free_surface=True), frequency, source, receivers), truth) < 0.01


@pytest.mark.parametrize("quality", [10.0, 100.0])
def test_attenuation_is_a_complex_wavenumber(quality):
    frequency, k = tone(8)
    source = np.array([[503.3, 411.7]])
    receivers = away_from(source)
    values = modelled(uniform(quality=quality), frequency, source, receivers)
    truth = green(k * np.sqrt(1 - 1j / quality), source, receivers)
    assert abs(values / truth - 1).max() < 0.01
    # The textbook's decay, exp(−π f r / Q v), whatever the sign conventions above.
    decay = np.exp(-k * np.linalg.norm(receivers - source, axis=1) / (2 * quality))
    assert abs(values) == pytest.approx(abs(green(k, source, receivers)) * decay, rel=0.02)


@pytest.mark.parametrize(("upper", "lower"), [(1000.0, 2000.0), (2400.0, 1800.0)])
@pytest.mark.parametrize(("points", "tolerance"), [(6.4, 0.025), (20, 0.004)])
def test_a_step_in_density_reflects_alike_at_all_angles(upper, lower, points, tolerance):
    frequency, k = tone(points)
    density, interface = np.full((NODES, NODES), upper), 495.0
    density[50:] = lower
    source = np.array([[503.3, 311.7]])
    receivers = away_from(source, SCATTERED[abs(SCATTERED[:, 1] - interface) > 45])
    reflection, direct = (lower - upper) / (lower + upper), green(k, source, receivers)
    reflected = green(k, mirrored(source, interface), receivers)
    truth = direct + reflection * np.where(receivers[:, 1] < interface, reflected, direct)
    values = modelled(uniform(density=density), frequency, source, receivers)
    assert error(values, upper / 1000 * truth) < tolerance


def test_a_step_in_velocity_matches_its_plane_wave_integral():
    frequency, upper = tone(12)
    lower, velocity, interface = upper / 1.5, np.full((NODES, NODES), VELOCITY), 495.0
    velocity[50:] *= 1.5
    source, quality = np.array([[503.3, 311.7]]), 50.0  # the loss smooths the integrand
    receivers = away_from(source, SCATTERED[SCATTERED[:, 1] < 450])
    upper, lower = (k * np.sqrt(1 - 1j / quality) for k in (upper, lower))
    kx = np.linspace(-0.15, 0.15, 6001)[:, None]
    down, through = (-1j * np.sqrt(kx**2 - k**2) for k in (upper, lower))
    x, z = abs(receivers - mirrored(source, interface)).T
    waves = (down - through) / (down + through) * np.exp(-1j * (kx * x + down * z)) / down
    truth = green(upper, source, receivers) + 0.25j / np.pi * waves.sum(axis=0) * (kx[1] - kx[0])
    values = modelled(Model(velocity, SPACING, quality=quality), frequency, source, receivers)
    assert error(values, truth) < 0.015 < 0.1 < error(green(upper, source, receivers), truth)


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("interpolation", ["sinc", "bilinear"])
def test_reciprocity_is_exact(free_surface, interpolation):
    points = np.vstack([SCATTERED[:8] * 0.19, [[0.0, 1.0], [288.0, 187.0]]])
    model = rough((20, 30), free_surface=free_surface)
    values = modelled(model, 30.0, points, points, interpolation=interpolation)
    assert error(values, values.T) < 1e-10


def test_a_moving_spread_and_either_end_radiating_give_the_same_traces():
    model, points = rough((20, 30)), SCATTERED[:7] * 0.19
    whole = modelled(model, 30.0, points, points)
    assert error(modelled(model, 30.0, points, points[:2]), whole[:, :2]) < 1e-10
    channels = np.array([[6, 2, 3], [0, 5, -1]])
    values = modelled(model, 30.0, points[:2], points, channels=channels)
    assert error(values, np.take_along_axis(whole[:2], channels, 1) * (channels >= 0)) < 1e-10
