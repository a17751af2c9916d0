"""Predicting every frequency in the last model, which no update has yet judged."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from wmwi_mpi.control.policy import LEARNT
from wmwi_mpi.control.visits import visits_of_pass
from wmwi_mpi.inversion import divergence, harm
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc import causes, convergence
from wmwi_mpi.qc.support import Support
from wmwi_mpi.qc.verdict import (
    Verdict,
    blurred,
    explained,
    judge,
    judge_early_arrivals,
    with_settling,
)
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.frequency import rising

MOST_FREQUENCIES = 4  # in which a cause is looked for
CALIBRATED = "The data fit only with rescaled amplitudes, and the model may be diverging."
FIRST_BREAKS = (
    "The model was held close to the first breaks, so it is as good as their tomogram.",
    "Trust it where rays pass. To invert the ground roll too, set model.shear.",
)
OVERFITTED = (
    "The likely cause is amplitudes or noise that became velocity: raise mu or the smoothing, or "
    "widen the bounds if they are too tight."
)


def appraised(inversion: Inversion, state: State) -> State:
    """Collective. The state with its verdict, and with undamped traces where the data have them.
    The state that is given loses its traces, since memory may hold only one set."""
    state, last = _predicted(inversion, state), inversion.visits[-1]
    misfits = inversion.misfits(state, last.damped)
    if last.settings.back_off and divergence.has_diverged(state, misfits):
        state = _predicted(inversion, divergence.back_off(state, last=True))
    # Damping leaves traces out, and keeps the end of the records out of their amplitudes.
    support, loss, early = _support(inversion, state), _attenuation(inversion, state), None
    if any(f.imag for f in state.predicted):
        early = _early_verdict(inversion, state)
        state = _predicted(inversion, state, undamped=True)
    if last.settings.pick_tolerance and inversion.start.shear is None:
        verdict = Verdict("cannot tell", FIRST_BREAKS)
    elif support.lack:
        verdict = Verdict("cannot tell", (support.lack,))
    else:
        verdict = _weighed(inversion, state, early, loss)
    verdict = replace(verdict, reasons=(*verdict.reasons, str(support)))
    if inversion.start.shear is not None:  # and so elastic waves are no cause
        verdict = replace(verdict, reasons=tuple(map(causes.with_shear, verdict.reasons)))
    return replace(state, verdict=inversion.world.broadcast(verdict))


def _weighed(
    inversion: Inversion, state: State, early: Verdict | None, loss: str | None
) -> Verdict:
    """What the phases say, against the signs of harm and the model's last movements."""
    evident = cache(lambda: _evident_cause(inversion, state))
    doubt = harm.doubt(inversion.start, state)
    verdict = _verdict(inversion, state, evident)
    if verdict.answer != "fits" and early and not doubt:
        verdict = explained(early, evident())
    if verdict.answer != "fits":
        reasons = (r for r in verdict.reasons if not (doubt and r == causes.UNDER_WAY))
        verdict, loss = replace(verdict, reasons=tuple(reasons)), None
    elif doubt and inversion.visits[-1].settings.calibrates:
        # Calibration can make any model fit, so only data as recorded clear a doubt.
        verdict = Verdict("cannot tell", (CALIBRATED, loss or OVERFITTED, *verdict.reasons))
    return explained(with_settling(verdict, state.history, loss), doubt, loss)


def _support(inversion: Inversion, state: State) -> Support:
    sides = inversion.compare.sides[: 1 + inversion.visits[-1].settings.station_factors]
    return Support.of(inversion.data, (row for row, _ in state.one_by_one(inversion.data)), sides)


def _attenuation(inversion: Inversion, state: State) -> str | None:
    if inversion.data.reference is not None:
        return None
    start = inversion.start
    velocity = float(
        start.velocity.mean() if start.shear is None else slowest_velocity(start).min()
    )
    return causes.attenuation(_recorded(inversion, state, _few(rising(state.predicted))), velocity)


def _evident_cause(inversion: Inversion, state: State) -> str | None:
    if inversion.data.reference is not None:  # the residual is that of a scattered field
        return None
    start, rows = inversion.start, _few(rising(state.predicted))
    slowest = float(start.velocity.min()) if start.shear is None else None
    fitted = list(state.one_by_one(inversion.data, rows))
    return causes.evident_cause(_recorded(inversion, state, rows), fitted, slowest)


def _few(frequencies: list[complex]) -> list[complex]:
    return frequencies[:: 1 + (len(frequencies) - 1) // MOST_FREQUENCIES]


def _recorded(inversion: Inversion, state: State, rows: list[complex]) -> causes.Compared:
    """The data before calibration, but for the traces that it left out; and their prediction."""
    pairs = []
    for f, (fitted, predicted) in zip(rows, state.one_by_one(inversion.data, rows), strict=True):
        values = inversion.data.at([f]).values * inversion.predict.undecay(f)
        pairs.append((replace(fitted, values=np.where(fitted.values != 0, values, 0)), predicted))
    return pairs


def _early_verdict(inversion: Inversion, state: State) -> Verdict | None:
    """Only for a band, which has seen for itself that the data bear no longer window."""
    if not (visits := inversion.visits)[-1].pass_number:
        return None
    rows = rising(f for n in visits_of_pass(visits, len(visits) - 1) for f in visits[n].damped)
    if not all(f in state.predicted for f in rows):
        return None
    change = max((record["change"] for record in state.history[-len(rows) :]), default=np.inf)
    return judge_early_arrivals(state.one_by_one(inversion.data, rows), change)


def _verdict(inversion: Inversion, state: State, evident: Callable[[], str | None]) -> Verdict:
    lowest, changes = rising(state.predicted)[0], [record["change"] for record in state.history]

    def smooth() -> tuple[np.ndarray, np.ndarray]:
        velocity = blurred(inversion.start, state.velocity, lowest.real)
        moved = replace(
            state, model=state.model | {"velocity": velocity}, predicted={}, observed={}
        )
        moved = _predicted(inversion, moved, lowest.real, undamped=True)
        return state.predicted[lowest], moved.predicted[lowest]

    is_improving = convergence.is_improving(state.history) and not state.setbacks
    cycle = convergence.last_cycle(state.history)
    is_cycled = len(cycle) < len(state.history) and any(
        lowest.real in r["frequencies"] for r in cycle
    )
    # Sums over ranks are the same on all, so all agree on whether to model once more.
    return judge(
        state.one_by_one(inversion.data), changes, smooth, is_improving, is_cycled, evident
    )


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
