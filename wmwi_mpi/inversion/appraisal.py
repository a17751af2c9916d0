"""Predicting every frequency in the last model, which no update has yet judged."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.harm import PINNED, harm, has_stripe, pinned_share
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc import causes
from wmwi_mpi.qc.verdict import Verdict, blurred, judge, judge_early_arrivals
from wmwi_mpi.survey.frequency import rising

LEARNT = {"gardner", "amplitudes", "station_factors", "robust"}
SETTLING = 10  # updates, in which large changes are no sign of harm

ONE_TRACE = "The tests compare the traces within a shot, and each shot has only one."
PULLED_APART = (
    "The frequencies pull the model apart: {}. More updates will make it worse. The likely cause "
    "is amplitudes, noise or physics that the equation lacks: raise mu, set damping or amplitudes, "
    "or let a band choose them."
)
BACKED_OFF = "The run has had to back off."
STRIPED = "A fast stripe lines the frozen zone: set offset_power = 2, and check the density."
OVERFITTED = (
    "The data are fitted, but only after calibration. The likely cause is amplitudes or noise that "
    "became velocity: raise mu or the smoothing, or widen the bounds if they are too tight."
)


def appraised(inversion: Inversion, state: State) -> State:
    """Collective. The state with its verdict, and with undamped traces where the data have them."""
    early, last = _predicted(inversion, state), inversion.visits[-1]
    misfits = inversion.misfits(early, last.damped)
    if last.settings.back_off and divergence.has_diverged(early, misfits):
        early = _predicted(inversion, divergence.back_off(early, last=True))
    is_damped = any(f.imag for f in early.predicted)
    state = _predicted(inversion, early, undamped=True) if is_damped else early
    verdict = _verdict(inversion, state)
    # Calibration can make any model fit, so only data as recorded clear a doubt.
    if (doubt := _doubt(inversion, state)) and verdict.answer != "fits":
        reasons = (reason for reason in verdict.reasons if reason != causes.UNDER_WAY)
        verdict = replace(verdict, reasons=(doubt, *reasons))
    elif doubt and last.settings.calibrates:
        verdict = Verdict("cannot tell", (doubt, OVERFITTED))
    elif verdict.answer != "fits" and is_damped and last.pass_number:
        # A band has seen for itself that the data bear no longer window.
        rows = rising({f for v in inversion.visits if _is_same_pass(v, last) for f in v.damped})
        change = max(record["change"] for record in state.history[-len(rows) :])
        verdict = judge_early_arrivals(*early.compared(inversion.data, rows), change) or verdict
    return replace(state, verdict=inversion.world.broadcast(verdict))


def _is_same_pass(first: Visit, second: Visit) -> bool:
    return (first.stage, first.pass_number) == (second.stage, second.pass_number)


def _doubt(inversion: Inversion, state: State) -> str | None:
    if state.setbacks:
        return BACKED_OFF
    changes = [record["change"] for record in state.history]
    if len(changes) >= SETTLING and (signs := harm(inversion.start, state.velocity, changes[-5:])):
        return PULLED_APART.format(signs)
    if (pinned := pinned_share(inversion.start, state.velocity)) >= PINNED:
        return f"{pinned:.1%} of the model has been driven into its bounds."
    if has_stripe(inversion.start, state.velocity):
        return STRIPED
    return None


def _verdict(inversion: Inversion, state: State) -> Verdict:
    if inversion.data.live.sum(axis=1).max() == 1:
        return Verdict("cannot tell", (ONE_TRACE,))
    lowest, changes = rising(state.predicted)[0], [record["change"] for record in state.history]

    def smooth() -> np.ndarray:
        moved = replace(state, velocity=blurred(inversion.start, state.velocity, lowest.real))
        return _predicted(inversion, moved, lowest.real, undamped=True).predicted[lowest]

    is_improving = causes.is_improving(state.history) and not state.setbacks
    # Sums over ranks are the same on all, so all agree on whether to model once more.
    return judge(*state.compared(inversion.data), changes, smooth, is_improving)


def _predicted(
    inversion: Inversion, state: State, highest: float = np.inf, undamped: bool = False
) -> State:
    """Each frequency with the damping and the grid of its last visit, and with what its stage has
    since learnt of the data."""
    latest = {visit.stage: visit.settings for visit in inversion.visits}
    pairs = list(zip(inversion.visits, inversion.setups, strict=True))
    wanted = {f.real for visit in inversion.visits for f in visit.damped if f.real <= highest}
    for visit, setup in pairs[::-1]:
        if own := [f for f in visit.damped if f.real in wanted]:
            wanted -= {f.real for f in own}
            visit = visit.with_keys(**latest[visit.stage].model_dump(include=LEARNT))
            own = [f.real if undamped and inversion.data.holds(f.real) else f for f in own]
            traces = inversion.predict(state.velocity, own, visit, setup)
            state, _ = inversion.compare(state, dict(zip(own, traces, strict=True)), visit, setup)
    return state
