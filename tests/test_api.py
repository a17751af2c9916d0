import dataclasses
import inspect
import json
import re

import launching
import numpy as np
import pytest
import surveys

import wmwi_mpi as wmwi
from wmwi_mpi.survey.model import error_ratio


def test_the_public_names():
    """A program written against these must keep working."""
    assert set(wmwi.__all__) >= {
        *("Data", "InputError", "Model", "Parallel", "Result", "RunError", "Settings", "Stage"),
        *("Verdict", "invert", "simulate", "run", "load_result"),
        *("read_data", "read_model", "write_model"),
        *("Gathers", "Modelling", "read_gathers"),
    }


@pytest.mark.parametrize("name", sorted(set(wmwi.__all__) - {"__version__"}))
def test_docstrings_and_the_manual_name_every_parameter(name):
    public, manual = getattr(wmwi, name), (launching.ROOT / "docs" / "python.md").read_text()
    assert f"`{name}" in manual
    if inspect.isfunction(public) or dataclasses.is_dataclass(public):
        described = re.findall(r"^\s*(\w+):", public.__doc__, re.M)
        assert set(inspect.signature(public).parameters) <= set(described)


def test_invert_finds_the_disc_and_the_signatures():
    start, true, unit = surveys.disc()
    random = np.random.default_rng(1).normal(size=(2, 3, 7))
    signatures = random[0] + 1j * random[1]
    data = wmwi.simulate(
        true, unit.frequencies, unit.sources, unit.receivers, signatures=signatures
    )
    blind = wmwi.Data(data.frequencies, data.sources, data.receivers, data.values)
    result = wmwi.invert(start, blind, wmwi.Stage(frequencies=data.frequencies, cycles=2))
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.35
    assert result.signatures == pytest.approx(signatures, rel=0.1)
    assert result.misfits.max() < 0.05
    assert np.all(start.velocity == 2000)


def test_the_callback_sees_each_update_and_can_stop_the_run():
    start, _, data = surveys.disc()
    seen = []

    def callback(result):
        seen.append(result.velocity)
        return len(seen) == 2

    result = wmwi.invert(start, data, wmwi.Stage(frequencies=[4], updates=5), callback=callback)
    assert len(seen) == len(result.history) == 2
    assert np.array_equal(seen[1], result.velocity)
    assert not np.array_equal(seen[0], seen[1])


def test_a_tolerance_ends_an_entry_early():
    start, _, data = surveys.disc()
    result = wmwi.invert(start, data, wmwi.Stage(frequencies=[4, 5], updates=9, tolerance=4e-3))
    for frequency in (4, 5):
        *earlier, last = (r["change"] for r in result.history if r["frequencies"] == [frequency])
        assert last < 4e-3 <= min(earlier, default=1)
        assert len(earlier) < 8


def test_bounds_and_the_frozen_zone_hold_exactly():
    start, _, data = surveys.disc()
    frozen = np.zeros((31, 31), bool)
    frozen[:12] = True
    limited = wmwi.Model(start.velocity, 50, bounds=(1990, 2100), frozen=frozen)
    velocity = wmwi.invert(limited, data, wmwi.Stage(frequencies=[4], updates=2)).velocity
    assert np.all(velocity[frozen] == 2000)
    assert velocity.min() >= 1990
    assert velocity.max() == pytest.approx(2100, abs=1e-9)


def test_ultrasound_gives_the_image_that_the_crust_does():
    start, _, data = surveys.disc()
    small = wmwi.Model(start.velocity, 50e-5)
    fast = wmwi.Data(
        1e5 * data.frequencies, 1e-5 * data.sources, 1e-5 * data.receivers, data.values
    )
    crust = wmwi.invert(start, data, wmwi.Stage(frequencies=[4, 5])).velocity
    body = wmwi.invert(small, fast, wmwi.Stage(frequencies=[4e5, 5e5])).velocity
    assert surveys.difference(body, crust, start) < 0.01


def test_a_matched_grid_keeps_the_start_s_detail_and_the_image():
    _, _, data = surveys.disc()
    checks = 5.0 * (-1) ** np.add.outer(np.arange(151), np.arange(151))
    start, stage = wmwi.Model(2000 + checks, 10), {"frequencies": [4], "inner": 5, "mu": 1e-4}
    matched = wmwi.invert(start, data, wmwi.Stage(**stage))
    single = wmwi.invert(start, data, wmwi.Stage(**stage, grid="model"))
    assert matched.history[0]["spacing"] > 1.4 * single.history[0]["spacing"]
    assert surveys.difference(matched.velocity, single.velocity, start) < 0.1
    assert (matched.velocity * checks).mean() == pytest.approx(25 + 2000 * checks.mean(), rel=0.15)


def test_the_other_time_convention_is_noticed():
    start, _, data = surveys.disc()
    conjugate = wmwi.Data(data.frequencies, data.sources, data.receivers, data.values.conj())
    stage = wmwi.Stage(frequencies=[4], inner=1)
    assert any("time_convention" in note for note in wmwi.invert(start, conjugate, stage).notes)
    assert not any("time_convention" in note for note in wmwi.invert(start, data, stage).notes)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (lambda points: points + 900, "lie outside the model"),
        (lambda points: points * [1, -1], "other sign of z"),
        (lambda points: points / 50, "given in cells"),
        (lambda points: points / 1000, "given in kilometres"),
        (lambda points: points[:, [0, 1, 1]], "the model is 2-D"),
    ],
)
def test_misplaced_points_are_named(move, message):
    _, true, data = surveys.disc()
    with pytest.raises(wmwi.InputError, match=message):
        wmwi.simulate(true, [4], move(data.sources), move(data.receivers))


def test_a_small_survey_in_a_corner_of_the_model_is_no_mistake():
    _, true, data = surveys.disc()
    assert wmwi.simulate(true, [4], data.sources / 8, data.receivers / 8).values.any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": np.full((31, 31), 2000.0)}, r"start is of type ndarray.*Model\("),
        ({"data": np.ones((3, 7, 20))}, r"Data\("),
        ({"stages": [4.0, 5.0]}, r"a stage is of type float.*Stage\("),
        ({"stages": {"frequencies": [4]}}, r"Stage\("),
        ({"settings": {"inner": 3}}, r"Settings\("),
        ({"parallel": "mumps"}, r"Parallel\("),
    ],
)
def test_a_wrong_argument_of_invert_is_named(keys, message):
    start, _, data = surveys.disc()
    with pytest.raises(wmwi.InputError, match=message):
        wmwi.invert(**{"start": start, "data": data, "stages": wmwi.Stage(frequencies=4)} | keys)


@pytest.mark.parametrize(
    "keys",
    [{"model": 2000}, {"pml": 0}, {"interpolation": "cubic"}, {"spacing": -5}, {"sources": 5}],
)
def test_a_wrong_argument_of_simulate_is_named(keys):
    _, true, data = surveys.disc()
    given = {"model": true, "sources": data.sources, "receivers": data.receivers}
    with pytest.raises(wmwi.InputError, match=rf"{next(iter(keys))}( is|:)"):
        wmwi.simulate(frequencies=4, **given | keys)


def test_one_receiver_needs_a_signature_that_the_shots_share():
    start, true, ring = surveys.disc()
    data, stage = wmwi.simulate(true, 4, ring.sources, ring.receivers[:1]), {"frequencies": 4}
    with pytest.raises(wmwi.InputError, match=r'one live trace.*"shared"'):
        wmwi.invert(start, data, wmwi.Stage(**stage))
    result = wmwi.invert(start, data, wmwi.Stage(**stage, source="shared"))
    assert abs(result.velocity - 2000).max() > 10
    assert result.verdict.answer == "cannot tell"


def test_points_that_might_be_cells_or_metres_get_a_warning(caplog):
    model = wmwi.Model(np.full((31, 31), 2000.0), 10)
    assert wmwi.simulate(model, [20], [[2, 2]], [[28, 2]]).values.any()
    assert "given in cells" in caplog.text


def test_a_bad_setting_is_an_input_error():
    with pytest.raises(wmwi.InputError, match="did you mean sigma"):
        wmwi.Stage(frequencies=[4], sigam=100)


def test_every_rank_gets_the_result():
    output = launching.python(
        """
import json, surveys, wmwi_mpi as wmwi
from mpi4py import MPI
start, _, data = surveys.disc()
stop = lambda result: MPI.COMM_WORLD.rank == 1
result = wmwi.invert(start, data, wmwi.Stage(frequencies=[4], updates=3), callback=stop)
found = MPI.COMM_WORLD.gather([len(result.history), result.velocity.sum()])
if found:
    print(json.dumps(found))
""",
        ranks=2,
    )
    first, second = json.loads(output)
    assert first == second
    assert first[0] == 1
