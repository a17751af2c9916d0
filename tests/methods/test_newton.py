"""The Newton schemes against dense solves, and their safeguards."""

from dataclasses import replace

import numpy as np
import pytest
from dense import SOURCES, error, field_of, pair, rows_of, schur, slopes
from hypothesis import given
from hypothesis import strategies as st
from surveys import disc, factored

from wmwi_mpi.methods import update_of
from wmwi_mpi.methods.shared import newton_search
from wmwi_mpi.methods.shared.newton_search import Search, conjugate_gradients
from wmwi_mpi.methods.shared.saddle import Point

SCHEMES = ("newton", "newton_al", "newton_reduced")


@pytest.fixture
def exact(monkeypatch):
    """Conjugate gradients run to the end, on a positive Hessian."""
    monkeypatch.setattr(newton_search, "ITERATIONS", 300)
    monkeypatch.setattr(newton_search, "TOLERANCE", 1e-10)
    monkeypatch.setattr(newton_search, "PROXIMITY", 1e-2)


def by_the_paper(scheme, dense, start, prior, gauss_newton, steps):
    """The increment and the multiplier after some steps from the saddle point."""
    u, lam, a = dense.saddle(start, prior)
    proximity = newton_search.PROXIMITY * (dense.sums(u, lam)[1] @ dense.extension).mean()
    unknowns = {
        "newton": [dense.u, dense.lam, dense.a, dense.m],
        "newton_al": [dense.u, dense.a, dense.m],
        "newton_reduced": [dense.m],
    }
    kept, m = np.concatenate(unknowns[scheme]), start
    for _ in range(steps):
        x = dense.packed(u, lam, a, m)
        hessian = schur(dense.hessian(x, proximity, gauss_newton), kept)
        x[kept] -= np.linalg.solve(hessian, dense.gradient(x, prior, start, proximity)[kept])
        u, lam, a, m = dense.unpacked(x)
        if scheme == "newton_al":
            lam = prior + dense.W * dense.violation(u, a, m)
        elif scheme == "newton_reduced":
            u, lam, a = dense.saddle(m, prior)
    return m - start, lam


def updated(scheme, **keys):
    linear, dense = pair(method=scheme, inner=2, **keys)
    prior = dense.prior(linear.model)
    linear.problem.multiplier[:] = field_of(linear.problem, prior / dense.W)
    increment = update_of(linear.problem.settings)(linear)
    return (increment, dense.W * rows_of(linear.problem, linear.problem.multiplier)), (
        dense,
        linear.model,
        prior,
    )


@pytest.mark.parametrize(
    ("scheme", "gauss_newton", "source"),
    [
        *((scheme, gauss_newton, "fit") for scheme in SCHEMES for gauss_newton in (False, True)),
        ("newton", False, "shared"),
        ("newton_al", False, "known"),
        ("newton_reduced", False, "none"),
    ],
)
def test_two_steps_equal_dense_solves(exact, monkeypatch, scheme, gauss_newton, source):
    if source in ("shared", "none"):  # they fit these data badly, and would meet the safeguards
        monkeypatch.setattr(newton_search, "PROXIMITY", 1.0)
    found, setting = updated(scheme, gauss_newton=gauss_newton, source=source)
    expected = by_the_paper(scheme, *setting, gauss_newton, steps=2)
    assert max(map(error, found, expected)) < 1e-8


def test_that_tolerance_tells_the_six_variants_apart(exact):
    found = [updated(s, gauss_newton=g)[0] for s in SCHEMES for g in (False, True)]
    assert min(max(map(error, a, b)) for k, a in enumerate(found) for b in found[:k]) > 1e-6


@pytest.mark.parametrize("source", SOURCES)
def test_taylor_remainders_of_the_reduced_objective_have_slopes_1_2_and_3(source):
    linear, _ = pair(method="newton_reduced", source=source, frequencies=(6.0, 8.0))
    rng = np.random.default_rng(2)
    linear.problem.multiplier[:] = 1e-2 * rng.normal(size=linear.problem.shots.size)
    search = Search(linear)
    search.total = 0.01 * linear.model * rng.random(linear.model.shape)  # so that Wm counts
    direction, base = linear.model * rng.random(linear.model.shape), search.total

    def value(t):
        search.total, search.value = base, np.inf
        search.move(t * direction)
        return search.value

    terms = [
        value(0.0),
        np.vdot(search.gradient(search.saddle), direction),
        np.vdot(search.hessian(search.saddle, direction), direction) / 2,
    ]
    assert slopes(value, terms, np.geomspace(1e-4, 1e-3, 3)) == pytest.approx([1, 2, 3], abs=0.1)


class Unpreconditioned:
    def __call__(self, x):
        return x.copy()

    transposed = __call__


@given(st.integers(0, 2**32 - 1), st.floats(-1, 1), st.floats(1e-2, 1e2))
def test_conjugate_gradients_descend_within_reach_whatever_the_curvature(seed, lowest, reach):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    hessian, gradient = basis * np.linspace(lowest, 2, 8) @ basis.T, rng.normal(size=8)
    step = conjugate_gradients(hessian.dot, gradient, Unpreconditioned(), np.full(8, reach))
    assert abs(step).max() <= reach * (1 + 1e-12)
    assert gradient @ step + step @ hessian @ step / 2 < 0


def test_a_step_uphill_is_not_taken():
    linear, _ = pair(method="newton")
    search = Search(linear)
    value, predicted = search.value, linear.predicted
    assert not search.move(-search.step(search.saddle))
    assert search.stalled
    assert not search.total.any()
    assert search.value == pytest.approx(value)
    assert error(search.linear.predicted, predicted) < 1e-12


def test_a_failed_step_from_other_fields_leaves_the_saddle_to_try():
    linear, _ = pair(method="newton")
    search = Search(linear)
    wavefield, multiplier = search.saddle
    assert not search.move(search.step(Point(-wavefield, 0 * multiplier)))
    assert not search.total.any()
    assert not search.stalled


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_indefinite_hessian_still_lowers_the_objective(monkeypatch, scheme):
    start, _, data = disc(nodes=15, shots=3, receivers=12, pml=4)
    start = replace(start, velocity=0.6 * start.velocity)
    keys = {"method": scheme, "source": "known", "weight": "uniform", "mu": 1.0, "inner": 3}
    linear = factored(start, data, [6.0], pml=4, **keys)
    search, hessian, curvatures = Search(linear), Search.hessian, []

    def watched(self, point, direction):
        product = hessian(self, point, direction)
        curvatures.append(np.vdot(direction, product))
        return product

    monkeypatch.setattr(Search, "hessian", watched)
    increment = update_of(linear.problem.settings)(linear)
    assert min(curvatures) < 0
    linear.problem.multiplier[:] = 0
    assert search.move(increment)
