"""The corrections in docs/methods.md: each formula holds as corrected, and fails as printed.

The Taylor tests also vouch for the dense derivatives with which the Newton steps are compared.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from dense import UNIT, error, field_of, normal, pair, rows_of, schur, slopes

from wmwi_mpi.engine.model_step import TAU

STEPS = np.geomspace(1e-4, 1e-3, 3)


@pytest.fixture(scope="module")
def at():
    """A point away from m_k and from any solution, with λ_k and Wm that count."""
    linear, dense = pair(source="known")
    centre = linear.model
    prior, rng = dense.prior(centre), np.random.default_rng(3)
    m = centre * (1 + 0.01 * rng.random(centre.shape))
    u, lam, a = dense.saddle(m, prior)
    proximity = 0.1 * (dense.sums(u, lam)[1] @ dense.extension).mean()
    saddle = dense.packed(u, lam, a, m)
    return SimpleNamespace(
        dense=dense,
        prior=prior,
        centre=centre,
        proximity=proximity,
        given=(prior, centre, proximity),
        saddle=saddle,
        x=saddle * (1 + 0.01 * rng.normal(size=len(saddle))),
        direction=saddle * rng.normal(size=len(saddle)),
    )


def augmented(at, x):
    u, _, a, m = at.dense.unpacked(x)
    violation = at.dense.violation(u, a, m)
    return (
        at.dense.misfit(u)
        + np.vdot(at.prior, violation).real
        + np.sum(at.dense.W * abs(violation) ** 2) / 2
        + at.proximity * np.sum((m - at.centre) ** 2) / 2
    )


def reduced(at, x, last_factor=0.5):
    dense, m = at.dense, at.dense.unpacked(x)[3]
    value = at.proximity * np.sum((m - at.centre) ** 2) / 2
    for row, known, prior in zip(dense.rows, dense.known, at.prior, strict=True):
        S = row.forward(m)
        residual = row.d - S @ (known * row.p - prior / row.W)
        Q = S / row.W @ S.conj().T + row.damping * np.eye(len(S))
        value += np.vdot(residual, np.linalg.solve(Q, residual)).real / 2
    return value - last_factor * np.sum(abs(at.prior) ** 2 / dense.W)


def with_best_multiplier(at, sign=1):
    u, _, a, m = at.dense.unpacked(at.x)
    return at.dense.packed(u, sign * at.prior + at.dense.W * at.dense.violation(u, a, m), a, m)


@pytest.mark.parametrize("name", ["proximal", "augmented", "reduced"])
def test_taylor_slopes_are_1_2_and_3_only_with_the_corrected_model_terms(at, name):
    dense = at.dense
    function, x, kept = {
        "proximal": (lambda at, x: dense.lagrangian(x, *at.given), at.x, np.arange(len(at.x))),
        "augmented": (augmented, with_best_multiplier(at), np.r_[dense.u, dense.m]),
        "reduced": (reduced, at.saddle, dense.m),
    }[name]
    step = at.direction[kept]
    slope = dense.gradient(x, *at.given)[kept] @ step
    curvature = step @ schur(dense.hessian(x, at.proximity), kept) @ step

    def found(slope, curvature, steps=STEPS):
        terms = [function(at, x), slope, curvature / 2]
        return slopes(lambda t: function(at, x + t * at.direction), terms, steps)

    assert found(slope, curvature)[1:] == pytest.approx([2, 3], abs=0.1)
    assert found(slope, curvature, 1e-3 * STEPS)[0] == pytest.approx(1, abs=0.1)

    change, m = UNIT * at.direction[dense.m], UNIT * x[dense.m]
    printed = slope + at.proximity * (2 * at.centre.ravel() - m) @ change  # Wm m_k
    assert found(printed, curvature, 1e-3 * STEPS)[1] == pytest.approx(1, abs=0.1)
    assert found(slope, curvature - at.proximity * change @ change)[2] == pytest.approx(2, abs=0.2)


def test_the_newton_step_adds_the_change_of_the_multiplier(at):
    dense = at.dense
    gradient = dense.gradient(at.x, *at.given)
    step = -np.linalg.solve(dense.hessian(at.x, at.proximity), gradient)
    assert error(dense.gradient(at.x + 1e-3 * step, *at.given) - gradient, -1e-3 * gradient) < 1e-3
    step[dense.lam] *= -1
    assert error(dense.gradient(at.x + 1e-3 * step, *at.given) - gradient, -1e-3 * gradient) > 0.1


def test_the_last_term_of_the_reduced_lagrangian_has_a_half(at):
    value = at.dense.lagrangian(at.saddle, *at.given)
    assert reduced(at, at.saddle) == pytest.approx(value, rel=1e-9)
    assert reduced(at, at.saddle, last_factor=1) != pytest.approx(value, rel=1e-2)


def test_the_best_multiplier_adds_the_previous_one(at):
    scale = np.linalg.norm(at.prior / at.dense.W)
    right, printed = (
        np.linalg.norm(at.dense.gradient(with_best_multiplier(at, sign), *at.given)[at.dense.lam])
        for sign in (1, -1)
    )
    assert right < 1e-9 * scale < scale < printed


def test_the_model_step_solves_its_saddle_point_system():
    """The model is real, and all shots add to its one increment. The nodes do not interact, so a
    few of them make a dense system in (λ, δm)."""
    linear, _ = pair(smoothing=0.0)
    problem, slowness = linear.problem, linear.model
    coupling = linear.waves.propagators[0].equation.derivative("velocity").coupling
    shots, rng, domain = problem.shots, np.random.default_rng(4), problem.setup.domain
    u, half = (normal(rng, shots.rows, domain.size) for _ in range(2))
    half *= 1e-4 * slowness.mean() * abs(coupling).mean()
    increment = (linear.increment(field_of(problem, u), field_of(problem, half)))[0]

    u *= coupling
    inverse = rows_of(problem, np.hstack([b.inverse_weight for b in shots.batches]))
    free = problem.step.limits.free
    tau = TAU * (domain.fold((abs(u) ** 2 / inverse).sum(axis=0)) * free).mean()
    inner = np.pad(free[1:-1, 1:-1], 1)  # the edges gather the absorbing layers too
    nodes = np.flatnonzero(domain.extend(inner) & domain.inside())[:4]
    u, half, inverse = u[:, nodes], half[:, nodes], np.repeat(inverse[:, nodes], 2, axis=0).ravel()
    L = np.vstack([np.diag(part) for field in u for part in (field.real, field.imag)])
    right = -np.stack([half.real, half.imag], axis=1).ravel() * inverse
    system = np.block([[-np.diag(inverse), L], [L.T, tau * np.eye(4)]])
    expected = np.linalg.solve(system, np.r_[right, np.zeros(4)])[-4:]
    assert error(domain.extend(increment)[nodes], expected) < 1e-6
    printed = -(u * half).real.sum(axis=0) / (
        (abs(u) ** 2 / inverse.reshape(-1, 4)[::2]).sum(axis=0) + tau
    )
    assert error(printed, expected) > 0.1
