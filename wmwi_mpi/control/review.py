"""Looking at the data and the model as a pass begins or ends, to choose its keys or to undo it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmwi_mpi.config.toml import assignments
from wmwi_mpi.control import constants as c
from wmwi_mpi.control.band import suits
from wmwi_mpi.control.elastic import elastic_regularisation, has_ground_roll
from wmwi_mpi.control.examination import Choice, Examination
from wmwi_mpi.control.gain import has_gained
from wmwi_mpi.control.policy import Policy
from wmwi_mpi.control.regularisation import cautious, layering, longest_offset, regularisation
from wmwi_mpi.control.target import find_target, is_plain_background
from wmwi_mpi.control.trend import find_trend
from wmwi_mpi.control.visits import cycle_length, visits_of_pass
from wmwi_mpi.control.windows import periods
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.harm import harm
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc import convergence
from wmwi_mpi.qc.faults import Fault, mending
from wmwi_mpi.survey.divided import whole
from wmwi_mpi.survey.frequency import damping_of
from wmwi_mpi.survey.trend import with_trend

RIVALS = {"mu": ("mu_range",), "weight": ("sigma", "gamma")}  # a choice would silence these


def is_between_passes(inversion: Inversion, state: State) -> bool:
    """Or before the first visit of all."""
    visits, now = inversion.visits, state.visit
    either = {(v.stage, v.pass_number) for v in visits[max(now - 1, 0) : now + 1]}
    return not now or (any(n for _, n in either) and (len(either) > 1 or now == len(visits)))


def reviewed(inversion: Inversion, state: State, policy: Policy) -> tuple[Visit | None, State]:
    """Collective. The next visit with its keys, if there is one, and the state to make it from."""
    if not state.history and not state.setbacks:
        state = _with_faults(inversion, state)
    ended = visits_of_pass(inversion.visits, state.visit - 1)
    state, is_accepted = _after_harm(inversion, state, ended)
    if inversion.is_finished(state):
        return None, state
    visit = inversion.visits[state.visit]
    if visit.pass_number:
        visit, state = _Choosing(inversion, state, policy, visit)()
    # Misfits with other keys are no standard for this pass.
    sound = state.model if is_accepted else state.sound
    return visit, replace(state, sound=sound, best=state.model, lowest={})


def _with_faults(inversion: Inversion, state: State) -> State:
    # A short run should not spend more on this than on its updates.
    first = 1 + sum(visit.settings.updates for visit in inversion.visits) // 4
    faults = Examination(inversion, state, visits_of_pass(inversion.visits, 0)[:first]).faults()
    notes = [_fault_note(fault, inversion.visits[0].settings.mend_faults) for fault in faults]
    if not (notes := inversion.world.broadcast(notes)):
        return state
    data, notes = inversion.data, list(dict.fromkeys([*state.notes, *notes]))
    factors = data.group.joined(mending(faults, data.live[data.own].shape))
    return replace(state, mending=factors, notes=tuple(notes))


def _fault_note(fault: Fault, mends: bool) -> str:
    found = str(fault)[0].upper() + str(fault)[1:]
    if mends:
        return f"{found}; it is {'corrected' if fault.factor else 'left out'} (mend_faults)."
    key = "exclude_shots" if fault.stations.kind == "shot" else "exclude_receivers"
    return f"{found}, which may ruin the image. Set mend_faults = true, or name it in data.{key}."


def _after_harm(inversion: Inversion, state: State, ended: list[int]) -> tuple[State, bool]:
    """Undoes a pass that pulled the model apart. And whether the model is one to return to."""
    last = inversion.visits[state.visit - 1]
    if not (ended and last.pass_number and last.settings.back_off) or state.sound is None:
        return state, True
    if all(np.array_equal(values, state.model[name]) for name, values in state.sound.items()):
        return state, True  # it was undone before a --resume
    if len(state.history) < convergence.SETTLING:
        return state, False
    first, cycle = _first_and_last_cycle(inversion, state, ended)
    if not (signs := inversion.world.broadcast(harm(inversion.start, state.velocity, cycle))):
        return state, has_gained(first, cycle)
    misfit = Examination(inversion, state, ended).misfit
    if not last.settings.calibrates and misfit() <= c.IN_PHASE:
        return state, True
    # While the background is being found, or salt is filling, a model must move far.
    if last.pass_number < c.PASSES - 1 + last.settings.salt:
        return state, last.settings.salt
    is_last = state.visit == len(inversion.visits)
    return divergence.undo_pass(state, last.pass_number, signs, is_last), True


def _first_and_last_cycle(
    inversion: Inversion, state: State, own: list[int]
) -> tuple[convergence.Records, convergence.Records]:
    length = max(cycle_length(inversion.visits[n] for n in own), convergence.FIRST_FEW)
    records = [record for record in state.history if record.get("visit", own[0]) >= own[0]]
    return records[:length], records[-length:]


@dataclass
class _Choosing:
    """The keys of the pass that `visit` begins. Each rule sees what those before it have chosen."""

    inversion: Inversion
    state: State
    policy: Policy
    visit: Visit

    def __post_init__(self) -> None:
        self.given: Mapping[str, Any] = self.policy.given[self.visit.stage]
        self._is_elastic = self.inversion.start.shear is not None
        self.has_passed = self.visit.pass_number > 1
        self.examined = visits_of_pass(self.inversion.visits, self.state.visit - self.has_passed)

    def __call__(self) -> tuple[Visit, State]:
        inversion = self.inversion
        # A trend of vp alone would not bring ground roll into phase.
        has_no_trend = inversion.data.reference is not None or self._is_elastic
        if not (self.state.history or has_no_trend or "trend" in self.given):
            self._take(*find_trend(inversion, self.examined, self.state.mending))
            velocity = with_trend(inversion.start, self.visit.settings.trend)
            self.state = replace(self.state, model=self.state.model | {"velocity": velocity})
        examination = Examination(inversion, self.state, self.examined)
        self._take(*examination.choices(self.has_passed, self.given))
        self._take(*self._with_a_reference())
        self._take(*self._damping(examination))
        if longest := longest_offset(inversion.start, inversion.data, self.visit):
            reason = "the water still rings when the records of farther traces end"
            self._take(Choice({"longest_offset": longest}, reason))
        self._take(*self._regularisation(examination))
        if inversion.start.grid.dimension == 3 and not (self.has_passed or "gardner" in self.given):
            self._take(*examination.density_by_trial(self.visit))
        return self.visit, self.state

    def _with_a_reference(self) -> Iterator[Choice]:
        start, data = self.inversion.start, self.inversion.data
        if data.reference is None:
            return
        if is_plain_background(start):  # a laboratory's sources repeat, and a monitor's do not
            yield Choice({"source": "known"}, "the reference gives every shot's signature")
        target = self.visit.settings.target
        if not self.has_passed and "target" not in self.given:
            lowest = whole(data.at([self.inversion.visits[n].damped[0] for n in self.examined[:2]]))
            found = self.inversion.world.on_root(lambda: find_target(start, lowest))
            target = found or False
        if target:
            # The sources lie outside its grid, and it scatters too few patterns to tell the noise.
            keys = {
                "target": target.model_dump(mode="json"),
                "weight": "uniform",
                "mu": c.TARGET_MU,
            }
            yield Choice(keys, "what the reference lacks comes from a small, distant target")

    def _damping(self, examination: Examination) -> Iterator[Choice]:
        last = self.inversion.visits[self.state.visit - 1]
        if not (self.has_passed and (damping := damping_of(last.damped[0]))):
            return
        may_end = self.visit.pass_number == c.PASSES and not last.settings.longest_offset
        # Late ground roll has lost the most to a Q that is only roughly known.
        may_end = may_end and not has_ground_roll(self.inversion.start)
        if self.state.setbacks:
            window = periods(round(last.frequencies[0] / damping, 1))
            yield Choice({"damping": window}, "the run has been rolled back")
        elif may_end and (misfit := examination.misfit()) < c.FITTED:
            yield Choice({"damping": 0.0}, f"the whole records are fitted to {misfit:.2f}")

    def _regularisation(self, examination: Examination) -> Iterator[Choice]:
        start, data, settings = self.inversion.start, self.inversion.data, self.visit.settings
        if self.state.setbacks:
            yield Choice(cautious(start, data), "the run has been rolled back")
            return
        is_scaled = settings.amplitudes != "recorded" and not self._is_elastic
        if is_scaled and (loss := examination.loss()) > c.FAR_OFF:
            reason = f"far traces are {loss:.0f} times weaker than the model's"
            yield Choice(cautious(start, data), reason)
            return
        # A gain for each trace leaves the near ones nothing to fit with a stripe at the seabed.
        if not self._is_elastic and (settings.amplitudes == "offset" or settings.station_factors):
            power = round(c.OFFSET_POWER * layering(start), 1)
            yield Choice({"offset_power": power}, "fitted gains overrate the near traces")
        if not self.has_passed:
            keys: dict[str, Any] = {} if self._is_elastic else {"noise": c.FIRST_NOISE}
            yield Choice(keys, "no pass has shown how well the data are fitted")
            return
        cycle = _first_and_last_cycle(self.inversion, self.state, self.examined)[1]
        left = float(np.median([record["misfit"] for record in cycle]))
        if self.inversion.visits[self.state.visit - 1].settings.damping and not settings.damping:
            left = max(left, examination.misfit())  # late arrivals have not been fitted yet
        # Whiteness takes the noise of sparse traces for signal, and the physics' errors too.
        is_detail = settings.damping and not settings.calibrates and left < c.UNEXPLAINED
        keys = regularisation(
            start, self.visit.pass_number, left, bool(settings.damping), settings.salt
        )
        least = c.VOLUME_NOISE * (start.grid.dimension == 3)
        noise = max(left * (c.NOISE_SHARE if is_detail else 1), least)
        keys["noise"] = float(f"{noise:.2g}") or None
        if self._is_elastic:
            keys = elastic_regularisation(start, self.visit.pass_number, left)
        yield Choice(keys, f"the last pass left a misfit of {left:.2f}")

    def _take(self, *choices: Choice) -> None:
        """A key that the config sets is never changed."""
        for keys, reason in choices:
            before, number = self.visit.settings, self.visit.pass_number
            keys = {
                key: value
                for key, value in keys.items()
                if not {key, *RIVALS.get(key, ())} & self.given.keys()
                and suits(key, before.method)
                and (key != "noise" or before.mu == "whitened")
            }
            (self.visit,) = self.policy.keyed([self.visit], keys)
            old, new = dict(before), dict(self.visit.settings)
            old["swap"] = old["swap"] is True and self.has_passed  # before, it was only planned
            if changed := {key: value for key, value in keys.items() if old[key] != new[key]}:
                words = f"{', '.join(assignments(changed))}, since {reason}."
                stage, told = f"Stage {self.visit.stage}, ", self.state.choices
                if not any(line.startswith(stage) and line.endswith(words) for line in told):
                    told = *told, f"{stage}pass {number}: {words}"
                self.state = replace(self.state, choices=told)
