"""The compiled products against NumPy's."""

import numpy as np
import pytest
from waves import random_block

from wmwi_mpi.wave.products import LONG, TERMS, multiply, product
from wmwi_mpi.wave.tile import PLAIN, REAL_PART

precisions = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


@precisions
@pytest.mark.parametrize("depth", [0, 1, 2 * TERMS + 1])
def test_every_shape_of_tile(dtype, depth):
    for height in [*range(8), 211]:
        for width in [*range(35), 137]:
            a, b = random_block(height, depth, dtype), random_block(depth, width, dtype, seed=1)
            conjugate, out = height % 2 == 1, np.full((height, width), np.nan, dtype)
            product(np.asfortranarray(a) if width % 3 else a, b, out, conjugate)
            truth = (a.conj() if conjugate else a) @ b
            assert np.allclose(out, truth, 0, 1000 * np.finfo(dtype).eps)


@pytest.mark.parametrize("order", "CF")
def test_a_long_sum_which_is_prefetched(order):
    a, b = random_block(7, LONG + 1), random_block(LONG + 1, 11, seed=1)
    assert np.allclose(product(a.copy(order), b), a @ b, 0, 1e-11)


@precisions
@pytest.mark.parametrize("width", [1, 3, 7, 11, 33])
@pytest.mark.parametrize("form", [PLAIN, REAL_PART])
def test_adding_to_chosen_rows_leaves_all_else_alone(dtype, width, form):
    a, block = random_block(7, 5, dtype), random_block(20, width + 2, dtype, seed=1)
    rows = np.random.default_rng(0).permutation(20).astype(np.int32)
    truth = block.copy()
    truth[rows[5:12], 1:-1] += (a if form == PLAIN else a.real) @ block[rows[:5], 1:-1]
    b, c = ((block.ravel(), 1, width + 2, chosen) for chosen in (rows[:5], rows[5:12]))
    multiply((a.ravel(), 0, 5, 1), b, c, (7, 5, width), form, True, 10**9)
    assert np.allclose(block, truth, 0, 100 * np.finfo(dtype).eps)


def test_arrays_that_do_not_fit_are_refused():
    a = random_block(4, 4)
    for b, out in [(a[:3], a.copy()), (a, a.astype(np.complex64)), (a, a.copy().T)]:
        with pytest.raises(ValueError):
            product(a, b, out)
