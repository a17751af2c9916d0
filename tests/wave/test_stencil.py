"""Stencil tables against Kronecker products, and their kernel against SciPy."""

import functools
import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from waves import error, random_block

from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.stencil import Stencil

shapes = st.lists(st.integers(3, 6), min_size=2, max_size=3).map(tuple)


def ingredients(shape):
    domain = Domain(Grid(shape, (1.0,) * len(shape), (0.0,) * len(shape)), pml=0)
    differences = [random_block(n, 3, seed=axis) for axis, n in enumerate(shape)]
    for table in differences:
        table[0, 0] = table[-1, 2] = 0
    return domain, differences, np.array([0.3, 1.0, -0.7, 0.2][: len(shape) + 1])


def kronecker(differences, weights):
    pairs = [
        (np.eye(len(t)), np.diag(t[1:, 0], -1) + np.diag(t[:, 1]) + np.diag(t[:-1, 2], 1))
        for t in differences
    ]
    return sum(
        weights[sum(chosen)]
        * functools.reduce(np.kron, [pair[c] for pair, c in zip(pairs, chosen, strict=True)])
        for chosen in itertools.product((0, 1), repeat=len(pairs))
    )


@given(shapes, st.integers(1, 3))
def test_slabs_make_up_the_polynomial(shape, parts):
    domain, differences, weights = ingredients(shape)
    truth = kronecker(differences, weights)
    slabs = [Stencil.polynomial(domain.slab(parts, p), differences, weights) for p in range(parts)]
    assert error(np.vstack([slab.to_csr().toarray() for slab in slabs]), truth) < 1e-14


@given(
    shapes, st.integers(1, 40), st.sampled_from([np.complex64, np.complex128]), st.integers(0, 2)
)
def test_multiply_with_and_without_a_halo(shape, shots, dtype, part):
    domain, differences, weights = ingredients(shape)
    fields = random_block(domain.size, shots, dtype)
    truth = kronecker(differences, weights) @ fields
    for slab, halo in [(domain.slab(), 0), (domain.slab(3, part), domain.slab().level_size)]:
        table = Stencil.polynomial(slab, differences, weights).table.astype(dtype)
        held = np.pad(fields, [(halo, halo), (0, 0)])[slab.nodes.start : slab.nodes.stop + 2 * halo]
        Stencil(slab, table).multiply(held, out := np.empty((slab.size, shots), dtype), halo)
        assert error(out, truth[slab.nodes]) < 10 * np.finfo(dtype).eps
