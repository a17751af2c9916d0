"""The automatic schedule in 3-D."""

from dataclasses import replace

import numpy as np
import pytest

from wmwi_mpi import Data, Model, Stage, invert, simulate
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.config.tables import Config
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.inputs import given_inputs, read_inputs
from wmwi_mpi.parallel.memory import GB, Allowance
from wmwi_mpi.parallel.world import ALONE
from wmwi_mpi.planning.plan import Planner


def plane(count, depth):
    side = np.linspace(100, 1500, count)
    return np.stack(np.meshgrid(side, side, [depth]), -1).reshape(-1, 3)


def sea(seabed):
    depth = 80.0 * np.indices((9, 21, 21))[0]
    velocity = np.where(depth < 200, 1500, seabed + 0.7 * (depth - 200))
    return Model(velocity, 80.0, bounds=(1400, 3500), frozen=depth < 200, free_surface=True)


@pytest.mark.parametrize("density", ["gardner", None])
def test_a_trial_finds_the_density_although_the_seabed_is_wrong(density):
    true = replace(sea(1900), density=density)
    data = simulate(true, [3.0, 3.3, 3.7], plane(8, 40), plane(3, 160), pml=5)
    result = invert(sea(1700), data, Stage(band=(3.0, 3.7)), callback=lambda _: True)
    assert result._run.schedule[0]["gardner"] == bool(density)


@pytest.mark.parametrize(
    ("shots", "keys", "swapped"), [(8, {}, True), (3, {}, False), (8, {"swap": "auto"}, False)]
)
def test_reciprocity_is_planned_where_it_will_be_chosen(shots, keys, swapped):
    config = Config(stage=[Stage(band=(3.0, 3.0), **keys)])
    data = Data([3.0], plane(shots, 40), plane(3, 160), np.ones((1, shots**2, 9)))
    assert {
        visit.settings.swap is True for visit in given_inputs(config, sea(1700), data).visits
    } == {swapped}


@pytest.mark.parametrize("keys", [{"frequencies": [3.0]}, {"band": (3.0, 3.0)}])
def test_only_a_band_leaves_out_the_traces_beside_a_shot(keys):
    start = Model(np.full((5, 5, 9), 2000.0), 100.0)
    receivers = [[x, 200, 200] for x in (200, 500, 600, 700)]
    data = Data([3.0], [[100, 200, 200]], receivers, np.ones((1, 1, 4)))
    inputs = given_inputs(Config(stage=[Stage(**keys)]), start, data)
    inversion = Course.of(inputs, Planner(Parallel(), 1, Allowance(GB, "")), ALONE).inversion
    values, _ = inversion.compare.referenced(data, inversion.visits[0], inversion.setups[0])
    assert (values[0, 0] != 0).tolist() == ["band" not in keys, True, True, True]


def test_a_node_survey_fits_a_workstation_and_its_dear_passes_are_short(public_data):
    inputs = read_inputs(public_data / "folders" / "cube" / "run.toml", [])
    course = Course.of(inputs, Planner(Parallel(), 1, Allowance(12 * GB, "the test")), ALONE)
    assert {plan.load.shots for plan in course.plans} == {36}
    most = course.policy.most_updates(inputs.visits)
    first, top = (
        sum(n for n, visit in zip(most, inputs.visits, strict=True) if visit.pass_number == number)
        for number in (1, 3)
    )
    assert first > 2 * top


def test_clean_shots_beside_a_node_are_not_called_noisy():
    data = simulate(sea(1750), [3.0], plane(9, 40), plane(3, 160), pml=5)
    stage = Stage(band=(3.0, 3.0), gardner=False, inner=1)
    assert invert(sea(1700), data, stage, callback=lambda _: True)._run.state.mending is None
