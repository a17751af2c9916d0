"""The planner's choices. Nothing here allocates what it plans."""

import re

import launching
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import CONFIG

from wmwi_mpi import Data, InputError, Model, Parallel, Settings, Stage
from wmwi_mpi.control.visits import visits
from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.parallel.memory import GB, Allowance
from wmwi_mpi.planning.cost import cost
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.prepare import plan_inversion
from wmwi_mpi.wave.solvers import library

START = Model(np.full((320, 1800), 2000.0), 37.5)
FREQUENCIES = np.arange(1.0, 9.1, 0.25)


@pytest.fixture(scope="module", autouse=True)
def as_if_mumps_were_here():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library, "obstacle", lambda: None)
        yield


def survey(shots):
    lines = [np.linspace([100.0, 50.0], [67000.0, 50.0], n) for n in (shots, 67)]
    return Data(FREQUENCIES, *lines, np.ones((len(FREQUENCIES), shots, 67), complex))


def plans(ranks, memory, stage, shots=450, **keys):
    planner = Planner(Parallel(memory=memory, **keys), ranks, Allowance(1e6 * GB, "a test"))
    return plan_inversion(START, survey(shots), visits([stage], Settings()), planner)


def plan(ranks, memory=1000.0, frequencies=(9.0,), shots=450, **keys):
    stage = Stage(frequencies=[frequencies], grid="model")
    return plans(ranks, memory, stage, shots, **keys)[0]


def test_with_room_the_shots_are_divided():
    roomy = plan(4)
    assert (roomy.setup.layout, roomy.setup.history) == (Layout(4), 6)
    assert "fastest" in roomy.reason and "memory" not in roomy.reason


def test_frequencies_that_are_inverted_together_are_divided():
    assert plan(4, frequencies=(7.0, 8.0)).setup.layout == Layout(4, frequency_groups=2)


def test_less_memory_first_shrinks_the_batches_and_then_the_history():
    peak = plan(1).cost.peak / GB
    tight, tighter = plan(1, 0.99 * peak), plan(1, 0.6 * peak)
    assert tight.setup.history == 6 and f"a batch to {tight.setup.batch} shots" in tight.reason
    assert 0 < tighter.setup.history < 6
    assert f"history to {tighter.setup.history}" in tighter.reason


def test_factors_are_shared_where_one_rank_cannot_hold_them():
    shared = plan(64, 1.1).setup
    assert shared.layout.ranks_per_factor > 1 and shared.backend.name == "mumps"
    with pytest.raises(InputError, match="need at least"):
        plan(64, 1.1, ranks_per_factor=1)


@given(st.integers(1, 48), st.floats(0.7, 30), st.integers(1, 3), st.integers(1, 500))
def test_a_plan_fits_or_the_refusal_names_what_would(ranks, memory, together, shots):
    frequencies = (7.0, 8.0, 9.0)[:together]
    try:
        found = plan(ranks, memory, frequencies, shots)
    except InputError as error:
        needed = float(re.search(r"need at least ([\d.]+) GB", str(error))[1])
        assert plan(ranks, 1.01 * needed, frequencies, shots).cost.peak > memory * GB
        layout = r"(\d+) ranks with .* as (\d+) frequency .* (\d+) rank\(s\) a factorisation"
        ranks, groups, factor_group = map(int, re.search(layout, str(error)).groups())
        keys = {"frequency_groups": groups, "ranks_per_factor": factor_group}
        found = plan(ranks, memory, frequencies, shots, **keys)
        assert found.setup.history == 6
    layout = found.setup.layout
    assert found.cost.peak <= memory * GB
    assert layout.factor_groups * layout.ranks_per_factor == ranks
    assert layout.frequency_groups <= min(together, layout.factor_groups)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ranks_per_factor": 4}, "start a multiple of ranks_per_factor"),
        ({"ranks_per_factor": 3, "frequency_groups": 3}, "at least 9"),
        ({"ranks_per_factor": 2, "solver": "superlu"}, "only MUMPS shares"),
    ],
)
def test_impossible_layouts_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        plan(6, **keys)


def test_a_long_schedule_costs_no_more_planning_than_its_first_cycle(monkeypatch):
    costed = []
    monkeypatch.setattr(
        "wmwi_mpi.planning.plan.cost", lambda *given: costed.append(None) or cost(*given)
    )
    entries = [[f, f + 0.25, f + 0.5, f + 0.75] for f in FREQUENCIES[:30:5]]
    assert len(plans(1000, 1.0, Stage(frequencies=entries))) == 6
    once = len(costed)
    assert 6 <= once < 6 * 1000  # the layouts are not searched rank by rank
    assert len(plans(1000, 1.0, Stage(frequencies=entries, cycles=100))) == 600
    assert len(costed) == 2 * once


def test_a_job_that_cannot_fit_ends_at_once_with_what_would(tmp_path):
    (tmp_path / "job.toml").write_text(CONFIG)
    changes = "--set=model.shape=[600, 600]", "--set=model.spacing=2.5", "--set=stage.grid=model"
    command = "invert", "job.toml", *changes, "--set=synthetic.sources.count=400"
    output = launching.wmwi(*command, cwd=tmp_path, status=2, SLURM_MEM_PER_NODE="2000")
    assert re.search(r"need at least [\d.]+ GB .* SLURM leaves .* \d+ ranks .* would do", output)
    assert not (tmp_path / "out").exists()
