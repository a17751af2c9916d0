"""Ã⁻¹ and S against dense inverses, in media with all the physics at once."""

import numpy as np
import pytest
from waves import error, operator, random_block, rough

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.solvers.multifrontal import Multifrontal


def dense(helmholtz, slowness):
    """Ã = M⁻¹ A"""
    mass, matrix = helmholtz.mass(), helmholtz.matrix(slowness)
    return np.linalg.solve(mass.to_csr().toarray(), matrix.to_csr().toarray())


@pytest.fixture(
    scope="module", params=[((9, 12), False), ((9, 12), True), ((3, 4, 2), True)], ids=str
)
def case(request):
    shape, free_surface = request.param
    model = rough(shape, free_surface=free_surface)
    helmholtz, slowness = operator(model, pml=4 if len(shape) == 2 else 3)
    propagator = Propagator(helmholtz, Multifrontal(helmholtz.slab, np.complex128), Group())
    propagator.factor(slowness)
    points = np.random.default_rng(0).uniform(0, model.grid.lengths[::-1], (5, len(shape)))
    return propagator, slowness, dense(helmholtz, slowness), points


def test_solves_and_point_sources(case):
    propagator, _, matrix, points = case
    sources = random_block(len(matrix), 3)
    propagator.solve(sources, out := np.empty_like(sources))
    assert error(matrix @ out, sources) < 1e-10
    rows = propagator.helmholtz.sources(points)
    assert error(matrix @ propagator.radiate(rows), rows.T.toarray()) < 1e-10


def test_the_sensitivity_is_the_adjoint_of_modelling(case):
    propagator, _, matrix, points = case
    receivers = propagator.helmholtz.receivers(points)
    sensitivity = propagator.sensitivity(receivers).T
    assert error(sensitivity, receivers @ np.linalg.inv(matrix)) < 1e-10
    source, traces = random_block(len(matrix), 1), random_block(len(points), 1, seed=1)
    propagator.solve(source, field := np.empty_like(source))
    assert np.vdot(traces, propagator.sample(receivers, field)) == pytest.approx(
        np.vdot(sensitivity.conj().T @ traces, source), rel=1e-10
    )


def test_the_model_enters_on_the_diagonal(case):
    propagator, slowness, matrix, _ = case
    helmholtz, change = propagator.helmholtz, 0.1 * np.flip(slowness)
    diagonal = helmholtz.coupling * helmholtz.domain.extend(change)
    assert error(dense(helmholtz, slowness + change) - matrix, np.diag(diagonal)) < 1e-10


def test_both_forms_of_the_operator_scale_to_symmetric_ones(case):
    propagator, slowness, matrix, _ = case
    stencil = propagator.helmholtz.matrix(slowness)
    for scaled in (
        propagator.helmholtz.stretch[:, None] * matrix,
        stencil.symmetriser[:, None] * stencil.to_csr().toarray(),
    ):
        assert error(scaled, scaled.T) < 1e-12
