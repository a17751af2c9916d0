"""How many cycles a band spends, and going on with one that has ended."""

from dataclasses import replace

import jobs
import numpy as np
import pytest
import surveys
from hypothesis import given
from hypothesis import strategies as st

import wmwi_mpi as wmwi
from wmwi_mpi import InputError, Settings, Stage
from wmwi_mpi.control.budget import affordable
from wmwi_mpi.control.policy import Policy
from wmwi_mpi.control.visits import given_keys, visits
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.survey.model import error_ratio


def policy_of(*stages):
    keys = {n: given_keys(stage, Settings()) for n, stage in enumerate(stages, 1)}
    return Policy(visits(stages, Settings()), keys)


def course(misfit, distance=lambda n: 1.0, seconds=1.0, change=0.06, stages=(), begun=(), **keys):
    """The log of a run whose nth update has this misfit. The plan gives each a second."""
    policy, log = policy_of(Stage(**{"band": (3, 8)} | keys), *stages), list(begun)
    while True:
        history = [
            {"visit": n, "misfit": misfit(n), "distance": distance(n)}
            | {"seconds": seconds, "change": change}
            for n in range(len(log))
        ]
        expected = log + policy.coming(log, history, False)
        expected = affordable(expected, len(log), history, lambda _: 1.0)
        assert expected[: len(log)] == log
        if expected == log:
            return log
        log.append(expected[len(log)])


def lengths(log):
    return np.bincount([visit.pass_number for visit in log])[1:].tolist()


def cycle_lengths(log):
    return lengths({(v.pass_number, v.frequencies): v for v in log}.values())


PLANNED = policy_of(Stage(band=(3, 8))).planned
LEAST, CYCLES = lengths(PLANNED), cycle_lengths(PLANNED)


def test_cycles_are_added_only_while_they_pay():
    assert course(lambda n: 0.2) == PLANNED
    first, *others = lengths(course(lambda n: 0.9 * 0.96 ** min(n, 19)))
    assert 19 <= first <= 19 + 2 * CYCLES[0] and others == LEAST[1:]
    assert lengths(course(lambda n: 0.2 * 0.9**n, cycles=2)) == [2 * n for n in CYCLES]


def test_a_close_fit_that_still_improves_goes_on_in_every_pass():
    """The deep ground hardly shows in the misfit, and is the last to converge."""
    assert all(np.greater(lengths(course(lambda n: 0.1 * 0.97**n)), LEAST))


def test_early_arrivals_that_fit_are_handed_on_sooner_in_a_narrow_band_than_in_a_wide_one():
    def cycles(misfit, band, damping="2 periods"):
        stage = Stage(band=band, damping=damping)
        policy, log = replace(policy_of(stage), is_marine_line=True), []
        while coming := policy.coming(log, records(log, misfit), False):
            log.append(coming[0])
        return np.divide(lengths(log), cycle_lengths(log)).tolist()

    def records(log, misfit):
        still = {"misfit": misfit, "distance": 1.0, "change": 0.06}
        return [still | {"visit": n, "frequencies": v.frequencies} for n, v in enumerate(log)]

    assert cycles(0.1, (3, 6)) == [1, 1, 1, 2]
    assert cycles(0.1, (3, 24)) == cycles(0.6, (3, 6)) == cycles(0.1, (3, 6), 0) == [2, 2, 2, 2]


def test_a_model_that_wanders_for_no_gain_is_settled_by_one_cycle_of_short_steps():
    log = course(lambda n: 0.2, change=0.2)
    assert log[: len(PLANNED)] == PLANNED and len(log) == len(PLANNED) + CYCLES[-1]
    assert all(visit.settings.step < 0.5 for visit in log[len(PLANNED) :])


def test_the_plan_s_range_holds_a_run_whose_every_cycle_pays():
    most = policy_of(Stage(band=(3, 8))).most_updates(PLANNED)
    assert len(course(lambda n: 0.2 + 0.97**n * 99, change=1.0)) == pytest.approx(sum(most))


def test_a_long_schedule_is_gone_through_once():
    """Once for each visit would outlast the time-out."""
    policy = policy_of(Stage(frequencies=np.arange(1.0, 21), cycles=10_000, updates=2))
    assert sum(policy.most_updates(policy.planned)) == 400_000


def test_a_model_on_its_way_goes_on_though_the_misfit_stands():
    assert lengths(course(lambda n: 0.6, lambda n: min(n, 19), change=1.0))[0] >= 19
    assert lengths(course(lambda n: 0.1, lambda n: min(n, 19), change=1.0))[0] == LEAST[0]


@given(st.integers(1, 100), st.sampled_from([0.9, 1.0]))
def test_a_budget_of_updates_is_kept_and_used(budget, fall):
    log = course(lambda n: fall ** min(n, 40), budget=budget)
    assert min(budget, len(PLANNED)) - max(CYCLES) <= len(log) <= budget
    if budget >= sum(CYCLES):
        assert {v.frequencies for v in log} == {v.frequencies for v in PLANNED}


@pytest.mark.parametrize("seconds", [0.5, 1.0, 4.0])
def test_a_wall_time_is_kept_on_a_machine_of_any_speed(seconds):
    log = course(lambda n: 0.9**n, seconds=seconds, budget="1 min")
    assert 35 < len(log) * seconds <= 60


def test_a_budget_leaves_listed_stages_whole():
    log = course(lambda n: 0.2, budget=5, stages=[Stage(frequencies=[4, 5], cycles=3)])
    assert [visit.stage for visit in log] == [1] * 5 + [2] * 6


def test_one_stage_s_budget_takes_nothing_from_the_next():
    log = course(lambda n: 0.2, budget=10, stages=[Stage(band=(3, 8), budget=1000)])
    assert [visit.stage for visit in log] == [1] * 10 + [2] * len(PLANNED)


@pytest.mark.parametrize("made", [2, 5, 12, 15, 30])
def test_a_log_is_continued_with_what_it_chose(made):
    begun = [visit.with_keys(noise=0.3, gardner=True) for visit in PLANNED[:made]]
    log = course(lambda n: 0.2, begun=begun)
    assert [v.frequencies for v in log] == [v.frequencies for v in PLANNED]
    assert all(visit.settings.gardner for visit in log)  # which is true of the data
    for visit in log:  # but the noise was only its pass's
        assert (visit.settings.noise == 0.3) == (visit.pass_number <= begun[-1].pass_number)


@pytest.mark.parametrize("band", [(5.8, 15.85), (2.3, 10.35), (1.005, 1.015)])
def test_a_band_ends_however_its_limits_are_rounded(band):
    assert (
        course(lambda n: 0.2, band=band, budget=200)
        == policy_of(Stage(band=band, budget=200)).planned
    )


def test_a_band_that_is_widened_downwards_rises_again():
    log = course(lambda n: 0.2, begun=PLANNED, band=(2.5, 8))[len(PLANNED) :]
    assert (log[0].pass_number, log[0].frequencies, log[-1].pass_number) == (3, (2.5,), 4)


def test_a_log_is_read_back_although_the_budget_skipped_a_band():
    policy = policy_of(
        Stage(frequencies=[4], cycles=2), Stage(band=(4, 5)), Stage(frequencies=[6, 7])
    )
    stored = [visit for visit in policy.planned if visit.stage != 2]
    assert policy.reread(stored, 3)[1] == stored[:3]


def test_a_wider_band_rises_to_its_new_frequencies_before_it_settles():
    log = course(lambda n: 0.2, begun=PLANNED, band=(3, 12))[len(PLANNED) :]
    assert [v.pass_number for v in log if v.frequencies == (12,)][:1] == [3]
    assert log[-1].pass_number == 4


@pytest.mark.parametrize("budget", [0, -3, "soon", "0 min", 2.5])
def test_a_budget_that_means_nothing_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        Settings(budget=budget)


def test_with_no_stage_all_that_the_data_hold_is_inverted():
    start, true, data = surveys.disc()
    result = wmwi.invert(start, data, settings=Settings(budget=12))
    assert len(result.history) <= 12 and result.frequencies.tolist() == [4, 5, 6]
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.4


def test_made_up_data_keep_their_dispersion_when_the_band_is_widened(tmp_path):
    text = jobs.CONFIG[: jobs.CONFIG.index("[[stage]]")] + "[[stage]]\nband = [4.0, 5.0]\ninner = 1"
    (config := tmp_path / "job.toml").write_text(text)
    first = wmwi.run(config, changes=["model.quality=30", "inversion.budget=2"])
    changes = ["model.quality=30", "inversion.budget=4", "stage.band=[4, 7]"]
    wider = wmwi.run(config, changes=changes, resume=True)
    assert wider.history[:2] == first.history and len(wider.history) > 2
    assert wider.model.reference_frequency == first.model.reference_frequency == 4.5


def test_a_finished_band_takes_more_updates_and_then_more_frequencies(tmp_path):
    text = jobs.CONFIG[: jobs.CONFIG.index("[[stage]]")] + "[[stage]]\nband = [4.0, 5.0]\ninner = 3"
    (config := tmp_path / "job.toml").write_text(text)
    first = wmwi.run(config, changes=["inversion.budget=4"])
    again = wmwi.run(config, changes=["inversion.budget=4"], resume=True)
    assert np.array_equal(again.velocity, first.velocity)
    with pytest.raises(InputError, match=r"had momentum = 0\.\d+, and now has 0"):
        wmwi.run(config, changes=["inversion.budget=10", "inversion.momentum=0"], resume=True)
    longer = wmwi.run(config, changes=["inversion.budget=10"], resume=True)
    assert longer.history[:4] == first.history and 4 < len(longer.history) <= 10
    wider = wmwi.run(config, changes=["inversion.budget=24", "stage.band=[4, 8]"], resume=True)
    assert wider.history[: len(longer.history)] == longer.history
    assert max(wider.frequencies) == 8
    ratios = read_run(tmp_path / "out" / "result.h5").error_ratios
    assert ratios[-1] < ratios[len(longer.history) - 1] < ratios[3]
