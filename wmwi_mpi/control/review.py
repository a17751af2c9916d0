"""Suiting the rest of the schedule to the data, before the run and between the passes of a band."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmwi_mpi.config.scaled import per_second
from wmwi_mpi.config.toml import assignments
from wmwi_mpi.control.band import is_layered, suits
from wmwi_mpi.control.examination import Choice, Examination
from wmwi_mpi.control.flanks import flank_width, without_edges
from wmwi_mpi.control.pace import last_records
from wmwi_mpi.control.restraint import (
    BORNE,
    FAR_OFF,
    ROUGH,
    allowed_noise,
    cautious,
    restrained,
    smoother,
    whole_records,
    without_a_skin,
)
from wmwi_mpi.control.salt import flooding, salt_share
from wmwi_mpi.control.target import find_target
from wmwi_mpi.control.trend import find_trend
from wmwi_mpi.control.visits import visits_of_pass
from wmwi_mpi.control.windows import periods, windowed
from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.harm import harm
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc.convergence import FITTED, SETTLING, has_gained
from wmwi_mpi.qc.faults import Fault, mending

WHOLE = 0.15  # with a lower misfit of all arrivals, the last pass needs no window
ROUGH_PASSES = 2  # in which a salt body that is filling looks like harm, and gets the benefit
BACKED_OFF = "the run has had to back off"
RIVALS = {"mu": ("mu_range",), "weight": ("sigma", "gamma")}  # a choice would silence these


def is_due(visits: Sequence[Visit], state: State) -> bool:
    """Whether a pass of a band has just ended, or is about to begin."""
    ended, coming = (visits_of_pass(visits, state.visit + n) for n in (-1, 0))
    is_band = any(visits[own[0]].pass_number for own in (ended, coming) if own)
    return not state.update and ended != coming and is_band


@dataclass
class Review:
    """Collective. It changes `visits` and `state`.

    given: for each stage, the keys that the config sets
    held:  the damped frequencies that can be had; None for any
    """

    inversion: Inversion
    state: State
    given: Mapping[int, Mapping[str, Any]]
    held: np.ndarray | None

    def __post_init__(self) -> None:
        self.visits = list(self.inversion.visits)
        self.ended, self.coming = (
            visits_of_pass(self.visits, self.state.visit + n) for n in (-1, 0)
        )

    def __call__(self) -> tuple[list[Visit], State]:
        state = self.state
        if not state.history and not state.setbacks:
            self._find_faults()
            self._find_trend()
        if is_due(self.visits, state) and not divergence.has_given_up(state):
            is_cleared = self._heed_harm()
            if self.coming and self.visits[state.visit].pass_number:
                self._choose()
            if self.coming:
                # Misfits with other keys are no standard for this pass.
                model = self.state.model
                sound = model if is_cleared else self.state.sound
                self.state = replace(self.state, sound=sound, best=model, lowest={})
        return self.visits, self.state

    def _find_trend(self) -> None:
        first, inversion = self.visits[0], self.inversion
        is_open = first.pass_number and "trend" not in self.given[first.stage]
        if is_open and inversion.data.reference is None:
            self._take(find_trend(inversion, self.coming, self.state.mending), self._rest())
            model = replace(inversion, visits=self.visits).beginning().model
            self.state = replace(self.state, model=model, best=model)

    def _find_faults(self) -> None:
        # A short run should not spend more on this than on its updates.
        first = range(1 + sum(visit.settings.updates for visit in self.visits) // 4)
        numbered = [n for n in self.coming if n in first]
        faults = Examination(self.inversion, self.state, numbered).faults()
        if faults := self.inversion.world.broadcast(faults):
            notes = [_fault_note(fault, self.visits[0].settings.mend_faults) for fault in faults]
            self.state = replace(
                self.state,
                mending=mending(faults, self.inversion.data.live.shape),
                notes=tuple(dict.fromkeys([*self.state.notes, *notes])),
            )

    def _heed_harm(self) -> bool:
        """Undoes a pass that did harm. Whether the model is now one to return to."""
        state, last = self.state, self.visits[self.state.visit - 1]
        if not (self.ended and last.pass_number and last.settings.back_off) or state.sound is None:
            return True
        if all(np.array_equal(v, state.model[name]) for name, v in state.sound.items()):
            return True  # it was undone before a --resume
        if len(state.history) < SETTLING:
            return False
        cycle = self._last_cycle()
        signs = self.inversion.world.broadcast(harm(self.inversion.start, state.velocity, cycle))
        examination = Examination(self.inversion, state, self.ended)
        if not signs:
            own = [record for record in state.history if record.get("visit") in self.ended]
            return has_gained(own[: len(cycle)], cycle)
        if not (last.settings.calibrates or examination.misfit() > FITTED):
            return True
        if last.pass_number <= ROUGH_PASSES:
            return False
        is_explained = not last.settings.calibrates and self._misfit() < BORNE
        if is_explained and self._flooding(last.pass_number):  # its weights keep the salt moving
            return True
        self.state = divergence.undo_pass(state, last.pass_number, signs, not self.coming)
        return True

    def _choose(self) -> None:
        first = self.visits[self.state.visit]
        has_passed = first.pass_number > 1
        examination = Examination(
            self.inversion, self.state, self.ended if has_passed else self.coming
        )
        rest = self._rest()
        self._take(examination.choices(has_passed, self.given[first.stage]), rest)
        if has_passed:
            self._take(self._window(examination, self.coming == rest), self.coming)
            self._take(self._flanks(), self.coming)
            if self.coming == rest:
                self._take(smoother(self.inversion.start, self._misfit()), rest)
            else:
                self._take(self._flooding(first.pass_number), self.coming)
        else:
            self._take(self._with_a_reference(), rest)
            self._tell_windows(rest)
        start, data = self.inversion.start, self.inversion.data
        self._take(whole_records(start, data, self.visits[self.state.visit]), self.coming)
        self._take(self._restraint(examination), self.coming)

    def _flanks(self) -> Iterator[Choice]:
        start, data = self.inversion.start, self.inversion.data
        if not is_layered(start) and self._misfit() < ROUGH:
            highest = max(max(self.visits[n].frequencies) for n in self.ended)
            width = flank_width(start, self.state.velocity) / wavelengths(start, data, [highest])[0]
            yield from without_edges(self.inversion.world.broadcast(width))

    def _flooding(self, pass_number: int) -> list[Choice]:
        start = self.inversion.start
        begun = replace(start, velocity=self.inversion.beginning().velocity)
        share = self.inversion.world.broadcast(salt_share(begun, self.state.velocity))
        return list(flooding(start, share, pass_number))

    def _restraint(self, examination: Examination) -> Iterable[Choice]:
        start, data = self.inversion.start, self.inversion.data
        settings = (visit := self.visits[self.state.visit]).settings
        if self.state.setbacks:
            return cautious(start, data, BACKED_OFF)
        if settings.amplitudes != "recorded" and (loss := examination.loss()) > FAR_OFF:
            reason = f"far traces are {loss:.0f} times weaker than the model's"
            return cautious(start, data, reason)
        left = self._misfit() if visit.pass_number > 1 else None
        was_damped = bool(self.visits[self.state.visit - 1].settings.damping)
        if left and was_damped and not settings.damping:  # late arrivals have not been fitted yet
            choices = list(allowed_noise(visit, max(left, examination.misfit()), is_early=False))
        else:
            choices = list(allowed_noise(visit, left, is_early=was_damped))
        if left and left > BORNE and is_layered(start):
            choices += without_a_skin(visit, left)
        if settings.calibrates:
            choices += restrained(start, visit, "the data are being rescaled")
        elif settings.damping and left and left > BORNE:
            choices += restrained(start, visit, "the last pass left much unexplained")
        return choices

    def _tell_windows(self, numbered: Sequence[int]) -> None:
        first = self.visits[numbered[0]]
        if first.settings.damping and "damping" not in self.given[first.stage]:
            counts = dict.fromkeys(f"{_periods(self.visits[n]):.2g}" for n in numbered)
            sentence = (
                f"Stage {first.stage}: early arrivals come first, with damping over "
                f"{', then '.join(counts)} periods, as far as the data bear it."
            )
            if sentence not in self.state.choices:
                self.state = replace(self.state, choices=(*self.state.choices, sentence))

    def _with_a_reference(self) -> Iterator[Choice]:
        start, data = self.inversion.start, self.inversion.data
        if data.reference is None:
            return
        yield Choice("source", "known", "the reference gives every shot's signature")
        if self.given[self.visits[self.state.visit].stage].get("target") is False:
            return
        lowest = [self.visits[n].damped[0] for n in self.coming[:2]]
        if target := self.inversion.world.on_root(lambda: find_target(start, data.at(lowest))):
            reason = "what the reference lacks comes from there, far from every source and receiver"
            yield Choice("target", target.model_dump(mode="json"), reason)
            yield Choice("weight", "uniform", "the sources lie outside the target's grid")
            yield Choice("mu", 1e-2, "a small target scatters too few patterns to tell the noise")

    def _window(self, examination: Examination, is_last: bool) -> Iterator[Choice]:
        last, planned = (_periods(self.visits[n[0]]) for n in (self.ended, self.coming))
        rings = self.visits[self.ended[0]].settings.longest_offset
        if self.state.setbacks and last < np.inf:
            yield Choice("damping", periods(round(min(planned, last), 1)), BACKED_OFF)
        elif is_last and planned < np.inf and not rings and (whole := examination.misfit()) < WHOLE:
            yield Choice("damping", 0.0, f"the whole records are fitted to {whole:.2f}")

    def _take(self, choices: Iterable[Choice], numbered: Sequence[int]) -> None:
        first = self.visits[self.state.visit]
        said: dict[str, list[str]] = {}
        for choice in choices:
            key, before = choice.key, self.visits[self.state.visit].settings
            is_given = {key, *RIVALS.get(key, ())} & set(self.given[first.stage])
            if is_given or not suits(key, before.method):
                continue
            for n in numbered:
                value, visit = choice.value, self.visits[n]
                if key == "damping":
                    value = windowed(visit.frequencies[0], value, self.held)
                self.visits[n] = visit.with_keys(**{key: value})
            is_default = choice.value is False and getattr(before, key) == "auto"
            if self.visits[self.state.visit].settings != before and not is_default:
                said.setdefault(choice.reason, []).extend(assignments({key: choice.value}))
        sentences = [
            f"Stage {first.stage}, pass {first.pass_number}: {', '.join(keys)}, since {reason}."
            for reason, keys in said.items()
        ]
        choices_so_far = tuple(dict.fromkeys([*self.state.choices, *sentences]))
        self.state = replace(self.state, choices=choices_so_far)

    def _rest(self) -> list[int]:
        """The visits that the coming stage has yet to make."""
        stage = self.visits[now := self.state.visit].stage
        return [n for n, visit in enumerate(self.visits[now:], now) if visit.stage == stage]

    def _misfit(self) -> float:
        return float(np.median([record["misfit"] for record in self._last_cycle()]))

    def _last_cycle(self) -> Sequence[dict[str, Any]]:
        return last_records(self.visits, self.ended, self.state)


def _periods(visit: Visit) -> float:
    damping = per_second(visit.settings.damping, visit.frequencies[0])
    return visit.frequencies[0] / damping if damping else np.inf


def _fault_note(fault: Fault, mends: bool) -> str:
    found = str(fault)[0].upper() + str(fault)[1:]
    if mends:
        return f"{found}; it is {'corrected' if fault.factor else 'left out'} (mend_faults)."
    key = "exclude_shots" if fault.stations.kind == "shot" else "exclude_receivers"
    return f"{found}, which may ruin the image. Set mend_faults = true, or name it in data.{key}."
