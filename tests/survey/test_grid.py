"""Grids, and moving values between them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import interpn

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.resample import average, band_limit, interpolate


@st.composite
def grids(draw):
    shape = tuple(draw(st.lists(st.integers(2, 9), min_size=2, max_size=3)))
    unit = draw(st.sampled_from([1e-4, 1.0, 25.0]))
    spacing = tuple(unit * draw(st.floats(1, 3)) for _ in shape)
    return Grid(shape, spacing, tuple(unit * draw(st.floats(-1e5, 1e5)) for _ in shape))


def nodes(grid):
    """As points, in the order of a flattened array."""
    return np.stack(np.meshgrid(*grid.axes, indexing="ij")[::-1], -1).reshape(grid.size, -1)


ratios = st.floats(0.6, 4)


def test_points_are_x_first_and_arrays_z_first():
    grid = Grid((3, 5), (10.0, 20.0), (100.0, -5.0))
    assert grid.cells(np.array([[130.0, 15.0]])).tolist() == [[2.0, 1.5]]
    assert grid.describe_extent() == "x 100 to 180 m, z -5 to 15 m"
    assert str(grid) == "3 × 5 nodes at 10 × 20 m"


@given(grids())
def test_a_grid_holds_its_nodes_and_nothing_beyond(grid):
    points = nodes(grid)
    assert grid.cells(points) == pytest.approx(np.argwhere(np.ones(grid.shape)), abs=1e-8)
    assert grid.contains(points).all()
    for step in 0.01 * np.diag(grid.spacing[::-1]):
        assert not grid.contains(np.array([points[0] - step, points[-1] + step])).any()


@given(grids(), ratios)
def test_respaced_is_the_smallest_cover(grid, ratio):
    square = grid.respaced(spacing := ratio * grid.spacing[0])
    assert square.contains(nodes(grid)).all()
    assert np.all(np.subtract(square.lengths, grid.lengths) < spacing)
    assert square.respaced(spacing) == square


@given(grids(), ratios)
def test_interpolation_is_scipys_and_continues_the_edges(grid, ratio):
    target = grid.respaced(ratio * grid.spacing[0])
    values = np.random.default_rng(0).normal(size=grid.shape)
    points = np.minimum(nodes(target), nodes(grid)[-1])[:, ::-1]
    truth = interpn(grid.axes, values, points)
    assert interpolate(values, grid, target).ravel() == pytest.approx(truth, abs=1e-8)


@given(grids(), ratios)
def test_constants_survive_and_means_stay_in_range(grid, ratio):
    target = grid.respaced(ratio * grid.spacing[0])
    values = np.random.default_rng(0).uniform(1, 2, grid.shape)
    for move in (interpolate, average, band_limit):
        assert np.array_equal(move(values, grid, grid), values)
        assert move(np.full(grid.shape, 7), grid, target) == pytest.approx(np.full(target.shape, 7))
    means = average(values, grid, target)
    assert values.min() - 1e-12 <= means.min() and means.max() <= values.max() + 1e-12


@given(st.floats(2, 4))
def test_band_limit_keeps_long_waves_and_drops_those_that_would_alias(spacing):
    fine = Grid((2, 300), (1.0, 1.0), (0.0, 0.0))
    coarse = fine.respaced(spacing)
    long, short = (2 * np.pi / (points * spacing) for points in (6, 1.2))
    moved = band_limit(np.sin(long * nodes(fine)[:, 0]).reshape(2, -1), fine, coarse)
    assert abs(moved - np.sin(long * coarse.axes[1]))[:, 4:-4].max() < 0.02
    moved = band_limit(np.sin(short * nodes(fine)[:, 0]).reshape(2, -1), fine, coarse)
    assert abs(moved)[:, 4:-4].max() < 0.02
