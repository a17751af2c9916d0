"""Each compiled loop against its meaning in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from dense import normal
from numpy.testing import assert_allclose

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real


@pytest.fixture(params=[(np.complex64, 1), (np.complex64, 19), (np.complex128, 19)], ids=str)
def some(request):
    (dtype, shots), rng = request.param, np.random.default_rng(0)
    a, b = normal(rng, 2, 23, shots).astype(dtype)
    tolerance = 100 * np.finfo(dtype).eps
    return SimpleNamespace(
        rng=rng,
        a=a,
        b=b,
        inverse=(1 + rng.random(a.shape)).astype(a.real.dtype),
        diagonal=normal(rng, 23),
        check=lambda found, expected: assert_allclose(found, expected, tolerance, tolerance),
    )


def test_source_extension(some):
    out = np.empty_like(some.a)
    kernels.source_extension(real(some.a), some.inverse, real(some.b), real(out))
    some.check(out, some.inverse * some.a - some.b)


def test_add_model_sums(some):
    sums, L = np.ones((2, 23)), some.diagonal[:, None] * some.a
    kernels.add_model_sums(real(some.a), real(some.b), some.inverse, some.diagonal, *sums)
    some.check(sums[0], 1 + (L.conj() * some.b).real.sum(axis=1))
    some.check(sums[1], 1 + (abs(L) ** 2 / some.inverse).sum(axis=1))


def test_add_overlap(some):
    other, total = normal(some.rng, 23), np.ones(23)
    kernels.add_overlap(some.diagonal, real(some.a), other, real(some.b), some.inverse, total)
    products = (some.diagonal[:, None] * some.a).conj() * other[:, None] * some.b
    some.check(total, 1 + (products.real / some.inverse).sum(axis=1))


def test_add_scaled(some):
    contrast = some.diagonal.astype(some.a.dtype)
    expected = some.a + contrast[:, None] * some.b
    kernels.add_scaled(real(some.a), contrast, real(some.b))
    some.check(some.a, expected)


def test_advance(some):
    contrast = some.diagonal.astype(some.a.dtype)
    expected = some.inverse * some.a + contrast[:, None] * some.b
    kernels.advance(real(some.a), some.inverse, contrast, real(some.b))
    some.check(some.a, expected)


def test_add_sketch(some):
    signs = some.rng.choice([-1, 1], 23).astype(some.inverse.dtype)
    buckets, out = some.rng.integers(0, 5, 23), some.b[:5].copy()
    kernels.add_sketch(real(some.a), some.inverse, signs, buckets, real(out))
    np.add.at(some.b, buckets, signs[:, None] * some.a / np.sqrt(some.inverse))
    some.check(out, some.b[:5])


@pytest.mark.parametrize("size", [0, 5, 3 * kernels.RUN + 1])
def test_combine_reads_only_the_rows_that_count(size):
    rows, out = np.random.default_rng(0).normal(size=(4, size)), np.full(size, np.nan)
    coefficients = np.array([0.5, 0, -2, 3])
    expected, rows[1] = coefficients @ rows, np.nan
    kernels.combine(coefficients, rows, out)
    assert_allclose(out, expected, atol=1e-14)


@pytest.mark.parametrize("value", [1e-30, np.nan])
def test_is_zero_misses_no_place(value):
    size = 2 * kernels.RUN + 3
    assert kernels.is_zero(np.zeros(size))
    assert not any(map(kernels.is_zero, np.diag(np.full(size, value))))


def test_inner_products_are_summed_in_double_precision(some):
    rows, chosen = real(some.a), np.array([7, 0, 2])
    expected = rows[chosen].astype(float) @ rows[2]
    assert_allclose(kernels.inner_products(rows, chosen, 2), expected, atol=1e-13)


def test_add_gram(some):
    weights = (some.inverse[:, 0] - 1.5).clip(0)
    columns, gram = some.rng.integers(0, some.a.shape[1], 37), np.ones((37, 37), complex)
    kernels.add_gram(real(some.a), weights, columns, gram, np.empty((4, 37), some.a.dtype))
    part = some.a[:, columns].astype(complex)
    some.check(gram, 1 + np.triu((part.T * weights) @ part.conj()))


@pytest.mark.parametrize("floor", [0, 1])
def test_gram_weights(some, floor):
    inverse = np.where(some.inverse < 1.3, 1, some.inverse)
    quadrature, light = some.rng.random(23, np.float32), np.full_like(inverse, 0.6 + 1 - floor)
    weights, is_used = kernels.gram_weights(inverse, floor, quadrature, light)
    whole, is_light = (inverse - floor).T * quadrature, (inverse - floor < light).T
    some.check(weights, np.where(is_light, -whole, whole))
    assert np.array_equal(is_used, [(weights > 0).any(axis=1), (weights < 0).any(axis=1)])
