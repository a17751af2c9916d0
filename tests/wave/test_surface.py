"""A free surface between the nodes, geophones and forces, against images and another solver."""

from unittest import mock

import numpy as np
import pytest
from scipy.special import hankel2

import wmwi_mpi as wmwi
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.qc.fit import misfits

VELOCITY, FREQUENCY, H = 2000.0, 10.0, 20.0  # ten points a wavelength
K = 2 * np.pi * FREQUENCY / VELOCITY


def slope(shape, rise):
    """A plane through (0, 0, 47), and its downward normal."""
    along = np.meshgrid(*(H * np.arange(n) for n in shape[1:]), indexing="ij")[::-1]
    top = 47.0 + sum(a * x for a, x in zip(rise, along, strict=True))
    model = wmwi.Model(np.full(shape, VELOCITY), H, free_surface=True, topography=top)
    return model, np.r_[-np.array(rise), 1] / np.hypot(1, np.linalg.norm(rise))


def under(places, rise, depth):
    return np.c_[places, 47 + places @ rise + depth]


def with_image(source, points, normal):
    image = source - 2 * normal * (source - 47 * np.eye(len(source))[-1]).dot(normal)
    r, mirrored = (np.linalg.norm(points - each, axis=1) for each in (source, image))
    if len(source) == 2:
        return hankel2(0, K * r) - hankel2(0, K * mirrored)
    return np.exp(-1j * K * r) / r - np.exp(-1j * K * mirrored) / mirrored


def unexplained(found, exact):
    return np.sqrt(
        1 - abs(np.vdot(exact, found)) ** 2 / (np.vdot(exact, exact) * np.vdot(found, found)).real
    )


@pytest.mark.parametrize("rise", [0.0, 0.13, 0.35])
@pytest.mark.parametrize(("component", "depth"), [("pressure", 33.0), ("vertical", 0.0)])
def test_a_slope_reflects_as_its_image_does(rise, component, depth):
    model, normal = slope((46, 61), [rise])
    source = under(np.array([[205.0]]), [rise], 41.0)
    points = under(np.arange(410.0, 1100, 37)[:, None], [rise], depth)
    found = wmwi.simulate(model, FREQUENCY, source, points, component=component).values.ravel()
    exact = with_image(source[0], points, normal)
    if component == "vertical":
        exact = exact - with_image(source[0], points + np.array([0, 1e-3]), normal)
    assert unexplained(found, exact) < 0.02


def test_so_does_a_plane_that_dips_both_ways():
    rise = [0.2, 0.1]
    model, normal = slope((17, 15, 25), rise)
    source = under(np.array([[65.0, 130.0]]), rise, 45.0)
    points = under(np.c_[np.linspace(230, 420, 8), np.linspace(60, 220, 8)], rise, 0.0)
    found = wmwi.simulate(model, FREQUENCY, source, points, component="vertical", pml=6)
    exact = with_image(source[0], points + np.array([0, 0, 1e-3]), normal)
    assert unexplained(found.values.ravel(), exact) < 0.03


def test_forces_and_geophones_change_places_and_explosions_do_not():
    model = slope((30, 41), [0.2])[0]
    points = under(np.array([[130.0], [655.0]]), [0.2], np.array([0.0, 70.0]))

    def there_and_back(**kinds):
        values = wmwi.simulate(model, FREQUENCY, points, points, **kinds).values[0]
        return abs(values[0, 1] / values[1, 0] - 1)

    assert there_and_back(component="vertical", source_kind="force") < 1e-4
    assert there_and_back(component="vertical") > 0.5


@pytest.mark.parametrize("mark", [np.nan, 0.0])
def test_air_that_is_marked_gets_the_surface_s_velocity(mark):
    velocity = np.outer([500.0, 600, 700, 800], np.ones(2))
    velocity[:2, 1] = mark
    model = wmwi.Model(velocity, 1.0, topography=np.array([0, 1.5]))
    assert model.velocity[:, 1].tolist() == [700, 700, 700, 800]
    velocity[3, 0] = mark
    with pytest.raises(wmwi.InputError, match="finite and positive"):
        wmwi.Model(velocity, 1.0, topography=np.array([0, 1.5]))


def test_hills_agree_with_spectral_elements(public_data):
    folder = public_data / "folders" / "hills"
    with mock.patch("wmwi_mpi.job.site.first_breaks_of", return_value=None):  # slow, and unused
        inputs = read_inputs(folder / "run.toml", ["stage=[{frequencies=[3.0, 8.0]}]"])
    start, data = inputs.start, inputs.data
    true = np.load(folder / "truth.npz")
    model = wmwi.Model(
        np.where(true["ground"], true["velocity"], np.nan),
        20.0,
        free_surface=True,
        topography=start.topography,
        density="gardner",
    )
    kinds = {"component": data.component, "source_kind": data.source_kind}
    found = wmwi.simulate(model, [3.0, 8.0], data.sources, data.receivers, **kinds).values
    far = wmwi.Data([3.0, 8.0], data.sources, data.receivers, data.values * (data.offsets > 200))
    assert (misfits(far, found) < 0.02).all()
