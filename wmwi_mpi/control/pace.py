"""How long each pass of a band goes on: while its cycles pay, and the budget allows."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from wmwi_mpi.config.scaled import Duration
from wmwi_mpi.control.visits import by_pass, cycle_length, visits_of_pass
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc.convergence import is_still, pays

MOST_VISITS = 40  # in a pass that the data prolong
UPDATES_SHARE = 0.8  # of a wall time; the rest is for the reviews, the verdict and the report


def paced(
    visits: Sequence[Visit], seconds: Sequence[float], state: State, fixed: Collection[int]
) -> list[int]:
    """The numbers of the visits to make, with another cycle or with fewer. `seconds` are the plan's
    for an update of each, and the stages in `fixed` have been given their cycles."""
    numbers = list(range(len(visits)))
    if state.update or not any(visit.pass_number for visit in visits):
        return numbers
    ledger = _Ledger(visits, seconds, state)
    if _has_settled(visits, state, fixed):
        own = visits_of_pass(visits, state.visit - 1)
        numbers = [n for n in numbers if n < state.visit or n not in own]
    elif cycle := _another_cycle(visits, state, fixed):
        longer = numbers[: state.visit] + cycle + numbers[state.visit :]
        if ledger.first_beyond(longer) is None:
            return longer
    while (over := ledger.first_beyond(numbers)) is not None:
        coming = [n for n in numbers[state.visit :] if visits[n].stage <= visits[over].stage]
        if not (spared := _spared(visits, coming)):
            break
        numbers = [n for n in numbers if n not in spared]
    # A time only costs whole passes when it has run out, since its estimate may yet change.
    while (over := ledger.first_beyond(numbers, until=state.visit)) is not None:
        stage = visits[over].stage
        numbers = [n for n in numbers if n < over or visits[n].stage != stage]
    return numbers


def most_updates(visits: Sequence[Visit], fixed: Collection[int]) -> list[float]:
    """For each visit: how many updates it stands for, if every cycle pays."""
    most = []
    for own in by_pass(visits):
        first, length = visits[own[0]], len(_last_cycle(visits, own))
        is_open = bool(first.pass_number) and first.stage not in fixed  # calibration may yet end
        count = len(own) + is_open * length * max((MOST_VISITS - len(own)) // length, 0)
        most += [visits[n].settings.updates * count / len(own) for n in own]
    return most


def last_records(visits: Sequence[Visit], own: Sequence[int], state: State) -> list[dict[str, Any]]:
    """Of the last cycle of the pass whose visits are `own`, which has just ended."""
    cycle = _last_cycle(visits, own)
    return _records(state, cycle) or list(state.history[-len(cycle) :])  # older files name no visit


def _records(state: State, numbers: Collection[int]) -> list[dict[str, Any]]:
    return [record for record in state.history if record.get("visit") in numbers]


def _is_open(visit: Visit, fixed: Collection[int]) -> bool:
    """Calibrated data can be fitted ever better by a worse model, once they are in phase."""
    is_trusted = visit.pass_number == 1 or not visit.settings.calibrates
    return bool(visit.pass_number) and is_trusted and visit.stage not in fixed


def _last_cycle(visits: Sequence[Visit], own: Sequence[int]) -> list[int]:
    """Or as many as give three misfits."""
    length = cycle_length(visits[n] for n in own)
    return list(own[-length * -(-3 // length) :])


def _has_settled(visits: Sequence[Visit], state: State, fixed: Collection[int]) -> bool:
    """Whether a whole cycle has just ended, and has hardly moved the model."""
    done = [n for n in visits_of_pass(visits, state.visit - 1) if n < state.visit]
    if not done or not visits[done[0]].pass_number or visits[done[0]].stage in fixed:
        return False
    cycle = _last_cycle(visits, visits_of_pass(visits, done[0]))
    if len(done) % len(cycle) or state.setbacks:
        return False
    return is_still(_records(state, done[-len(cycle) :]))


def _another_cycle(visits: Sequence[Visit], state: State, fixed: Collection[int]) -> list[int]:
    own = visits_of_pass(visits, state.visit - 1)
    if not own or own[-1] >= state.visit or state.setbacks or not _is_open(visits[own[0]], fixed):
        return []
    cycle = _last_cycle(visits, own)
    before, last = _records(state, own[: -len(cycle)][-len(cycle) :]), _records(state, cycle)
    is_last = all(visit.stage != visits[own[0]].stage for visit in visits[state.visit :])
    has_room = len(own) + len(cycle) <= MOST_VISITS
    return cycle if has_room and last and (not before or pays(before, last, is_last)) else []


def _spared(visits: Sequence[Visit], coming: Sequence[int]) -> Sequence[int]:
    """The last cycle of the longest pass that has several to come."""
    passes: dict[tuple[int, int], list[int]] = {}
    for n in coming:
        if visits[n].pass_number and visits[n].settings.budget:
            passes.setdefault((visits[n].stage, visits[n].pass_number), []).append(n)
    for own in sorted(passes.values(), key=lambda own: (len(own), own), reverse=True):
        if len(own) > (length := cycle_length(visits[n] for n in own)):
            return own[-length:]
    return ()


class _Ledger:
    """A budget counts from the beginning of the run, and bounds only the visits of a band."""

    def __init__(self, visits: Sequence[Visit], seconds: Sequence[float], state: State) -> None:
        self._visits, self._state = visits, state
        # The median passes over the first update, which also compiles.
        paces = [r["seconds"] / seconds[r["visit"]] for r in state.history if "visit" in r]
        self._seconds = np.median([1.0, 1.0, *paces[-9:]]) * np.array(seconds)

    def first_beyond(self, numbers: Sequence[int], until: float = np.inf) -> int | None:
        """The first coming visit that its budget does not cover; a time, only `until` that one.
        A run makes at least one."""
        history = self._state.history
        updates, seconds = len(history), sum(record["seconds"] for record in history)
        for place, n in enumerate(numbers[self._state.visit :], self._state.visit):
            settings = self._visits[n].settings
            updates += settings.updates
            seconds += settings.updates * self._seconds[n]
            if not (place and self._visits[n].pass_number and (budget := settings.budget)):
                continue
            if isinstance(budget, Duration):
                if place <= until and seconds > UPDATES_SHARE * budget.seconds:
                    return n
            elif updates > int(budget):
                return n
        return None
