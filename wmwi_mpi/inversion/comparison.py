"""Calibrating the data for one model update, against the traces of the model before it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.inversion.predictions import Predictions
from wmwi_mpi.inversion.state import State
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.processing import gains, outliers
from wmwi_mpi.processing.calibrated import Calibrated
from wmwi_mpi.processing.factors import station_factors
from wmwi_mpi.processing.reference import scattered, scattered_by
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.qc.fit import signatures
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.wave.setup import Setup

NEAR_FIELD = 4  # cells, within which the grid gets a dipole's field wrong


@dataclass(frozen=True, eq=False)
class Comparison:
    """Collective. Each rank calibrates the shots that it holds."""

    predictions: Predictions
    _traces: dict[tuple, Traces] = field(default_factory=dict)

    @phase("calibration")
    def __call__(
        self, state: State, fresh: dict[complex, np.ndarray], visit: Visit, setup: Setup
    ) -> tuple[State, Calibrated]:
        """The state with these traces and the data for them; and what a method is to fit."""
        data, settings, own = self.predictions.data, visit.settings, slice(len(fresh))
        undecay, hertz = self.predictions.undecay, {f.real for f in fresh}
        earlier = {f: g for f, g in state.predicted.items() if f.real not in hertz}
        rows = dict(fresh)
        if settings.amplitudes == "trace" and data.reference is None:
            rows |= {f: g / undecay(f) for f, g in earlier.items() if data.holds(f)}
        recorded = data.at(list(rows))
        values, direct = self.referenced(recorded, visit, setup)
        if settings.mend_faults and state.mending is not None:
            values = values * state.mending[data.own]
        traces = np.array(list(rows.values())) - direct
        found = self.calibrated(replace(recorded, values=values), traces, settings)
        predicted, observed = earlier, {f: d for f, d in state.observed.items() if f in earlier}
        for f, g, d, raw in zip(fresh, traces, found.trusted, recorded.values, strict=False):
            predicted[f], d = g * undecay(f), d * undecay(f)
            if data.group.sum(np.count_nonzero((d != raw) & recorded.live)):
                observed[f] = d
        fitted = Calibrated((found.values + direct)[own], found.trust[own], found.shots[own])
        return replace(state, predicted=predicted, observed=observed), fitted

    def calibrated(self, data: Data, predicted: np.ndarray, settings: Settings) -> Calibrated:
        values = np.where(data.live, data.values, 0)
        trust, shots = (values != 0) * 1.0, np.ones((*values.shape[:2], 1), complex)
        if settings.robust and data.group.sum(np.count_nonzero(predicted)):
            trust = outliers.trust(values, predicted, data.offsets, self.sides[0])
        predicted = predicted * (trust > 0)
        if settings.signatures == "unlike":
            found = signatures(data, predicted, trust)[..., None]
            shots = np.where(found != 0, found, 1)
        if settings.station_factors:
            for row, pair in enumerate(
                zip(values / shots, predicted * np.sqrt(trust), strict=True)
            ):
                own, receivers = station_factors(self.sides, *pair)
                shots[row, :, 0] *= own[data.own]
                values[row] /= receivers[self.sides[1].index]
        if settings.amplitudes != "recorded":
            values *= (gain := self._gain(data, values / shots, predicted, settings))
            if settings.robust:
                trust = trust * outliers.trust_in_gain(gain, trust > 0, data.group)
        return Calibrated(values, trust, shots)

    def traces(self, settings: Settings) -> Traces:
        """The last are kept, since sorting them is work that more ranks do not shorten."""
        if (key := (settings.swap, settings.source)) not in self._traces:
            self._traces.clear()
            self._traces[key] = Traces.of(self.predictions.data, settings)
        return self._traces[key]

    @cached_property
    def sides(self) -> tuple[Stations, Stations]:
        return Stations.shots(self.predictions.data), Stations.receivers(self.predictions.data)

    def referenced(
        self, data: Data, visit: Visit, setup: Setup
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The values; and the part of a model's traces that they lack, which around a target is
        the direct wave."""
        data = replace(data, live=data.live & self.modelled(data, visit, setup))
        if data.reference is None:
            return np.where(data.live, data.values, 0), 0.0
        background = self.predictions.background(data.held, visit, setup)
        if (target := visit.settings.target) and (velocity := setup.domain.surroundings):
            return scattered_by(target, data, velocity), background
        return background + scattered(data, background), 0.0

    def modelled(self, data: Data, visit: Visit, setup: Setup) -> np.ndarray | bool:
        """The traces whose offsets suit this visit."""
        domain, longest = setup.domain, visit.settings.longest_offset
        has_dipoles = domain.rough or (data.component, data.source_kind) != (
            "pressure",
            "explosion",
        )
        cells = max(NEAR_FIELD * has_dipoles, visit.settings.near_field)
        if not (cells or longest):
            return True
        offsets = data.offsets
        return (offsets >= cells * domain.spacing) & (offsets <= (longest or np.inf))

    def _gain(
        self, data: Data, values: np.ndarray, predicted: np.ndarray, settings: Settings
    ) -> np.ndarray:
        if settings.amplitudes == "phase":
            return gains.phase_gain(values, predicted, data.group)
        if settings.amplitudes == "trace":
            return gains.trace_gain(values, predicted, data.offsets, data.group)
        if settings.amplitudes == "offset":
            return gains.offset_gain(values, predicted, data.offsets, data.group)
        lengths = wavelengths(self.predictions.start, data, data.held)
        return gains.local_gain(values, predicted, data, self.traces(settings), lengths)
