import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

from wmwi_mpi.engine.well_constraint import LAYERING, constrained
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.well import Well

GRID = Grid((8, 9), (20.0, 50.0), (100.0, 0.0))
MODEL, FREE = np.full(GRID.shape, 2000.0), np.ones(GRID.shape, bool)
PATH = np.array([[210.0, 20], [230, 45], [260, 70], [300, 90], [345, 105]])
WELL = Well("a", PATH[0, :1], 2000 + np.array([4.0, 9, 2, 7, -3]), PATH, 2.0, 300.0)


def test_the_change_is_the_least_that_fits_as_a_general_optimiser_finds_it():
    nodes = np.indices(GRID.shape).reshape(2, -1).T * GRID.spacing * [LAYERING, 1] / WELL.reach
    root = np.linalg.cholesky(np.exp(-cdist(nodes, nodes)))

    def model(x):
        return MODEL * np.exp(root @ x / 1000).reshape(GRID.shape)

    fits = {"type": "ineq", "fun": lambda x: 4 - WELL.error(model(x), GRID) ** 2}
    least = optimize.minimize(lambda x: x @ x, np.zeros(GRID.size), constraints=fits, tol=1e-10)
    np.testing.assert_allclose(constrained(MODEL, [WELL], GRID, FREE), model(least.x), atol=0.02)


def test_a_model_that_fits_is_left_alone():
    once = constrained(MODEL, [WELL], GRID, FREE)
    assert WELL.error(once, GRID) == pytest.approx(2, rel=1e-3)
    np.testing.assert_allclose(constrained(once, [WELL], GRID, FREE), once)


def test_frozen_nodes_neither_move_nor_count_in_3d():
    grid = Grid((8, 5, 6), (20.0, 50.0, 50.0), (0.0, 0.0, 0.0))
    free = np.indices(grid.shape)[0] > 1
    log = np.array([5000, 5000, np.nan, *[2300] * 5])
    well = Well("a", np.array([250.0, 80.0]), log, None, 30.0, 200.0)
    found = constrained(np.full(grid.shape, 2000.0), [well], grid, free)
    assert (found[:2] == 2000).all() and 2000 < found[5, 4, 0] < found[5, 2, 4] < 2300
    assert np.sqrt(np.mean((well.through(found, grid)[3:] - 2300) ** 2)) == pytest.approx(30, 1e-3)
