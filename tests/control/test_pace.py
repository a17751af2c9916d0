"""How many cycles a band spends, and going on with one that has ended."""

import jobs
import numpy as np
import pytest
import surveys
from hypothesis import given
from hypothesis import strategies as st

import wmwi_mpi as wmwi
from wmwi_mpi import InputError, Settings, Stage
from wmwi_mpi.control import pace
from wmwi_mpi.control.visits import continued, visits
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.survey.model import error_ratio


def course(misfit, distance=lambda n: 1.0, seconds=1.0, change=1.0, fixed=(), stages=(), **keys):
    """The visits of a run whose nth update has this misfit. The plan gives each a second."""
    schedule, history = visits([Stage(band=(3, 8), **keys), *stages], Settings()), []
    while True:
        state = State(np.ones(1), np.ones(1), len(history), history=tuple(history))
        schedule = [schedule[n] for n in pace.paced(schedule, [1.0] * len(schedule), state, fixed)]
        if (n := len(history)) == len(schedule):
            return schedule
        history.append(
            {
                "visit": n,
                "misfit": misfit(n),
                "distance": distance(n),
                "seconds": seconds,
                "change": change,
            }
        )


def lengths(schedule):
    return np.bincount([visit.pass_number for visit in schedule])[1:].tolist()


LEAST = lengths(planned := visits([Stage(band=(3, 8))], Settings()))


def test_cycles_are_added_only_while_they_pay():
    assert lengths(course(lambda n: 0.2)) == LEAST
    assert lengths(course(lambda n: 0.2 * 0.9 ** min(n, 19))) == [24, *LEAST[1:]]
    assert lengths(course(lambda n: 0.2 * 0.9**n, fixed=[1])) == LEAST


def test_a_pass_ends_with_the_cycle_that_leaves_the_model_as_it_is():
    assert lengths(course(lambda n: 0.9**n, change=0.001)) == [4, 5, 6, 8]


def test_the_plan_s_range_holds_a_run_whose_every_cycle_pays():
    assert len(course(lambda n: 0.9**n)) == pytest.approx(sum(pace.most_updates(planned, ())))


def test_a_long_schedule_is_gone_through_once():
    """Once for each visit would outlast the time-out."""
    schedule = visits([Stage(frequencies=np.arange(1.0, 21), cycles=10_000, updates=2)], Settings())
    assert sum(pace.most_updates(schedule, ())) == 400_000


def test_a_model_on_its_way_goes_on_though_the_misfit_stands():
    assert lengths(course(lambda n: 0.6, lambda n: min(n, 19)))[0] == 24
    assert lengths(course(lambda n: 0.1, lambda n: min(n, 19)))[0] == LEAST[0]


def test_calibrated_data_are_not_fitted_ever_closer():
    assert lengths(course(lambda n: 0.9**n, amplitudes="offset"))[1:] == LEAST[1:]


@given(st.integers(1, 200), st.sampled_from([0.9, 1.0]))
def test_a_budget_of_updates_is_kept_and_used(budget, fall):
    schedule, free = course(lambda n: fall**n, budget=budget), course(lambda n: fall**n)
    assert min(budget, len(free)) - 8 <= len(schedule) <= budget
    if budget >= len({(visit.pass_number, visit.frequencies) for visit in planned}):
        assert {v.frequencies for v in schedule} == {v.frequencies for v in planned}


@pytest.mark.parametrize("seconds", [0.5, 1.0, 4.0])
def test_a_wall_time_is_kept_on_a_machine_of_any_speed(seconds):
    schedule = course(lambda n: 0.9**n, seconds=seconds, budget="1 min")
    assert 35 < len(schedule) * seconds <= 60


def test_a_budget_leaves_listed_stages_whole():
    listed = Stage(frequencies=[4, 5], cycles=3)
    schedule = course(lambda n: 0.2, budget=5, stages=[listed])
    assert [visit.stage for visit in schedule] == [1] * 5 + [2] * 6


def test_one_stage_s_budget_takes_nothing_from_the_next():
    schedule = course(lambda n: 0.2, budget=10, stages=[Stage(band=(3, 8), budget=1000)])
    assert [visit.stage for visit in schedule] == [1] * 10 + [2] * len(planned)


@pytest.mark.parametrize("made", [2, 5, 12, 15, 30])
def test_a_band_that_was_cut_short_goes_on_where_it_stopped(made):
    done = [visit.with_keys(noise=0.3) for visit in planned[:made]]
    whole = continued(done, planned, is_wider=False)
    repeated = 4 * (made == LEAST[0])  # a pass that had ended gets one more cycle
    assert [v.frequencies for v in whole[made + repeated :]] == [
        v.frequencies for v in planned[made:]
    ]
    assert whole[made].settings.noise == 0.3 and lengths(whole)[1:] == LEAST[1:]


@pytest.mark.parametrize("budget", [0, -3, "soon", "0 min", 2.5])
def test_a_budget_that_means_nothing_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        Settings(budget=budget)


def test_with_no_stage_all_that_the_data_hold_is_inverted():
    start, true, data = surveys.disc()
    result = wmwi.invert(start, data, settings=Settings(budget=12))
    assert len(result.history) <= 12 and result.frequencies.tolist() == [4, 5, 6]
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.4


def test_a_finished_band_takes_more_updates_and_then_more_frequencies(tmp_path):
    text = jobs.CONFIG[: jobs.CONFIG.index("[[stage]]")] + "[[stage]]\nband = [4.0, 5.0]\ninner = 3"
    (config := tmp_path / "job.toml").write_text(text)
    first = wmwi.run(config, changes=["inversion.budget=4"])
    again = wmwi.run(config, changes=["inversion.budget=4"], resume=True)
    assert np.array_equal(again.velocity, first.velocity)
    with pytest.raises(InputError, match=r"had momentum = 0\.5, and now has 0"):
        wmwi.run(config, changes=["inversion.budget=10", "inversion.momentum=0"], resume=True)
    longer = wmwi.run(config, changes=["inversion.budget=10"], resume=True)
    assert longer.history[:4] == first.history and 4 < len(longer.history) <= 10
    wider = wmwi.run(config, changes=["inversion.budget=24", "stage.band=[4, 8]"], resume=True)
    assert wider.history[: len(longer.history)] == longer.history
    assert max(wider.frequencies) == 8
    ratios = read_run(tmp_path / "out" / "result.h5").error_ratios
    assert ratios[-1] < ratios[len(longer.history) - 1] < ratios[3]
