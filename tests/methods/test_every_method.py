"""What all methods have to do, through the public interface."""

import pickle
import tracemalloc
from dataclasses import replace

import launching
import numpy as np
import pytest
from surveys import difference, disc, factored

from wmwi_mpi import Data, Model, Parallel, Stage, invert, simulate
from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.engine.problem import Interrupted
from wmwi_mpi.errors import InputError
from wmwi_mpi.methods import update_of
from wmwi_mpi.methods.shared import newton_search
from wmwi_mpi.wave.solvers import library

FORMS = [{"orientation": "wavefield"}, {"order": "multiplier_first"}]
VARIANTS = [{"method": name} for name in METHODS] + FORMS
variants = pytest.mark.parametrize("keys", VARIANTS, ids=lambda keys: next(iter(keys.values())))


@pytest.fixture(autouse=True)
def few_conjugate_gradients(monkeypatch):
    monkeypatch.setattr(newton_search, "ITERATIONS", 4)


def small():
    return disc(nodes=15, shots=3, receivers=12, pml=4)


@pytest.mark.parametrize("method", METHODS)
def test_the_error_falls_on_the_tiny_survey(method):
    start, true, data = disc()
    result = invert(start, data, Stage(frequencies=5, method=method, updates=3, inner=4))
    most = {"penalty": 0.95, "primal": 0.85}.get(method, 0.6)  # those two are slow by nature
    assert difference(result.velocity, true.velocity, start) < most
    assert result.misfits[0] < result.history[0]["misfit"]
    assert not result.notes


@variants
def test_the_error_falls_in_three_dimensions(keys):
    rng, velocity = np.random.default_rng(0), np.full((4, 4, 4), 2000.0)
    start, true = (Model(v, 50, free_surface=True) for v in (velocity, 1.05 * velocity))
    sources, receivers = ([0, 0, 50] + [150, 150, 100] * rng.random((n, 3)) for n in (2, 10))
    data = simulate(true, [8], sources, receivers, pml=4)
    result = invert(start, data, Stage(frequencies=8, inner=2, pml=4, source="known", **keys))
    assert difference(result.velocity, true.velocity, start) < 1
    assert result.misfits[0] < result.history[0]["misfit"]


@variants
def test_increments_respect_the_bounds_and_the_frozen_zone(keys):
    start, _, data = small()
    frozen = np.zeros(start.velocity.shape, bool)
    frozen[:7] = True
    start = replace(start, bounds=(1999.9, 2000.2), frozen=frozen)
    linear = factored(start, data, [6.0], pml=4, inner=2, **keys)
    (increment,) = update_of(linear.problem.settings)(linear)
    velocity = (linear.model[0] + increment) ** -0.5
    assert not increment[frozen].any()
    assert velocity.min() > 1999.9 - 1e-6
    assert velocity.max() == pytest.approx(2000.2, abs=1e-6)


@variants
def test_silent_shots_and_a_wholly_frozen_model_do_no_harm(keys):
    start, _, data = small()
    silent = replace(data, values=data.values * np.array([1, 0, 1])[:, None])
    stage = Stage(frequencies=6, inner=2, pml=4, **keys)
    result = invert(start, silent, stage)
    assert result.misfits[0] < result.history[0]["misfit"]
    result = invert(replace(start, frozen=np.ones(start.velocity.shape, bool)), data, stage)
    assert np.array_equal(result.velocity, start.velocity)
    assert not result.notes


@variants
def test_a_stop_is_heeded_within_an_update(keys):
    start, _, data = small()
    linear = factored(start, data, [6.0], pml=4, **keys)
    linear.problem._stop = iter([False, True]).__next__
    with pytest.raises(Interrupted):
        update_of(linear.problem.settings)(linear)


@pytest.mark.parametrize(
    "keys",
    [{"method": name} for name in METHODS if name != "dual"] + [{"method": "admm", **FORMS[1]}],
    ids=str,
)
def test_the_plan_knows_how_many_fields_are_held(keys):
    start, _, data = disc(nodes=21, shots=200, receivers=3, pml=4)
    linear = factored(start, data, [6.0], pml=4, inner=2, swap=False, **keys)
    problem = linear.problem
    update, fields = update_of(problem.settings), METHODS[keys["method"]].fields
    fields += problem.settings.is_reordered
    update(linear)  # so that nothing is compiled or cached under the count
    vars(problem).pop("multiplier", None)
    linear = linear.at(linear.model)
    tracemalloc.start()
    update(linear)
    peak = tracemalloc.get_traced_memory()[1] / problem.shots.zeros().nbytes
    tracemalloc.stop()
    assert fields - 0.5 < peak < fields + 0.6


def test_systems_too_large_for_the_wavefield_orientation_are_refused_beforehand():
    start = Model(np.full((50, 50, 50), 2000.0), 50)
    data = Data.blank([8], [[100, 100, 100]], [[2000, 2000, 100], [1000, 2000, 100]])
    stage = Stage(frequencies=8, grid="model", orientation="wavefield")
    with pytest.raises(InputError, match=r"need at least \d\d.* GB"):
        invert(start, data, stage, parallel=Parallel(memory=6))


ON_RANKS = """
import pickle, sys
from threadpoolctl import threadpool_limits
from surveys import disc
from wmwi_mpi import Parallel, Stage, invert
from wmwi_mpi.methods.shared import newton_search
from wmwi_mpi.parallel.world import world

threadpool_limits(1)
newton_search.ITERATIONS = 4
start, _, data = disc(nodes=15, shots=3, receivers=12, pml=4)
with open(sys.argv[1], "rb") as file:
    cases = pickle.load(file)
for keys, layout, expected in cases:
    found = invert(start, data, Stage(**keys), parallel=Parallel(**layout)).velocity
    assert abs(found - expected).max() < 1e-6 * abs(expected - start.velocity).max(), (keys, layout)
if world().is_root:
    print("compared", len(cases))
"""


@pytest.mark.long
def test_four_ranks_give_the_model_of_one(tmp_path):
    start, _, data = small()
    common = {"frequencies": [[5.0, 6.0]], "inner": 2, "pml": 4, "precision": "double"}
    layouts = [  # in the first, one rank has no shot
        {"frequency_groups": 1, "ranks_per_factor": 1},
        {"frequency_groups": 2, "ranks_per_factor": 1},
        {"frequency_groups": 1, "ranks_per_factor": 2},
    ]
    cases = []
    for keys in VARIANTS:
        keys = keys | common | {"source": "shared", "swap": False}
        expected = invert(start, data, Stage(**keys)).velocity
        factor_groups = not Stage(**keys).in_source_space and not library.obstacle()
        cases += [(keys, layout, expected) for layout in layouts[: 2 + factor_groups]]
    (tmp_path / "cases").write_bytes(pickle.dumps(cases))
    assert f"compared {len(cases)}" in launching.python(ON_RANKS, tmp_path / "cases", ranks=4)
