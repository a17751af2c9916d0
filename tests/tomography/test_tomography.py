import pickle
from dataclasses import replace

import numpy as np
import pytest
from launching import python

from wmwi_mpi import InputError, Model
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.model import air
from wmwi_mpi.survey.picks import Picks
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.tomography.fit import tomography
from wmwi_mpi.tomography.gradient import surface_delay
from wmwi_mpi.tomography.mesh import Mesh
from wmwi_mpi.tomography.rays import ray_lengths

X = 4.0 * np.arange(26)
FLAT = Model(np.ones((16, 51)), 2.0)


def survey(sources, receivers, top, gradient, error=2e-4):
    """Exact times in the velocity top + gradient · point, in which rays are arcs of circles."""
    ends = np.repeat(sources, len(receivers), 0), np.tile(receivers, (len(sources), 1))
    rise, distances = np.linalg.norm(gradient), np.linalg.norm(ends[0] - ends[1], axis=1)
    product = (top + ends[0] @ gradient) * (top + ends[1] @ gradient)
    times = np.arccosh(1 + (rise * distances) ** 2 / (2 * product)) / rise
    return Picks(*ends, times, np.full(len(times), error))[distances > 0]


def line(gradient=(4, 25), slope=0.0):
    return survey(np.c_[X[:-1:4] + 2, slope * (X[:-1:4] + 2)], np.c_[X, slope * X], 700, gradient)


@pytest.mark.parametrize("dimension", [2, 3])
def test_rays_under_a_slope_take_the_times_of_the_closed_form(dimension):
    places = np.random.default_rng(0).uniform(5, 95, (30, dimension - 1))
    points, gradient = np.c_[places, 0.15 * places[:, 0]], [*[2] * (dimension - 1), 25]
    picks = survey(points[:2], points, 700, gradient)
    shape = (11, 21, 21)[:dimension]
    model = Model(np.ones(shape), 5.0, topography=np.broadcast_to(0.75 * np.arange(21), shape[1:]))
    mesh = Mesh.under(picks, model)
    slowness = 1 / (700 + mesh.points @ gradient)
    times = ray_lengths(mesh, slowness, picks, Group()) @ slowness.ravel()
    assert np.median(abs(times / picks.times - 1)) < 0.003
    assert abs(times / picks.times - 1).max() < 0.015


def test_a_ray_goes_round_a_valley():
    model = replace(FLAT, topography=20 - 0.4 * abs(2.0 * np.arange(51) - 50))
    picks = survey([[0.0, 0]], [[100.0, 0]], 1000, [0, 1e-2])
    mesh = Mesh.under(picks, model)
    length = ray_lengths(mesh, np.ones(mesh.shape), picks, Group()).sum()
    assert length == pytest.approx(2 * np.hypot(50, 20), rel=0.003)


def test_a_sloping_gradient_is_recovered_in_spite_of_wrong_picks():
    picks, model = line(slope=0.05), replace(FLAT, topography=0.1 * np.arange(51))
    picks.times[::17] += 0.008
    found = tomography(picks, model, Group())
    z, x = 2.0 * np.indices((16, 51))
    lit = ~air(model) & (burial(model) < 14) & (abs(x - 50) < 35)
    assert np.sqrt(np.mean((found.velocity / (700 + 4 * x + 25 * z) - 1)[lit] ** 2)) < 0.02
    assert found.delay == 0 and np.median(found.coverage[lit]) > 0 == found.coverage[-1, 0]
    assert not found.coverage[air(model)].any()
    assert found.coverage.sum() == pytest.approx(1.1 * picks.offsets.sum(), rel=0.15)


def test_less_certain_picks_give_a_smoother_model():
    picks = line((0, 25))
    picks.times[:] += np.random.default_rng(0).normal(0, 1e-3, len(picks))
    tight, loose = (
        tomography(replace(picks, uncertainties=0 * picks.times + error), FLAT, Group())
        for error in (5e-4, 1.2e-3)
    )
    assert np.diff(loose.velocity).std() < np.diff(tight.velocity).std() / 3


def test_a_wavelets_delay_is_told_from_a_slow_soil():
    picks = line((0, 25))
    assert surface_delay(replace(picks, times=picks.times + 0.03)) == pytest.approx(0.03, abs=1e-3)
    soil = 0.004 + 0.0015 * np.sin(picks.sources[:, 0])
    assert surface_delay(replace(picks, times=picks.times + soil)) == surface_delay(picks) == 0


def test_between_wells_the_delay_is_fitted_and_bounds_and_frozen_nodes_hold():
    z = np.arange(4.0, 29, 3)
    picks = survey(np.c_[0 * z, z], np.c_[0 * z + 20, z], 1e8, [0, 1e6], 2e-10)
    frozen = np.indices((16, 11))[0] < 1
    model = Model(np.full((16, 11), 1e8), 2.0, frozen=frozen, bounds=(9e7, 1.29e8))
    found = tomography(replace(picks, times=picks.times + 2e-8), model, Group())
    assert found.delay == pytest.approx(2e-8, rel=0.1)
    assert found.velocity[7, 5] == pytest.approx(1.14e8, rel=0.015)
    assert (found.velocity[0] == 1e8).all() and found.velocity.max() <= 1.29e8


def test_three_ranks_give_the_same_model(tmp_path):
    (tmp_path / "in").write_bytes(pickle.dumps((line(), FLAT)))
    code = """
import pickle, numpy
from wmwi_mpi.parallel.world import world
from wmwi_mpi.tomography.fit import tomography
numpy.save(f"{world().rank}.npy", tomography(*pickle.load(open("in", "rb")), world()).velocity)
"""
    python(code, ranks=3, cwd=tmp_path)
    assert np.array_equal(np.load(tmp_path / "2.npy"), tomography(line(), FLAT, Group()).velocity)


def test_too_few_picks_are_refused():
    with pytest.raises(InputError, match="5 first breaks are too few"):
        tomography(line()[np.arange(5)], FLAT, Group())
