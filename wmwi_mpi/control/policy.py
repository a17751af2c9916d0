"""What a run does next, from the log of the visits that it has begun and their records.

The log only grows, and a checkpoint holds it. So a run that is resumed goes on as it would have.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.control import constants as c
from wmwi_mpi.control.gain import has_served, pays
from wmwi_mpi.control.visits import by_pass, cycle_length
from wmwi_mpi.control.volume import affordable_updates
from wmwi_mpi.control.windows import windowed
from wmwi_mpi.engine.visit import LENGTH, Visit
from wmwi_mpi.qc.convergence import FIRST_FEW, UNSETTLED, Records, motion

# What a pass finds out about the data, and how it arranges them. The later passes inherit both.
LEARNT = {"gardner", "amplitudes", "station_factors", "robust", "reference_frequency"}
ARRANGED = {"swap", "signatures", "source", "target", "weight"}


@dataclass(frozen=True, eq=False)
class Policy:
    """planned: the visits as the config and the starting model give them
    given:   for each stage, the keys that the config sets
    held:    the damped frequencies that can be had; None for any
    is_volume: whether the model is 3-D
    freed:   the length of the log when the run was resumed with wider bounds
    is_marine_line: whether the model is a 2-D fluid under water
    """

    planned: Sequence[Visit]
    given: Mapping[int, Mapping[str, Any]]
    held: Any = None
    is_volume: bool = False
    freed: int = 0
    is_marine_line: bool = False

    def coming(self, log: Sequence[Visit], history: Records, is_cautious: bool) -> list[Visit]:
        """The next visit, and all that will follow it unless the data ask for more or for less."""
        if not log:
            return list(self.planned)
        last = log[-1]
        stage = [visit for visit in self.planned if visit.stage == last.stage]
        done = [visit for visit in log if visit.stage == last.stage]
        later = [visit for visit in self.planned if visit.stage > last.stage]
        if not last.pass_number:
            return stage[len(done) :] + later
        rising = [visit for visit in stage if visit.pass_number < c.PASSES]
        is_wider = _is_wider(rising, done) or (len(log) == self.freed and not later)
        if last.pass_number == c.PASSES and is_wider:
            # The band or the bounds have been widened, and only a rising pass restores the phase.
            rest, number = [], c.PASSES - 2
        else:
            rest, number = self._rest_of_pass(log, history, is_cautious), last.pass_number
        inherited = last.settings.model_dump(include=LEARNT | ARRANGED)
        return rest + self.keyed([v for v in stage if v.pass_number > number], inherited) + later

    def keyed(self, visits: Sequence[Visit], keys: Mapping[str, Any]) -> list[Visit]:
        """Spectra give the nearest damping that they hold."""

        changed: dict[tuple, Settings] = {}  # a pass's visits share theirs, and checking is slow

        def settings(visit: Visit) -> Settings:
            own = dict(keys)
            if "damping" in keys:
                own["damping"] = windowed(visit.frequencies[0], keys["damping"], self.held)
            if (key := (id(visit.settings), own.get("damping"))) not in changed:
                changed[key] = visit.with_keys(**own).settings
            return changed[key]

        return [replace(visit, settings=settings(visit)) for visit in visits]

    def most_updates(self, visits: Sequence[Visit]) -> list[float]:
        """For each visit: how many updates it stands for, if every cycle pays."""
        most = []
        for own in by_pass(visits):
            count, length = len(own), cycle_length(visits[n] for n in own)
            if self._is_open(visits[own[0]]):
                count = max(count, self._longest(visits[own[0]]) // length * length)
                count += length * (visits[own[0]].pass_number == c.PASSES)  # to settle
            most += [visits[n].settings.updates * count / len(own) for n in own]
        return most

    def reread(
        self, stored: Sequence[Visit], begun: int, kept: Collection[int] = ()
    ) -> tuple["Policy", list[Visit]]:
        """A stored run's log as this config would have written it; where the two differ, the run
        cannot be resumed. `stored` also holds the visits that it expected to make, which the bands
        in `kept` go on with."""
        planned = [visit for visit in self.planned if visit.stage not in kept]
        passes = {_pass_of(stored[own[0]]): [stored[n] for n in own] for own in by_pass(stored)}
        planned += self._as_given([v for own in passes.values() for v in own if v.stage in kept])
        planned.sort(key=_pass_of)
        log: list[Visit] = []
        place = 0
        for old in stored[:begun]:
            while place < len(planned) and planned[place].pass_number:
                if planned[place].stage >= old.stage:  # or else that band has ended
                    break
                place += 1
            if place == len(planned):
                break
            if old.pass_number and planned[place].pass_number and planned[place].stage == old.stage:
                log += self._as_given([old])
            else:
                log.append(replace(planned[place], slowest=old.slowest))
                place += 1
        return replace(self, planned=planned), log

    def _as_given(self, visits: Sequence[Visit]) -> list[Visit]:
        return [visit.with_keys(**self.given[visit.stage]) for visit in visits]

    def _is_open(self, visit: Visit) -> bool:
        """Whether the data decide how many cycles its pass gets."""
        return bool(visit.pass_number) and "cycles" not in self.given[visit.stage]

    def _longest(self, visit: Visit) -> int:
        """The most updates that its pass may take."""
        if not self.is_volume:
            return c.MOST_UPDATES
        band = [each for each in self.planned if each.stage == visit.stage]
        own = [each for each in band if each.pass_number == visit.pass_number]
        return affordable_updates(own, band) if own else c.MOST_UPDATES

    def _has_served(self, visit: Visit, cycle: Records) -> bool:
        """Whole records may be fitted by the wrong cycle, and salt needs its time to fill."""
        is_early = self.is_marine_line and visit.settings.damping and not visit.settings.salt
        if not is_early or visit.pass_number == c.PASSES:
            return False
        highest = max(max(each.frequencies) for each in self.planned if each.stage == visit.stage)
        return has_served(cycle, visit.pass_number, highest)

    def _settling(self, cycle: list[Visit], recent: Records) -> list[Visit]:
        """Frequencies that ask for different models are averaged by a cycle of short steps."""
        is_free = "step" not in self.given[cycle[0].stage] and cycle[0].settings.step == 1
        if not is_free or (moving := motion(recent)) < UNSETTLED:
            return []
        return self.keyed(cycle, {"step": round(c.ADVANCE / min(moving, 1), 2)})

    def _rest_of_pass(
        self, log: Sequence[Visit], history: Records, is_cautious: bool
    ) -> list[Visit]:
        last = log[-1]
        planned = [visit for visit in self.planned if _pass_of(visit) == _pass_of(last)]
        cycle = planned[: cycle_length(planned)]
        places = {visit.frequencies: place for place, visit in enumerate(cycle)}
        own = takewhile(lambda v: _pass_of(v) == _pass_of(last), reversed(log))
        made, place = len(list(own)), places.get(last.frequencies)
        before = dict(cycle[place or 0].settings)
        chosen = {k: v for k, v in last.settings if v != before[k] and k not in LENGTH}
        cycle = self.keyed(cycle, chosen)
        rest = cycle if place is None else cycle[place + 1 :]
        cycles = max(-((made + len(rest) - len(planned)) // len(cycle)), 0)
        if not rest and self._is_open(last) and not is_cautious:
            span = len(cycle) * -(-FIRST_FEW // len(cycle))  # enough misfits to go by
            ages = [(len(log) - 1 - r.get("visit", -len(log)), r) for r in history]
            recent, earlier = (
                [r for age, r in ages if age < made and age // span == n] for n in (0, 1)
            )
            has_room = last.settings.step == 1 and made + len(cycle) <= self._longest(last)
            if made == span and self._has_served(last, recent):
                cycles = 0
            elif not cycles and has_room and recent:
                cycles = pays(earlier, recent, last.pass_number == c.PASSES)
            if not cycles and last.pass_number == c.PASSES:
                return self._settling(cycle, recent)
        return rest + cycles * cycle


def _is_wider(visits: Sequence[Visit], others: Sequence[Visit]) -> bool:
    own, other = ([f for visit in each for f in visit.frequencies] for each in (visits, others))
    return bool(own) and (min(own) < min(other) or max(own) > max(other))


def _pass_of(visit: Visit) -> tuple[int, int]:
    return visit.stage, visit.pass_number
