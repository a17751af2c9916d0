"""One visit's share of the work on this rank: what every method is given."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from wmwi_mpi.config.inversion import metres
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
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers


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
        self.medium = Medium.of(start, setup.domain)
        self.slab = setup.domain.slab(ranks.team.size, ranks.team.rank)
        self.traces = Traces.of(data, settings)
        own = ranks.frequencies(len(visit.frequencies))
        self.frequencies = [visit.frequencies[f] for f in own]
        self._solvers = solvers.take(len(own), setup.backend, self.slab, setup.dtype, ranks.team)

        self._gathers = gathers = ranks.shots(len(self.traces.sources))
        self._frequency = np.repeat(np.array(own, int), len(gathers))
        weights = np.tile(self.traces.weights(settings.offset_power)[gathers], (len(own), 1))
        known = settings.source == "known"
        values = [self.traces.values(data, f, known)[gathers] for f in self.frequencies]
        weighted = weights * np.reshape(values, weights.shape)
        signatures = ratio(np.ones(len(weights)), np.linalg.norm(weighted, axis=1))
        self.data = weighted * signatures[:, None]
        self.amplitudes = Amplitudes(settings.source, signatures, len(own), ranks.peers)

        velocity = source_velocity(start, data)
        batches = self._batches(velocity, math.hypot(*start.grid.lengths))
        self.shots = Shots(batches, self.traces, weights, self.slab, ranks, setup.dtype)
        self.step = ModelStep(start, setup.domain, settings, velocity / max(visit.frequencies))
        self.mu = np.full(len(visit.frequencies), np.nan)

    def tune(self, slowness: np.ndarray) -> None:
        """Fits the stencil and the PML to a model; they then serve the models near it."""
        self.propagators = [
            Propagator(
                Helmholtz(self.medium, frequency, slowness, self.slab), solver, self.ranks.team
            )
            for frequency, solver in zip(self.frequencies, self._solvers, strict=True)
        ]

    def factor(self, slowness: np.ndarray) -> None:
        """Ã(m), S and g; Q follows when it is first needed."""
        self.__dict__.pop("hessian", None)
        for propagator in self.propagators:
            propagator.factor(slowness)
        self.shots.use(self.propagators, self.settings.interpolation)
        self.predicted = self.shots.predicted()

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
        rows, traces = np.nonzero((places >= 0) & self.ranks.team.is_root)
        unweighted = ratio(self.predicted, self.shots.weights)
        values[self._frequency[rows], places[rows, traces]] = unweighted[rows, traces]
        return self.ranks.world.sum(values).reshape(-1, *shape)

    @phase("weights")
    def _batches(self, velocity: float, extent: float) -> list[Batch]:
        settings, traces, dtype = self.settings, self.traces, self.setup.dtype
        batches, row = [], 0
        for number, frequency in enumerate(self.frequencies):
            wavelength = velocity / frequency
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
                rows = slice(row, row := row + len(gathers))
                batches.append(Batch(number, gathers, rows, spread, columns, inverse))
        return batches


def source_velocity(start: Model, data: Data) -> float:
    """The start's mean velocity at the shots, which defines a wavelength in the settings."""
    return float(start.velocity[start.grid.nearest(data.sources)].mean())
