import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi.wave.dispersion import fit_weights, symbol


def velocity_error(weights, wavenumbers):
    directions = np.random.default_rng(0).normal(size=(200, 1, len(weights.mass) - 1))
    vectors = wavenumbers[:, None] * directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    squares = -symbol(weights.laplacian, vectors) / symbol(weights.mass, vectors)
    return abs(np.sqrt(squares) / wavenumbers - 1).max()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("fewest", "most", "tolerance"), [(4, 4, 1e-4), (6, 18, 8e-4), (4, 12, 5e-3), (1e3, 1e5, 1e-9)]
)
def test_phase_velocity(dimension, fewest, most, tolerance):
    wavenumbers = 2 * np.pi / np.linspace(fewest, most, 20)
    assert velocity_error(fit_weights(wavenumbers, dimension), wavenumbers) < tolerance


@given(st.lists(st.floats(1e-5, 10), min_size=1), st.sampled_from([2, 3]))
def test_any_model_gives_an_invertible_mass_and_no_spurious_waves(wavenumbers, dimension):
    weights = fit_weights(np.array(wavenumbers), dimension)
    # Both symbols are multilinear in the axes' differences, so their extremes lie at corners.
    corners = np.array(list(itertools.product((0, np.pi), repeat=dimension)))[1:]
    assert symbol(weights.mass, corners).min() > 0.2
    assert symbol(weights.laplacian, corners).max() < -3.9
