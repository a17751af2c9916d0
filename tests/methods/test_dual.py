"""Properties of the dual method. Its dense solves are in methods/test_alternating.py."""

from dataclasses import replace

import numpy as np
import pytest
from dense import KEYS, awkward, normal
from surveys import difference, disc, factored

from wmwi_mpi import Stage, invert
from wmwi_mpi.methods import dual
from wmwi_mpi.wave.solvers.base import Solver


@pytest.mark.parametrize(
    ("source", "swap"),
    [("known", False), ("known", True), ("shared", False), ("shared", True), ("fit", False)],
)
def test_the_true_model_is_a_fixed_point(source, swap):
    start, true, data = awkward()
    if source == "shared":
        wavelet = np.array([2j, -3 + 1j])[:, None, None]
        data = replace(data, values=wavelet * data.values / data.signatures[..., None])

    def moved(model):
        keys = KEYS | {"source": source, "swap": swap, "mu": "rwp", "inner": 4}
        return np.linalg.norm(dual.update(factored(model, data, (6.0, 8.0), **keys)))

    assert moved(true) < 1e-8 * moved(start)


@pytest.mark.parametrize("inner", [1, 7])
def test_an_update_takes_one_factorisation_for_each_frequency(inner):
    start, _, data = disc()
    before = Solver.factorisations
    result = invert(start, data, Stage(frequencies=[4, [5, 6]], updates=2, inner=inner))
    assert [record["factorisations"] for record in result.history] == [1, 1, 2, 2]
    # Faulty stations are sought in the first model, and the last is appraised, at each frequency.
    assert Solver.factorisations - before == 3 + 6 + 3


@pytest.mark.parametrize("source", ["fit", "none"])
def test_the_model_does_not_depend_on_the_signatures(source):
    start, _, data = disc()
    rng = np.random.default_rng(0)
    factors = normal(rng, 3, 7) * rng.permutation(np.logspace(-3, 3, 7))
    scaled = replace(data, values=data.values * factors[..., None], signatures=None)
    stage = Stage(frequencies=[4, 5], updates=2, source=source)
    plain, other = (invert(start, given, stage).velocity for given in (data, scaled))
    assert difference(other, plain, start) < 0.003


@pytest.mark.parametrize("source", ["known", "shared"])
def test_it_converges_with_shots_and_receivers_swapped(source):
    start, true, data = disc(shots=20, receivers=7)
    signatures = normal(np.random.default_rng(0), 3, 20 if source == "known" else 1) * np.ones(20)
    data = replace(data, values=data.values * signatures[..., None], signatures=signatures)
    result = invert(start, data, Stage(frequencies=5, updates=3, source=source, swap=True))
    assert difference(result.velocity, true.velocity, start) < 0.45
    assert abs(result.signatures[0] / signatures[1] - 1).max() < 0.1
