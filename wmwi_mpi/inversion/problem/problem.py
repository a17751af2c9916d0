"""One visit's share of the work on this rank: what every method is given."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wmwi_mpi.config.scaled import metres
from wmwi_mpi.inversion.problem.amplitudes import Amplitudes
from wmwi_mpi.inversion.problem.anderson import Anderson
from wmwi_mpi.inversion.problem.hessian import Hessian
from wmwi_mpi.inversion.problem.model_step import ModelStep
from wmwi_mpi.inversion.problem.shots import Batch, Shots, Spread
from wmwi_mpi.inversion.problem.sketch import Sketch, bucket_size
from wmwi_mpi.inversion.problem.traces import Traces
from wmwi_mpi.inversion.problem.weights import Scales, inverse_weights
from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import damping_of
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers
from wmwi_mpi.wave.traveltime import Traveltimes


class Interrupted(Exception):
    """The ranks have agreed to stop in the middle of an update."""


class Problem:
    """Models here are squared slownesses on `setup.domain.grid`. Every method is collective.

    data:      (rows, length), weighted, each row at unit norm
    predicted: (rows, length), g = S p in the factored model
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
    ) -> None:
        self.settings = settings = visit.settings
        self.visit, self.setup, self.ranks, self._stop = visit, setup, ranks, stop
        self.start = start = visit.model(start)
        self.slab = setup.domain.slab(ranks.factor_group.size, ranks.factor_group.rank)
        self.traces = Traces.of(data, settings)
        own = ranks.frequencies(len(visit.frequencies))
        self.frequencies = [visit.damped[f] for f in own]
        self._solvers = solvers.take(
            len(own), setup.backend, self.slab, setup.dtype, ranks.factor_group
        )

        self._gathers = gathers = ranks.shots(len(self.traces.sources))
        self._frequency = np.repeat(np.array(own, int), len(gathers))
        self._data = data.at(visit.damped)
        self._times = None
        if settings.damping:
            self._times = Traveltimes(start, self.traces.sources)

        lengths = wavelengths(start, data, visit.frequencies)
        batches = self._batches(lengths[own], math.hypot(*start.grid.lengths))
        self._weights = self._trace_weights()
        self.shots = Shots(batches, self.traces, self._weights, self.slab, ranks, setup.dtype)
        self.step = ModelStep(start, setup.domain, settings, lengths.min())
        self.mu = np.full(len(visit.frequencies), np.nan)
        self.take(self._data.values)

    def take(
        self, spectra: np.ndarray, trust: np.ndarray | None = None, shots: np.ndarray | float = 1.0
    ) -> None:
        """The spectra to fit (nf, ns, nc) at the visit's frequencies, a weight for each, and the
        shots' factors (nf, ns, 1), which are divided out unless α will take them up."""
        self.__dict__.pop("hessian", None)
        source, data = self.settings.source, self._data
        if self.traces.swapped or source != "fit":
            spectra = spectra / shots
        data = replace(data, values=spectra)
        known = source == "known" and data.reference is None  # which leaves unit sources
        values = [self.traces.values(data, f, known)[self._gathers] for f in self.frequencies]
        self.shots.weights = weights = self._weights
        if trust is not None:
            places = np.tile(self.traces.places[self._gathers], (len(self.frequencies), 1))
            trust = trust.reshape(len(trust), -1)[self._frequency[:, None], places]
            self.shots.weights = weights = weights * trust
        weighted = weights * np.reshape(values, weights.shape)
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
                Helmholtz(medium, frequency, slowness, self.slab), solver, self.ranks.factor_group
            )
            for frequency, solver in zip(self.frequencies, self._solvers, strict=True)
        ]

    def factor(self, slowness: np.ndarray) -> None:
        """Ã(m), S and g; Q follows when it is first needed."""
        self.__dict__.pop("hessian", None)
        for propagator in self.propagators:
            propagator.factor(slowness)
        self.shots.use(self.propagators, self.settings.interpolation)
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
        rows = len(self.traces.sources) * len(self.visit.frequencies)
        sketch = Sketch(self.shots, bucket_size(self.setup.domain.size, rows, self.setup.dtype))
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

    def all_predicted(self, shape: tuple[int, ...]) -> np.ndarray:
        """g of every rank, unweighted and laid out as the data's (frequencies, *shape)."""
        values = np.zeros((len(self.visit.frequencies), math.prod(shape)), complex)
        places = np.tile(self.traces.places[self._gathers], (len(self.frequencies), 1))
        rows, traces = np.nonzero((places >= 0) & self.ranks.factor_group.is_root)
        values[self._frequency[rows], places[rows, traces]] = self._predicted[rows, traces]
        return self.ranks.world.sum(values).reshape(-1, *shape)

    @phase("weights")
    def _batches(self, lengths: np.ndarray, extent: float) -> list[Batch]:
        settings, traces, dtype = self.settings, self.traces, self.setup.dtype
        batches, row = [], 0
        for number, frequency in enumerate(self.frequencies):
            wavelength = float(lengths[number])
            scales = Scales(metres(settings.sigma, wavelength), settings.gamma, wavelength, extent)
            spread = None
            for gathers in traces.batches(self._gathers, self.setup.batch):
                receivers = traces.receivers_of(gathers)
                if spread is None or not np.array_equal(receivers, spread.receivers):
                    spread = Spread(receivers, np.empty((self.slab.size, len(receivers)), dtype))
                columns = np.searchsorted(receivers, traces.channels[gathers])
                inverse = inverse_weights(
                    settings.weight,
                    scales,
                    self.slab,
                    traces.sources[gathers],
                    np.finfo(dtype).dtype,
                )
                decay = self._decay(frequency, gathers, inverse.dtype)
                if decay is not None:
                    inverse *= decay
                rows = slice(row, row := row + len(gathers))
                batches.append(Batch(number, gathers, rows, spread, columns, inverse, decay))
        return batches

    def _decay(self, frequency: complex, gathers: range, dtype: np.dtype) -> np.ndarray | None:
        if self._times is None:
            return None
        points = self.slab.points()
        times = np.column_stack([self._times.to(gather, points) for gather in gathers])
        return np.exp(-2 * np.minimum(damping_of(frequency) * times, 30)).astype(dtype)

    def _trace_weights(self) -> np.ndarray:
        traces, gathers = self.traces, self._gathers
        weights = traces.weights(self.settings.offset_power)[gathers]
        times = np.zeros(weights.shape)
        if self._times is not None:
            for row, gather in enumerate(gathers):
                times[row] = self._times.to(gather, traces.receivers[traces.channels[gather]])
        each = [weights * np.exp(np.minimum(damping_of(f) * times, 30)) for f in self.frequencies]
        return np.reshape(each, (-1, weights.shape[1]))


def wavelengths(start: Model, data: Data, frequencies: Sequence[complex]) -> np.ndarray:
    """What "a wavelength" means in the keys: the starting model's mean velocity at the shots, over
    the frequency. Frequencies that are inverted together each have their own source weight, but
    share one model, whose lengths count in the shortest."""
    return start.velocity[start.grid.nearest(data.sources)].mean() / np.real(frequencies)
