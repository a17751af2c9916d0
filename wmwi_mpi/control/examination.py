"""What the data ask for, seen by comparing a few of their frequencies with a model's traces.

The first comparison is with a rough starting model, which tells only of gross things. Those after
each pass are sharper, so every choice is made again then.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wmwi_mpi.control import constants as c
from wmwi_mpi.engine.linearisation import GRID_ERROR
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.processing import gains, outliers
from wmwi_mpi.processing.factors import are_determined, station_factors
from wmwi_mpi.processing.traces import has_fewer_receivers
from wmwi_mpi.qc import fit
from wmwi_mpi.qc.faults import Fault, find_faults
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.density import SEDIMENTS, water
from wmwi_mpi.survey.frequency import rising


class Choice(NamedTuple):
    keys: dict[str, Any]
    reason: str


@dataclass(frozen=True, eq=False)
class Examination:
    """Of `state`'s model, with the keys, grids and frequencies of the visits that are `numbered`.
    Collective, and the same on every rank."""

    inversion: Inversion
    state: State
    numbered: Sequence[int]
    _by_density: dict[bool, tuple[Data, np.ndarray]] = field(default_factory=dict)

    def faults(self) -> list[Fault]:
        if self._visit.settings.target:  # nothing is scattered yet, so there is no model to go by
            return []
        return find_faults(*self._compared(self._damped, self._visit))

    def choices(self, has_passed: bool, given: Mapping[str, Any]) -> Iterator[Choice]:
        """`has_passed`: whether the model has been through a pass of this band. The `given` keys
        stand, so the other choices go by them."""
        start = self.inversion.start
        if self.inversion.data.reference is not None:  # it has calibrated every trace
            return
        yield Choice({"robust": True}, "measured data hold bursts of noise")
        yield from self._stations(given)
        gardner, is_known = self._visit.settings.gardner, has_passed or start.shear is not None
        if self._may_follow_gardner and (is_known or start.grid.dimension == 2):
            yield (density := self._density() if is_known else self._seabed())
            gardner = given.get("gardner", density.keys["gardner"])
        yield self._amplitudes(has_passed, gardner)

    def density_by_trial(self, visit: Visit) -> Iterator[Choice]:
        """A wrong density becomes a fast layer at the seabed, which hides the mistake ever after.
        So a few updates are made with each, and judged at a frequency that they have not seen."""
        inversion, own = self.inversion, self.numbered[: c.TRIAL_UPDATES + 1]
        is_marine = water(inversion.start)[1].any() and inversion.data.reference is None
        if not (is_marine and self._may_follow_gardner):
            return
        misfits = []
        for gardner in False, True:
            planned = (inversion.visits[n] for n in own)
            visits = [
                replace(visit, frequencies=each.frequencies).with_keys(
                    gardner=gardner,
                    updates=1,
                    swap=each.settings.swap,
                    damping=each.settings.damping,
                )
                for each in planned
            ]
            trial = replace(inversion, visits=visits, setups=[inversion.setups[n] for n in own])
            states = replace(trial, visits=visits[:-1]).updates(replace(self.state, visit=0))
            *_, state = self.state, *states
            misfits.append(Examination(trial, state, [len(own) - 1]).misfit())
        uniform, following = misfits
        reason = f"a trial leaves {following:.2f} with Gardner's density and {uniform:.2f} without"
        yield Choice({"gardner": uniform > c.SLIGHTLY * following}, reason)

    @property
    def _may_follow_gardner(self) -> bool:
        start, (low, high) = self.inversion.start, SEDIMENTS
        is_ground = low <= start.velocity.min() < start.velocity.max() <= high
        is_plausible = is_ground if start.shear is None else water(start).any()
        return start.density is None and bool(is_plausible)

    def misfit(self, **keys: Any) -> float:
        """Without damping, where the data allow, and with these keys changed."""
        visit = self._visit.with_keys(**keys)
        return self._misfit(*self._undamped(visit.settings.gardner), visit)

    def _misfit(self, data: Data, predicted: np.ndarray, visit: Visit) -> float:
        values = self.inversion.compare.calibrated(data, predicted, visit.settings).trusted
        return self._agreed(fit.misfits(replace(data, values=values), predicted).mean())

    def _stations(self, given: Mapping[str, Any]) -> Iterator[Choice]:
        """Early arrivals tell best, since the model is most nearly right for them."""
        (data, predicted), (shots, receivers) = self._early, self._unevenness
        swap = self._visit.settings.swap is True
        if self._visit.settings.source == "fit":
            cheaper = has_fewer_receivers(data.survey)
            if cheaper and shots > c.UNLIKE:  # only a model that fits their near traces tells them
                cheaper = self._misfit(data, predicted, self._visit) < c.TELLS_SIGNATURES
            swap = swap if "swap" in given else bool(cheaper)
            yield Choice({"swap": swap}, "the shots outnumber the receivers")
            reason = f"a shot typically differs from its neighbours by {shots:.0%}"
            yield Choice({"signatures": "unlike" if swap and shots > c.UNLIKE else "alike"}, reason)
        needed = swap and c.UNEVEN < shots <= c.UNLIKE
        if receivers > c.UNEVEN and not needed:  # it may still be the ground under them
            without, with_them = (
                self._misfit(data, predicted, self._visit.with_keys(station_factors=on))
                for on in (False, True)
            )
            needed = with_them < c.CLEARLY * without
        reason = (
            f"a receiver typically differs from its neighbours by {receivers:.0%} in gain and "
            f"phase, and a shot by {shots:.0%}"
        )
        yield Choice({"station_factors": needed and self._has_fold}, reason)

    @cached_property
    def _trust(self) -> np.ndarray:
        (data, predicted), shots = self._early, self.inversion.compare.sides[0]
        return outliers.trust(data.values, predicted, data.offsets, shots)

    @cached_property
    def _unevenness(self) -> tuple[float, float]:
        """The typical size of ln(factor) against the neighbours, of shots and of receivers."""
        (data, predicted), sides = self._early, self.inversion.compare.sides
        pairs = zip(data.values, predicted * np.sqrt(self._trust), strict=True)
        each = zip(sides, *(station_factors(sides, *pair) for pair in pairs), strict=True)
        # What the ground does changes with the frequency; what an instrument does, does not.
        shots, receivers = (
            self._agreed(np.median(abs(np.log(factors).mean(axis=0)[side.used])))
            for side, *factors in each
        )
        return shots, receivers

    @cached_property
    def _has_fold(self) -> bool:
        return are_determined(self.inversion.compare.sides, self._early[0].values.any(axis=0))

    def _seabed(self) -> Choice:
        """Sediments are denser than water, unless even a rough model fits better without that."""
        is_denser = bool(water(self.inversion.start)[1].any())
        is_denser = is_denser and self.misfit(gardner=False) > c.SLIGHTLY * self.misfit(
            gardner=True
        )
        return Choice({"gardner": is_denser}, "the starting model has sediments under water")

    def _density(self) -> Choice:
        uniform, following = (self.misfit(gardner=gardner) for gardner in (False, True))
        reason = f"the misfit is {following:.2f} with Gardner's density and {uniform:.2f} without"
        margin = 1 if self._visit.settings.gardner else c.CLEARLY
        return Choice({"gardner": following < margin * uniform}, reason)

    def _amplitudes(self, has_passed: bool, gardner: bool) -> Choice:
        """The simplest gain that the data ask for."""
        if not self._has_fold and (uneven := self._unevenness[1]) > c.UNEVEN:
            reason = f"the receivers differ by {uneven:.0%}, and too few shots tell their gains"
            return Choice({"amplitudes": "phase"}, reason)
        is_rough = not has_passed and self._visit.settings.damping
        if is_rough and self.inversion.start.grid.dimension == 2:
            return Choice({"amplitudes": "offset"}, "a rough model cannot predict the amplitudes")
        span = self._agreed(np.divide(*np.quantile(self._gain(gardner), [0.95, 0.05])))
        if is_rough:  # in 3-D the spreading is modelled, and what is left tells of the ground
            reason = f"the start asks for a {span:.1f}-fold gain with offset"
            return Choice({"amplitudes": "offset" if span > c.ROUGH_TREND else "recorded"}, reason)
        raw, smooth, each = (
            self.misfit(amplitudes=kind, gardner=gardner)
            for kind in ("recorded", "offset", "trace")
        )
        is_scaled = self._visit.settings.amplitudes != "recorded"
        # A wrong model gains from a factor for each trace too, so recorded data need more proof.
        margin = c.CLEARLY ** (1 if is_scaled else 3)
        if (
            has_passed
            and each < min(margin * smooth, smooth - GRID_ERROR)
            and len(self._damped) > 2
        ):
            reason = f"a gain for each trace takes the misfit from {smooth:.2f} to {each:.2f}"
            return Choice({"amplitudes": "trace"}, reason)
        is_needed = span > c.OFFSET_TREND and smooth < c.CLEARLY * raw
        is_needed |= is_scaled and (span > c.OFFSET_TREND or smooth > c.UNEXPLAINED)
        start = self.inversion.start
        if start.shear is not None and not water(start).any():
            return Choice({"amplitudes": "offset"}, "the ground roll's loss is seldom known")
        reason = (
            f"a {span:.1f}-fold gain with offset takes the misfit from {raw:.2f} to {smooth:.2f}"
        )
        return Choice({"amplitudes": "offset" if is_needed else "recorded"}, reason)

    def loss(self) -> float:
        """By how much far traces are weaker than the model's, against near ones."""
        gain = self._gain(self._visit.settings.gardner)
        return self._agreed(gain[-1 - len(gain) // 20] / gain[len(gain) // 20])

    def _gain(self, gardner: bool) -> np.ndarray:
        """That the traces need, by rising offset."""
        data, predicted = self._undamped(gardner)
        gain = gains.offset_gain(data.values, predicted, data.offsets, data.group)
        used = data.values.any(axis=0)
        logs, offsets = (data.group.joined(a[used]) for a in (np.log(gain).mean(0), data.offsets))
        return np.exp(logs[np.argsort(offsets, kind="stable")])

    @property
    def _visit(self) -> Visit:
        return self.inversion.visits[self._number]

    @cached_property
    def _damped(self) -> list[complex]:
        visits, count = self.inversion.visits, c.EXAMINED_FREQUENCIES
        if self.inversion.start.grid.dimension == 3:  # each has many more traces, at a high price
            count = 2 + bool(self.state.history)
        return rising(f for n in self.numbered for f in visits[n].damped)[:count]

    @cached_property
    def _number(self) -> int:
        """The visit whose grid serves them all."""
        return next(n for n in self.numbered if self._damped[-1] in self.inversion.visits[n].damped)

    @cached_property
    def _early(self) -> tuple[Data, np.ndarray]:
        return self._mended(*self._compared(self._damped, self._visit))

    def _undamped(self, gardner: bool) -> tuple[Data, np.ndarray]:
        if gardner not in self._by_density:
            holds, visit = self.inversion.data.holds, self._visit.with_keys(gardner=gardner)
            frequencies = rising(f.real if holds(f.real) else f for f in self._damped)
            self._by_density[gardner] = self._mended(*self._compared(frequencies, visit))
        return self._by_density[gardner]

    def _compared(self, frequencies: list[complex], visit: Visit) -> tuple[Data, np.ndarray]:
        inversion, setup = self.inversion, self.inversion.setups[self._number]
        data = inversion.data.at(frequencies)
        values, direct = inversion.compare.referenced(data, visit, setup)
        predicted = inversion.predict(self.state.model, frequencies, visit, setup)
        compared = inversion.compare.modelled(data, visit, setup)
        return replace(data, values=values), (predicted - direct) * compared

    def _mended(self, data: Data, predicted: np.ndarray) -> tuple[Data, np.ndarray]:
        mending = self.state.mending if self._visit.settings.mend_faults else None
        values = data.values * (1 if mending is None else mending[data.own])
        return replace(data, values=values), predicted * (values != 0)

    def _agreed(self, number: Any) -> float:
        """The root's, lest rounding part the ranks at a limit."""
        return self.inversion.world.broadcast(float(number))
