"""Anderson acceleration against its definition, and the packing of its history."""

import numpy as np
import pytest
from dense import normal
from numpy.testing import assert_allclose

from wmwi_mpi.engine import anderson, history
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.parallel.world import ALONE

SIZE = 2 * history.RUN + 3


def stored(values, is_packed=True):
    """As they come back from a history."""
    kept, out = history.History(2, len(values), values.dtype, is_packed), np.empty_like(values)
    kept.combine(np.array([0, 0, 1], values.real.dtype), values, out, 1)
    kept.combine(np.array([0, 1, 0], values.real.dtype), np.zeros_like(values), out, -1)
    return out


def test_packing_keeps_three_digits_at_every_size_and_has_no_bias():
    rng = np.random.default_rng(0)
    values = (normal(rng, 10**5) * 10 ** rng.uniform(-28, 35, 10**5)).astype(np.complex64)
    errors = stored(values).astype(complex) / values - 1
    assert abs(errors).max() < 2**-10.5 + 1e-6
    assert abs(errors.mean()) < 3e-6


def test_packing_at_the_ends_of_its_range():
    below = np.nextafter(np.float32(2), np.float32(0))
    values = np.array([0, 1e-40, below, -below, below * 1j, 1 - below * 1j], np.complex64)
    assert_allclose(stored(values), values, rtol=1e-6, atol=1e-30)


def test_double_precision_is_not_packed():
    values = normal(np.random.default_rng(0), SIZE)
    assert np.array_equal(stored(values), values)


class Whole:
    """A sketch that drops nothing."""

    def __init__(self, dtype):
        self.size, self.dtype = 2 * SIZE, np.finfo(dtype).dtype

    def __call__(self, fields, out):
        out[:] = real(fields)


@pytest.mark.parametrize("depth", [0, 1, 3])
@pytest.mark.parametrize(
    ("dtype", "is_packed", "tolerance"),
    [(np.complex64, True, 3e-3), (np.complex64, False, 1e-4), (np.complex128, False, 1e-10)],
)
def test_iterates_minimise_the_residual_over_the_history(depth, dtype, is_packed, tolerance):
    rng = np.random.default_rng(1)
    slope, offset = rng.uniform(-0.9, 0.9, SIZE), normal(rng, SIZE)
    mixer = anderson.Anderson(history.History(depth, SIZE, dtype, is_packed), Whole(dtype), ALONE)
    found, expected, pairs = np.zeros(SIZE, dtype), np.zeros(SIZE, complex), []
    mixer.start(found)
    for step in range(9):
        kick = 30 * (step == 5)  # spoils one image, so that the history is emptied
        mixer.mix((slope * found + offset + kick).astype(dtype), found)

        image = slope * expected + offset + kick
        pairs = [*pairs, (image, real(image - expected))][-depth - 1 :]
        norms = [np.linalg.norm(residual) for _, residual in pairs]
        if norms[-1] > anderson.RESTART * min(norms):
            pairs = [pairs[np.argmin(norms)]]
        images, residuals = map(np.array, zip(*pairs, strict=True))
        gram = residuals @ residuals.T
        weights = np.linalg.solve(gram + anderson.RIDGE * np.diag(gram.diagonal()), [1] * len(gram))
        expected = weights @ images / weights.sum()
        assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_rank_without_shots_has_a_history_of_nothing(dtype):
    assert stored(np.empty(0, dtype), is_packed=False).size == 0
