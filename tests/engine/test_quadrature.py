"""A damped Q from a part of the nodes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import difference

from wmwi_mpi import Model, Stage, invert, simulate
from wmwi_mpi.engine.quadrature import NEAR, thinned
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_power_of_any_waves_is_summed_as_all_nodes_would(seed, dimension):
    rng, wavelength = np.random.default_rng(seed), 60.0
    domain = Domain(Grid((33,) * dimension, (10.0,) * dimension, (0.0,) * dimension), 4)
    points, station = domain.slab().points(), rng.uniform(0, 320, (1, dimension))
    directions = rng.normal(size=(dimension, 5))
    waves = np.exp(
        2j * np.pi / wavelength * points @ (directions / np.linalg.norm(directions, axis=0))
    )
    power = abs(waves.sum(axis=1)) ** 2 * np.exp(-(((points - 160) / 100) ** 2).sum(axis=1))
    weights = thinned(domain, station, wavelength)
    assert weights @ power == pytest.approx(power.sum(), rel=0.005)
    assert np.mean(weights > 0) < 0.6
    assert (weights[abs(points - station).max(axis=1) < 10 * NEAR] == 1).all()


def test_a_coarse_grid_is_summed_whole():
    domain = Domain(Grid((30, 30), (10.0, 10.0), (0.0, 0.0)))
    assert (thinned(domain, np.zeros((1, 2)), 45.0) == 1).all()


def test_the_update_is_that_of_all_nodes():
    z, x = 40.0 * np.mgrid[:35, :70]
    start = Model(1600 + z, 40)
    true = Model(start.velocity + 150 * np.exp(-((x - 1400) ** 2 + (z - 500) ** 2) / 1e5), 40)
    lines = (np.linspace([100, 30], [2650, 30], count) for count in (6, 24))
    data = simulate(true, [5.0], *lines, damping=1.25)
    part, whole = (
        invert(start, data, Stage(frequencies=[5.0], damping=1.25, mu=1e-4, precision=precision))
        for precision in ("single", "double")
    )
    assert difference(part.velocity, whole.velocity, start) < 0.01
