"""One visit's share of the work on this rank: what every method is given."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.engine.amplitudes import Amplitudes
from wmwi_mpi.engine.anderson import Anderson
from wmwi_mpi.engine.builder import Builder
from wmwi_mpi.engine.division import Division
from wmwi_mpi.engine.hessian import Hessian
from wmwi_mpi.engine.model_step import ModelStep
from wmwi_mpi.engine.shots import Shots
from wmwi_mpi.engine.sketch import Sketch, bucket_size
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.modelling import recorded
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers


class Interrupted(Exception):
    """The ranks have agreed to stop in the middle of an update."""


class Problem:
    """Models here are squared slownesses on `setup.domain.grid`. Every method is collective.

    data:      (rows, length), weighted, each row at unit norm
    predicted: (rows, length), g = S p in the factored model
    seed:      which subset of dense shots is fitted
    """

    def __init__(
        self,
        start: Model,
        data: Data,
        visit: Visit,
        setup: Setup,
        ranks: Ranks,
        solvers: Solvers,
        stop: Callable[[], bool] = lambda: False,
        seed: int = 0,
    ) -> None:
        self.settings = settings = visit.settings
        self.visit, self.setup, self.ranks, self._stop = visit, setup, ranks, stop
        self.start = start = visit.model(start)
        self.traces = Traces.of(data, settings)
        own = ranks.frequencies(len(visit.frequencies))
        self.frequencies = [visit.damped[f] for f in own]
        self._data = data.at(visit.damped)

        lengths = wavelengths(start, data, visit.frequencies)
        self._division = division = Division(start, self.traces, visit, setup, lengths.min(), seed)
        patches, self._team = division.own(ranks.peers)
        group = ranks.factor_group
        slab = division.patches[0].domain.slab(group.size, group.rank)
        self._solvers = solvers.take(
            len(own) * len(patches), setup.backend, slab, setup.dtype, group
        )
        self._gathers = np.array(
            [g for patch, places in patches for g in patch.fitted[places]], int
        )
        self._frequency = np.repeat(np.array(own, int), len(self._gathers))

        builder = Builder(division, self.frequencies, lengths[own], group)
        self._weights = builder.trace_weights(self._gathers)
        operators = builder.operators(patches, self._team)
        self.shots = Shots(operators, self._weights, slab, ranks, setup.dtype)
        windows = [patch.domain for patch in division.patches]
        self.step = ModelStep(start, setup.domain, settings, lengths.min(), windows)
        self.mu = np.full(len(visit.frequencies), np.nan)
        self.take(self._data.values)

    def take(
        self,
        spectra: np.ndarray,
        trust: np.ndarray | None = None,
        shots: np.ndarray | float = 1.0,
        predicted: np.ndarray | None = None,
    ) -> None:
        """The spectra to fit (nf, ns, nc) at the visit's frequencies, a weight for each, and the
        shots' factors (nf, ns, 1), which are divided out unless α will take them up. `predicted`
        is what `all_predicted` gave."""
        self.__dict__.pop("hessian", None)
        source, data = self.settings.source, self._data
        if self.traces.swapped or source != "fit":
            spectra = spectra / shots
        data = replace(data, values=spectra)
        known = source == "known" and data.reference is None  # which leaves unit sources
        values = [self.traces.values(data, f, known)[self._gathers] for f in self.frequencies]
        self.shots.weights = weights = self._weights
        if trust is not None:
            self.shots.weights = weights = weights * self._own(trust)
        weighted = weights * np.reshape(values, weights.shape)
        if predicted is not None and self.shots.is_interpolated:
            # The data take on the basis's error, so that the true model still fits them exactly.
            exact = weights * self._own(predicted) * (weighted != 0)
            strengths = ratio((exact.conj() * weighted).sum(axis=1), (abs(exact) ** 2).sum(axis=1))
            weighted += strengths[:, None] * (self.predicted - exact) * (weighted != 0)
        signatures = ratio(np.ones(len(weights)), np.linalg.norm(weighted, axis=1))
        self.data = weighted * signatures[:, None]
        self.amplitudes = Amplitudes(
            self.settings.source, signatures, len(self.frequencies), self.ranks.peers
        )

    def tune(self, slowness: np.ndarray, velocity: np.ndarray | None = None) -> None:
        """Fits the stencil and the PML to a model; they then serve the models near it. A density
        that follows the velocity takes `velocity`, the same model on the starting model's grid."""
        medium = Medium.of(self.start, self.setup.domain, velocity)
        self.propagators = [
            Propagator(
                Helmholtz(medium, self.frequencies[operator.frequency], slowness, operator.slab),
                solver,
                self.ranks.factor_group,
            )
            for operator, solver in zip(self.shots.operators, self._solvers, strict=True)
        ]
        self.shots.use(self.propagators, self.traces.sources, self.settings.interpolation)

    def factor(self, slowness: np.ndarray) -> None:
        """Ã(m), and for most methods S and g; Q follows when it is first needed."""
        self.__dict__.pop("hessian", None)
        for propagator in self.propagators:
            propagator.factor(slowness)
        if METHODS[self.settings.method].data_space:
            for pair in zip(self.shots.operators, self.propagators, strict=True):
                self.shots.sense(*pair, self._team, self.settings.interpolation)
            self._predicted = self.shots.predicted()

    @property
    def predicted(self) -> np.ndarray:
        return self._predicted * self.shots.weights

    @functools.cached_property
    def hessian(self) -> Hessian:
        count = len(self.visit.frequencies)
        return Hessian(
            self.shots, self.predicted, self._frequency, count, self.amplitudes, self.settings
        )

    @functools.cached_property
    def multiplier(self) -> np.ndarray:
        """e = W⁻¹λ. It starts at zero, and lasts as long as the visit."""
        return self.shots.zeros()

    def prior(self) -> np.ndarray:
        """The multiplier as an update starts from it: kept from the last one, or reset."""
        if not self.settings.keeps_multiplier:
            self.multiplier[:] = 0
        return self.multiplier

    @functools.cached_property
    def anderson(self) -> Anderson:
        rows = self._division.fitted * len(self.visit.frequencies)
        sketch = Sketch(
            self.shots, bucket_size(self.shots.slab.domain.size, rows, self.setup.dtype)
        )
        depth = min(self.settings.anderson, self.settings.inner - 1, self.setup.history)
        return Anderson(depth, self.shots.size, self.setup.dtype, sketch, self.ranks.world)

    def inner(self) -> Iterator[int]:
        """The inner iterations, with a chance to stop before each."""
        for iteration in range(self.settings.inner):
            self.heed_stop()
            yield iteration

    def heed_stop(self) -> None:
        if self.ranks.world.sum(int(self._stop())):
            raise Interrupted

    def fit(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chooses μ; the amplitudes α, and y = (Q + μ)⁻¹ (residual − α g)."""
        solution = self.hessian.solve(residual)
        self.mu = self.hessian.mu
        return solution

    @phase("model step")
    def increment(
        self, slowness: np.ndarray, wavefield: np.ndarray, half: np.ndarray
    ) -> np.ndarray:
        """δm, which the root assembles."""
        sums = self.shots.model_sums(wavefield, half)
        return self.ranks.world.decide(sums, lambda total: self.step(total, slowness))

    def all_predicted(self) -> np.ndarray:
        """The traces of unit sources at the true receivers, for every gather, laid out as the
        data's values."""
        traces, kind = self.traces, self.settings.interpolation
        values = np.zeros((len(self.visit.frequencies), self._data.live.size), complex)
        is_all = self._division.fitted == len(traces.sources)
        if is_all and METHODS[self.settings.method].data_space and not self.shots.is_interpolated:
            places = np.tile(traces.places[self._gathers], (len(self.frequencies), 1))
            rows, own = np.nonzero(places >= 0)
            values[self._frequency[rows], places[rows, own]] = self._predicted[rows, own]
        else:
            numbers = self.ranks.frequencies(len(values))
            for operator, propagator in zip(self.shots.operators, self.propagators, strict=True):
                rows, own = np.nonzero(traces.places[operator.modelled] >= 0)
                gather = operator.modelled[rows]
                ends = traces.sources, gather, traces.receivers, traces.channels[gather, own]
                found = recorded(propagator, *ends, self.setup.batch, kind)
                values[numbers[operator.frequency], traces.places[gather, own]] = found
        values *= self.ranks.factor_group.is_root
        return self.ranks.world.sum(values).reshape(self._data.values.shape)

    def _own(self, values: np.ndarray) -> np.ndarray:
        """From the layout of the data's values to this rank's rows."""
        places = np.tile(self.traces.places[self._gathers], (len(self.frequencies), 1))
        return values.reshape(len(values), -1)[self._frequency[:, None], places]


def wavelengths(start: Model, data: Data, frequencies: Sequence[complex]) -> np.ndarray:
    """What "a wavelength" means in the keys: the starting model's mean velocity at the shots, over
    the frequency. Frequencies that are inverted together each have their own source weight, but
    share one model, whose lengths count in the shortest."""
    return start.velocity[start.grid.nearest(data.sources)].mean() / np.real(frequencies)
