"""The alternating methods against the paper's algorithms, written out with dense solves."""

import numpy as np
import pytest
from dense import KEYS, SOURCES, awkward, error, field_of, pair, rows_of
from surveys import difference, disc, factored

from wmwi_mpi import Stage, invert
from wmwi_mpi.methods import update_of
from wmwi_mpi.wave.solvers.base import Solver

FORMS = [
    {"orientation": "wavefield"},
    {"order": "multiplier_first"},
    {"orientation": "wavefield", "order": "multiplier_first"},
]


def by_the_paper(method, problem, dense, start, prior):
    """The increment and the multiplier of one outer iteration."""
    m = start
    for _ in range(problem.settings.inner):
        dense.scale_mu(m)
        u, half, a = dense.saddle(m, prior)
        moved = m + problem.step(dense.sums(u, half), m)
        multiplier = prior + dense.W * dense.violation(u, a, moved)
        prior = multiplier if method in ("dual", "admm") else prior
        m = m if method == "dual" else moved
    return moved - start, multiplier


def assert_follows_the_paper(method, **keys):
    linear, dense = pair(method=method, anderson=0, **keys)
    problem, slowness = linear.problem, linear.model
    prior = dense.prior(slowness) * (method != "penalty")
    problem.multiplier[:] = field_of(problem, prior / dense.W)
    increment = update_of(linear.problem.settings)(linear)

    prior *= keys.get("multiplier", "reset" if method == "dual" else "keep") == "keep"
    expected, multiplier = by_the_paper(method, problem, dense, slowness, prior)
    assert error(increment, expected) < 1e-7
    if method != "penalty":
        assert error(dense.W * rows_of(problem, problem.multiplier), multiplier) < 1e-7


@pytest.mark.parametrize("source", SOURCES)
def test_one_inner_iteration_of_the_dual_method_solves_the_saddle_point_system(source):
    assert_follows_the_paper("dual", source=source, inner=1, multiplier="keep")


def test_frequencies_inverted_together_share_the_model_but_not_the_signature():
    assert_follows_the_paper("dual", source="shared", inner=1, frequencies=(6.0, 8.0))


@pytest.mark.parametrize("keys", [{}, {"multiplier": "keep"}, {"multiplier": "reset"}], ids=str)
def test_the_dual_method_keeps_or_resets_its_multiplier(keys):
    assert_follows_the_paper("dual", inner=2, **keys)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("method", ["primal", "admm", "penalty"])
def test_methods_that_refactor_follow_the_paper(method, source):
    assert_follows_the_paper(method, source=source, inner=2)


def test_admm_can_reset_its_multiplier():
    assert_follows_the_paper("admm", inner=2, multiplier="reset")


@pytest.mark.parametrize(
    ("method", "source"),
    [("dual", "fit"), ("dual", "none"), ("primal", "known"), ("admm", "shared")],
)
def test_the_four_forms_give_the_same_iterates(method, source):
    start, _, data = awkward()
    frozen = np.zeros(start.velocity.shape, bool)
    frozen[0] = True
    start = type(start)(**vars(start) | {"frozen": frozen, "bounds": (2000.0, 2101.0)})
    keys = KEYS | {"method": method, "source": source, "inner": 3, "mu": "rwp", "smoothing": 40.0}

    def iterates(form):
        linear = factored(start, data, (6.0, 8.0), multiplier="keep", **keys | form)
        for _ in range(2):
            increment = update_of(linear.problem.settings)(linear)
            yield from (increment, linear.problem.multiplier.copy())
            linear = linear.at(linear.model + increment)

    expected = list(iterates({}))
    for form in FORMS:
        errors = list(map(error, iterates(form), expected))
        assert 0 < max(errors) < 1e-6, form


@pytest.mark.parametrize(
    ("keys", "systems"), [({"weight": "gaussian"}, 3), ({"weight": "uniform"}, 1)], ids=str
)
def test_the_wavefield_orientation_factors_once_for_each_different_shot(keys, systems):
    start, _, data = disc(nodes=11, shots=3, receivers=8, pml=4)
    linear = factored(start, data, [5.0], pml=4, inner=1, orientation="wavefield", **keys)
    before = Solver.factorisations
    update_of(linear.problem.settings)(linear)
    assert Solver.factorisations - before == systems


def test_the_forms_agree_in_single_precision_too():
    start, _, data = disc(nodes=15, shots=3, receivers=12, pml=4)
    stages = [Stage(frequencies=6, inner=3, pml=4, **form) for form in [{}, *FORMS]]
    expected, *others = (invert(start, data, stage).velocity for stage in stages)
    assert max(difference(velocity, expected, start) for velocity in others) < 1e-2
