from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qc.known_runs import camembert, inverted, share_wrong, with_noise
from surveys import disc

from wmwi_mpi import Data, Model, Stage, invert, simulate
from wmwi_mpi.qc import causes
from wmwi_mpi.qc.phase_fit import PhaseFit
from wmwi_mpi.qc.phase_residual import Paths
from wmwi_mpi.qc.verdict import Verdict, blurred, judge, with_settling
from wmwi_mpi.survey.resample import average


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("disc 4 Hz", "fits"),
        ("disc 5 Hz, 30 % noise", "fits"),
        ("disc 5 Hz, uniform", "cycle skipped"),
        ("disc 5 Hz, uniform, 30 % noise", "cycle skipped"),
        ("disc 5 Hz, one update", "cannot tell"),
        ("surface, good start, towed", "fits"),
    ],
)
def test_runs_that_are_known_to_be_good_or_skipped(name, answer):
    _, true, data, result = inverted(name)
    assert (share_wrong(true, data, result.velocity) < 0.02) == (answer == "fits")
    assert result.verdict.answer == answer, result.verdict


def judged(start, model, data, changes=(1.0,)):
    def predicted(velocity, frequencies):
        moved = replace(model, velocity=velocity)
        return simulate(moved, frequencies, data.sources, data.receivers).values

    lowest, traces = data.frequencies[0], predicted(model.velocity, data.frequencies)
    return judge(
        [(data, traces)],
        changes,
        lambda: (traces[0], predicted(blurred(start, model.velocity, lowest), [lowest])[0]),
    )


@pytest.mark.parametrize(("noise", "answer"), [(1, "fits"), (30, "cannot tell")])
def test_no_noise_makes_the_true_model_skipped(noise, answer):
    start, true, data = camembert((4.0,))
    assert judged(start, true, with_noise(data, noise), (1, 0, 0, 0)).answer == answer


def test_a_model_that_is_out_of_phase_is_skipped_only_once_it_has_settled():
    start, _, data = camembert((4.0,))
    assert judged(start, start, data, (1, 0.9, 0.8, 0.7)).answer == "cannot tell"
    assert judged(start, start, data, (1, 0.01, 0.01, 0.01)).answer == "cycle skipped"


def test_interfering_arrivals_are_no_skipped_cycle(public_data):
    fine = Model(np.load(public_data / "models/marmousi2_vp_281x1361_12.5m.npy"), 12.5)
    true = Model(average(fine.velocity, fine.grid, fine.grid.respaced(80)), 80)
    profile = np.interp(true.grid.axes[0], [460, 3500], [1500, 3800])
    start = Model(np.broadcast_to(profile[:, None], true.grid.shape), 80)
    points = [np.column_stack([np.linspace(100, 16900, n), np.full(n, 80)]) for n in (12, 137)]
    data = simulate(true, [2.5, 3.6], *points)
    assert judged(start, true, data.at([2.5])).answer == "cannot tell"
    assert judged(start, true, data).answer == "fits"


def line(order):
    receivers = np.column_stack([np.arange(1.0, 101), np.zeros(100)])[order]
    return Data.blank([1.0], [[0.0, 0.0]], receivers)


def test_a_fitted_high_frequency_does_not_excuse_the_lowest():
    data = Data.blank([4.0, 6.0], [[0.0, 0.0]], line(slice(None)).receivers)
    delay = np.clip((data.offsets - 60) / 10, 0, 1) / 6  # one period at 6 Hz
    predicted = np.stack([np.exp(2j * np.pi * 4 * delay), np.ones((1, 100))])
    assert judge([(data, predicted)], [1.0], lambda: predicted[[0, 0]]).answer == "cycle skipped"


def test_a_residual_that_only_sparse_receivers_make_white_is_no_noise():
    data = Data.blank([4.0], [[x, 5.0] for x in range(10)], line(slice(None)).receivers)
    phases = np.random.default_rng(0).uniform(-1.2, 1.2, (1, 10, 100))
    noisy, wrong = np.exp(1j * phases), np.exp(1j * phases[:, [0] * 10])
    assert judge([(data, noisy)], [1.0], lambda: noisy[[0, 0]]).answer == "fits"
    assert judge([(data, wrong)], [1.0], lambda: wrong[[0, 0]]).answer == "cannot tell"


@given(st.permutations(range(100)), st.sampled_from([-1, 1]))
def test_a_whole_cycle_is_found_in_any_order_of_the_traces(order, sign):
    data = line(order)
    turns = np.clip((data.offsets - 60) / 5, 0, 1)
    same, slipped = Paths(data).cycles(np.exp(sign * 2j * np.pi * turns), np.ones((1, 100)))
    assert (same, slipped) == (0.61, 0.37)


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [("gain", "is amplitudes"), ("ringing", "is physics"), ("noise", "is noise")],
)
def test_the_likely_cause_of_a_stalled_misfit_is_named(flaw, cause):
    data = Data.blank([4.0, 6.0], [[x, 5.0] for x in range(10)], line(slice(None)).receivers)
    values = {
        "gain": np.exp(data.offsets / 20),
        "ringing": np.exp(1.1j * np.sin(data.offsets / 4)),
        "noise": np.exp(2j * np.pi * np.random.default_rng(0).random((10, 100))),
    }[flaw]
    data = replace(data, values=data.values * values)
    verdict = judge([(data, np.ones((2, 10, 100)))], [1.0], lambda: None, is_improving=False)
    assert verdict.answer == "cannot tell" and f"likely cause {cause}" in str(verdict)
    assert "more updates or cycles" not in str(verdict)


def test_no_skipped_cycle_is_blamed_while_the_lower_frequencies_are_in_phase():
    def cause(*in_phase):
        fits = [PhaseFit(4.0, 0.0 if each else 0.2, 0.0, 0.3, 0.3, 0.3) for each in in_phase]
        return causes.likely_cause(fits, False, True)

    assert cause(True, True, False, False) == causes.DETAIL
    assert "skipped cycle" in cause(True, False, False) and "skipped cycle" in cause(False, True)


def test_the_worst_frequency_is_quoted_beneath_one_line():
    data = Data.blank([4.0, 5.0, 6.0], [[0.0, 0.0]], line(slice(None)).receivers)
    predicted = np.exp(1j * np.multiply.outer([0.0, 0.3, 0.1], np.sin(data.offsets / 9)))
    first, *rest = str(judge([(data, predicted)], [1.0], lambda: None)).splitlines()
    assert first.startswith("fits. ") and first.count(". ") == 1
    assert any("At 5 Hz, the worst frequency, the misfit is 0.2" in each for each in rest)


@pytest.mark.parametrize(
    ("count", "change", "fall", "answer", "words"),
    [
        (16, 0.002, 1.0, "fits", "In phase."),
        (5, 0.03, 0.9, "fits", "has not settled"),
        (16, 0.03, 0.9, "cannot tell", "has not settled"),
        (16, 0.03, 1.0, "cannot tell", "keeps changing"),
    ],
)
def test_a_fit_needs_a_model_that_has_settled(count, change, fall, answer, words):
    history = [
        {"frequencies": [4.0 + n % 4], "damping": 0.0, "misfit": 0.1 * (1 + n % 4) * fall**n}
        | {"change": change, "distance": 0.1}
        for n in range(count)
    ]
    verdict = with_settling(Verdict("fits", ("In phase.",)), history, None)
    assert verdict.answer == answer and words in verdict.reasons[0]
    assert ("model.epsilon" in str(verdict)) == (words == "keeps changing")


@pytest.mark.parametrize(
    ("shots", "kept", "keys", "words"),
    [
        (slice(None), 1.0, {}, None),
        (slice(None), 0.15, {}, "Too few of the traces"),
        (slice(1), 1.0, {"station_factors": True}, "too few traces for the"),
    ],
)
def test_even_the_true_model_fits_only_on_enough_traces(shots, kept, keys, words):
    _, true, data = disc(shots=6, receivers=30)
    values = data.values[:, shots] * (np.arange(30) < 30 * kept)
    data = Data(data.frequencies, data.sources[shots], data.receivers, values)
    verdict = invert(true, data, Stage(frequencies=[4, 6], inner=1, **keys)).verdict
    assert verdict.answer == ("cannot tell" if words else "fits") and (words or "") in str(verdict)
    assert f"{np.count_nonzero(values[0])} of {data.live.sum()} live traces" in str(verdict)
