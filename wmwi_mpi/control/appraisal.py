"""Predicting every frequency in the last model, which no update has yet judged."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.control.visits import LEARNT, visits_of_pass
from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.harm import PINNED, SETTLING, harm, has_stripe, pinned_share
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc import causes
from wmwi_mpi.qc.verdict import Verdict, blurred, judge, judge_early_arrivals
from wmwi_mpi.survey.frequency import rising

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
    """Collective. The state with its verdict, and with undamped traces where the data have them.
    The state that is given loses its traces, since memory may hold only one set."""
    state, last = _predicted(inversion, state), inversion.visits[-1]
    misfits = inversion.misfits(state, last.damped)
    if last.settings.back_off and divergence.has_diverged(state, misfits):
        state = _predicted(inversion, divergence.back_off(state, last=True))
    early = None
    if any(f.imag for f in state.predicted):
        early = _early_verdict(inversion, state)
        state = _predicted(inversion, state, undamped=True)
    verdict = _verdict(inversion, state)
    # Calibration can make any model fit, so only data as recorded clear a doubt.
    if (doubt := _doubt(inversion, state)) and verdict.answer != "fits":
        reasons = (reason for reason in verdict.reasons if reason != causes.UNDER_WAY)
        verdict = replace(verdict, reasons=(doubt, *reasons))
    elif doubt and last.settings.calibrates:
        verdict = Verdict("cannot tell", (doubt, OVERFITTED))
    elif verdict.answer != "fits":
        verdict = early or verdict
    return replace(state, verdict=inversion.world.broadcast(verdict))


def _early_verdict(inversion: Inversion, state: State) -> Verdict | None:
    """Only for a band, which has seen for itself that the data bear no longer window."""
    if not (visits := inversion.visits)[-1].pass_number:
        return None
    rows = rising(f for n in visits_of_pass(visits, len(visits) - 1) for f in visits[n].damped)
    if not all(f in state.predicted for f in rows):
        return None
    change = max((record["change"] for record in state.history[-len(rows) :]), default=np.inf)
    return judge_early_arrivals(state.one_by_one(inversion.data, rows), change)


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

    def smooth() -> tuple[np.ndarray, np.ndarray]:
        velocity = blurred(inversion.start, state.velocity, lowest.real)
        moved = replace(
            state, model=state.model | {"velocity": velocity}, predicted={}, observed={}
        )
        moved = _predicted(inversion, moved, lowest.real, undamped=True)
        return state.predicted[lowest], moved.predicted[lowest]

    is_improving = causes.is_improving(state.history) and not state.setbacks
    # Sums over ranks are the same on all, so all agree on whether to model once more.
    return judge(state.one_by_one(inversion.data), changes, smooth, is_improving)


def _predicted(
    inversion: Inversion, state: State, highest: float = np.inf, undamped: bool = False
) -> State:
    """Each frequency with the damping and the grid of its last visit, and with what its stage has
    since learnt of the data. `state` is left with no traces."""
    latest = {visit.stage: visit.settings for visit in inversion.visits}
    pairs = list(zip(inversion.visits, inversion.setups, strict=True))
    wanted = {f.real for visit in inversion.visits for f in visit.damped if f.real <= highest}
    for visit, setup in pairs[::-1]:
        if own := [f for f in visit.damped if f.real in wanted]:
            wanted -= {f.real for f in own}
            visit = visit.with_keys(**latest[visit.stage].model_dump(include=LEARNT))
            own = [f.real if undamped and inversion.data.holds(f.real) else f for f in own]
            traces = inversion.predict(state.model, own, visit, setup)
            fresh, before = dict(zip(own, traces, strict=True)), state
            state = inversion.compare(before, fresh, visit, setup)[0]
            state = replace(state, predicted=dict(state.predicted), observed=dict(state.observed))
            before.predicted.clear()
            before.observed.clear()
    return state
