"""Elastic waves against closed forms. test_equations.py has their adjoints and derivatives."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from lamb import lamb, surface_speed
from waves import error, green, mirrored

from wmwi_mpi import Data, InputError, Model, Stage
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import domain_for
from wmwi_mpi.wave.layered import surface_response
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.setup import Setup

VS, DENSITY, HERTZ = 200.0, 1800.0, 20.0
DAMPED = HERTZ - 0.5j
OMEGA = 2 * np.pi * DAMPED


def traces(model, sources, receivers, component="vertical", kind="force", aperture=None, **keys):
    """On the mesh that an inversion would take."""
    setup = Setup(domain_for(model, Visit(1, (HERTZ,), Stage(frequencies=HERTZ, **keys))))
    setup = replace(setup, dtype=complex, aperture=aperture)
    survey = replace(
        Data.blank([DAMPED], sources, receivers), component=component, source_kind=kind
    )
    return predict(model, survey, [DAMPED], setup, arrange(Group(), setup.layout))[0]


def half_space(ratio, **others):
    fields = {"shear": VS, "density": DENSITY, "free_surface": True} | others
    return Model(np.full((31, 111), ratio * VS), 1.0, **fields)


def exact(ratio, offsets):
    """The velocity along x and upwards, for an upward force."""
    along, down = lamb(OMEGA, ratio * VS, VS, DENSITY, offsets)
    return -1j * OMEGA * along, 1j * OMEGA * down


def speed_error(values, truth, offsets, speed):
    return abs(np.polyfit(offsets, np.unwrap(np.angle(values / truth)), 1)[0]) * speed / OMEGA.real


@pytest.mark.parametrize("ratio", [1.5, 2, 4, 10])
def test_lambs_problem_and_the_rayleigh_speed(ratio):
    offsets = np.arange(15, 55, 1.3)
    receivers = np.c_[40.3 + offsets, 0 * offsets]
    for component, truth in zip(("inline", "vertical"), exact(ratio, offsets), strict=True):
        (values,) = traces(half_space(ratio), [[40.3, 0]], receivers, component)
        assert error(values, truth) < (0.07 if ratio == 10 else 0.04)
        assert speed_error(values, truth, offsets, surface_speed(ratio * VS, VS)) < 0.003


def test_traces_converge_with_the_third_power_of_the_spacing_or_faster():
    offsets = np.arange(15, 55, 1.3)
    ends = [[40.3, 0]], np.c_[40.3 + offsets, 0 * offsets]
    coarse, fine = (
        error(
            traces(half_space(2), *ends, points_per_wavelength=n, pml=20)[0], exact(2, offsets)[1]
        )
        for n in (4, 8)
    )
    assert fine < min(coarse / 2**3, 0.01)


def test_on_a_slope_the_waves_are_lambs_turned():
    angle, x = np.radians(10), np.arange(111.0)
    model = half_space(2, topography=np.tan(angle) * x)
    model = replace(model, velocity=np.full((51, 111), 2 * VS))
    offsets = np.arange(15, 55, 1.3)
    ends = [
        np.c_[at, np.tan(angle) * at] for at in (np.array([50.0]), 50 + offsets * np.cos(angle))
    ]
    # A force that is oblique to the surface makes the same Rayleigh wave, but for a factor.
    (values,) = traces(model, *ends)
    along, up = exact(2, offsets)
    assert speed_error(values, up * np.cos(angle) - along * np.sin(angle), offsets, VS) < 0.003


def test_under_hills_the_waves_are_those_of_another_solver(public_data):
    if not (file := public_data.parent / "elements.py").exists():
        pytest.skip("the independent solver elements.py is not beside WMWI_DATA")

    def top(x):
        return 6 + 4 * np.sin(x / 9) + 1.5 * np.cos(x / 4)

    def shear(x, z):
        return VS + 6 * z + 20 * np.sin(x / 15)

    z, x = np.mgrid[:81, :221] / 2
    fields = {"shear": shear(x, z), "density": DENSITY, "topography": top(x[0])}
    model = Model(2.5 * shear(x, z), 0.5, free_surface=True, **fields)
    shots, geophones = np.array([20.3, 91.0]), np.arange(35, 78, 1.3)
    ours = traces(model, np.c_[shots, top(shots)], np.c_[geophones, top(geophones)])

    rows = np.r_[0:12:2, 12:35:3.66]
    mesh = runpy.run_path(str(file))["Mesh"](np.linspace(0, 110, 37), rows, top)
    vs = shear(mesh.x, mesh.z)
    theirs = mesh.respond(OMEGA, 2.5 * vs, vs, DENSITY + 0 * vs, shots, geophones)
    assert error(ours, 1j * OMEGA * theirs) < 0.04


@pytest.mark.parametrize("vp, vs", [(1800, 1200), (1600, 400), (1600, 160)])
@pytest.mark.parametrize("component", ["vertical", "pressure"])
def test_the_scholte_speed(vp, vs, component):
    cell, wet = vs / HERTZ / 6, np.indices((36, 150))[0] < 18
    fields = {"shear": np.where(wet, 0.0, vs), "density": np.where(wet, 1000.0, 1900.0)}
    model, seabed = Model(np.where(wet, 1500.0, vp), cell, **fields), 17.5 * cell
    x = cell * np.arange(50, 145, 0.7)
    (values,) = traces(model, [[5 * cell, seabed]], np.c_[x, 0 * x + seabed], component)
    speed = surface_speed(vp, vs, 1 / 1.9)
    assert speed_error(values, np.exp(-1j * OMEGA * x / speed), x, speed) < 0.003


def test_over_a_seabed_that_cannot_move_the_water_has_the_waves_of_image_sources():
    wet = np.indices((61, 81))[0] < 41
    fields = {"shear": np.where(wet, 0.0, 1000.0), "density": np.where(wet, 1000.0, 1e8)}
    model, k = Model(np.where(wet, 1500.0, 2000.0), 5.0, **fields), OMEGA / 1500
    source, receivers = np.array([[83.0, 61.0]]), np.c_[np.arange(200, 380, 9), np.full(20, 130.0)]

    def pressure(points):
        return green(k, source, points) + green(k, mirrored(source, 202.5), points)

    assert (
        error(traces(model, source, receivers, "pressure", "explosion"), pressure(receivers)) < 0.01
    )
    upwards = (pressure(np.add(receivers, [0, 0.01])) - pressure(receivers)) / (
        0.01j * OMEGA * 1000
    )
    assert error(traces(model, source, receivers, "vertical", "explosion"), upwards) < 0.03


def test_an_explosion_in_rock_makes_only_p_waves_which_q_weakens():
    model = Model(np.full((61, 61), 2 * VS), 1.0, shear=VS, density=DENSITY, quality=20.0)
    source, receivers = np.array([[12.3, 15.1]]), np.random.default_rng(0).uniform(35, 58, (20, 2))
    values = traces(model, source, receivers, "pressure", "explosion", points_per_wavelength=9)
    loss = 1 - 1j / 20
    strength = DENSITY / 1000 * (1 - 1 / 2**2) ** 2  # the mean stress has (λ + μ) / (λ + 2μ) of it
    assert error(values, strength * green(OMEGA / (2 * VS) * loss**0.5, source, receivers)) < 0.02


def test_windows_give_the_traces_of_the_whole_line():
    model = replace(half_space(2), velocity=np.linspace(350, 450, 401) * np.ones((21, 1)))
    sources = np.array([[60.0, 0], [330.0, 0]])
    for source in sources:
        ends = source[None], source + np.c_[np.arange(10, 30), np.zeros(20)]
        assert error(traces(model, *ends, aperture=30.0), traces(model, *ends)) < 0.02


def test_thin_layers_give_lambs_response():
    k, vp = np.linspace(0.02, 2, 100), 8 * VS
    thicknesses = np.geomspace(0.3, 3, 12)
    values = surface_response(OMEGA, k, thicknesses, *np.outer([vp, VS, DENSITY], np.ones(12)))
    p, s = (np.sqrt(k**2 - (OMEGA / v) ** 2) for v in (vp, VS))
    rayleigh = (2 * k**2 - (OMEGA / VS) ** 2) ** 2 - 4 * k**2 * p * s
    assert error(values, -p * OMEGA**2 / (DENSITY * VS**4 * rayleigh)) < 0.01


@pytest.mark.parametrize(
    "shape, fields, words",
    [
        ((4, 4, 4), {"shear": 900.0}, "only in 2-D"),
        ((4, 4), {"shear": 1900.0}, "not swapped"),
        ((4, 4), {"shear": 0.0}, "no sea over solid ground"),
        ((4, 4), {"shear": 900.0 * (1 - np.eye(4))}, "no sea over solid ground"),
        ((4, 4), {"shear": -900.0}, "finite and positive"),
        ((4, 4), {"shear": 900.0, "epsilon": 0.1}, "isotropic"),
        ((4, 4), {"shear": 900.0, "shear_bounds": (900.0, 100.0)}, "lowest, highest"),
    ],
)
def test_impossible_ground_is_refused(shape, fields, words):
    with pytest.raises(InputError, match=words):
        Model(np.full(shape, 2000.0), 10.0, **fields)
