"""Ã⁻¹ and S against dense inverses, in media with all the physics at once."""

import numpy as np
import pytest
from waves import dense, error, operator, random_block, rough

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.solvers.multifrontal import Multifrontal


@pytest.fixture(
    scope="module", params=[((9, 12), False), ((9, 12), True), ((3, 4, 2), True)], ids=str
)
def case(request):
    shape, free_surface = request.param
    model = rough(shape, free_surface=free_surface)
    equation = operator(model, pml=4 if len(shape) == 2 else 3)
    propagator = Propagator(equation, Multifrontal(equation.slab, np.complex128), Group())
    points = np.random.default_rng(0).uniform(0, model.grid.lengths[::-1], (5, len(shape)))
    return propagator, model.velocity**-2.0, dense(equation), points


def test_solves_and_point_sources(case):
    propagator, _, matrix, points = case
    sources = random_block(len(matrix), 3)
    propagator.solve(sources, out := np.empty_like(sources))
    assert error(matrix @ out, sources) < 1e-10
    rows = propagator.equation.sources(points)
    assert error(matrix @ propagator.radiate(rows), rows.T.toarray()) < 1e-10


def test_the_sensitivity_is_the_adjoint_of_modelling(case):
    propagator, _, matrix, points = case
    receivers = propagator.equation.receivers(points)
    sensitivity = propagator.sensitivity(receivers).T
    assert error(sensitivity, receivers @ np.linalg.inv(matrix)) < 1e-10
    source, traces = random_block(len(matrix), 1), random_block(len(points), 1, seed=1)
    propagator.solve(source, field := np.empty_like(source))
    assert np.vdot(traces, propagator.sample(receivers, field)) == pytest.approx(
        np.vdot(sensitivity.conj().T @ traces, source), rel=1e-10
    )


def test_the_model_enters_on_the_diagonal(case):
    propagator, slowness, matrix, _ = case
    equation, change = propagator.equation, 0.1 * np.flip(slowness)
    diagonal = equation.derivative("velocity").coupling * equation.domain.extend(change)
    assert error(dense(equation, {"velocity": change}) - matrix, np.diag(diagonal)) < 1e-10


def test_both_forms_of_the_operator_scale_to_symmetric_ones(case):
    propagator, _, matrix, _ = case
    stencil = propagator.equation.discretised().matrix
    for scaled in (
        propagator.equation.symmetriser[:, None] * matrix,
        stencil.symmetriser[:, None] * stencil.to_csr().toarray(),
    ):
        assert error(scaled, scaled.T) < 1e-12
