"""One visit's share of the work on this rank, which lasts while the model changes."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.engine.anderson import Anderson
from wmwi_mpi.engine.builder import Builder
from wmwi_mpi.engine.division import Division
from wmwi_mpi.engine.elastic_step import ElasticStep
from wmwi_mpi.engine.history import History
from wmwi_mpi.engine.model_step import ModelStep
from wmwi_mpi.engine.shots import Shots
from wmwi_mpi.engine.sketch import Sketch, bucket_size
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.parallel.strips import assembled
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import divided, fetched
from wmwi_mpi.survey.model import Model, fluid
from wmwi_mpi.wave.mesh import Mesh
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers


class Interrupted(Exception):
    """The ranks have agreed to stop in the middle of an update."""


class Problem:
    """`Waves.of` factors it at a model. Every method is collective.

    seed:      which subset of dense shots is fitted
    data:      the shots that this rank holds, which need not be those that it fits
    gathers:   those that this rank fits, at each of its `frequencies`
    frequency: (rows), each row's place among the visit's
    weights:   (rows, length), √Wd
    mu:        the last that was chosen, for each of the visit's frequencies
    """

    regulariser: Callable[[np.ndarray], np.ndarray] | None = None  # follows each velocity update

    @phase("set-up")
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
        traces: Traces | None = None,
    ) -> None:
        self.settings = settings = visit.settings
        self.visit, self.setup, self.ranks, self._stop = visit, setup, ranks, stop
        self.start = start = visit.model(start)
        own = ranks.frequencies(len(visit.frequencies))
        self.frequencies = [visit.damped[f] for f in own]
        self.data = divided(data, ranks.world).at(visit.damped)

        lengths = wavelengths(start, data, visit.frequencies)
        traces = traces or Traces.of(data, settings)
        self.division = division = Division(start, traces, visit, setup, lengths.min(), seed)
        self.traces = division.thinned
        patches, team = division.own(ranks.peers)
        group = ranks.factor_group
        slab = division.patches[0].domain.slab(group.size, group.rank)
        self.solvers = solvers.take(
            len(own) * len(patches), setup.backend, slab, setup.dtype, group
        )
        self.gathers = np.array([g for patch, places in patches for g in patch.fitted[places]], int)
        self.frequency = np.repeat(np.array(own, int), len(self.gathers))

        builder = Builder(division, self.frequencies, lengths[own], ranks)
        self.weights = builder.trace_weights(self.gathers)
        self.shots = Shots(builder.operators(patches, team), slab, ranks, team, setup.dtype)
        windows = [patch.domain for patch in division.patches]
        given = settings, lengths.min(), windows
        self.step = (
            ElasticStep(start, setup.domain, *given)
            if isinstance(setup.domain, Mesh)
            else ModelStep(start, setup.domain, *given, [p.domain for p, _ in patches], ranks.world)
        )
        self.mu = np.full(len(visit.frequencies), np.nan)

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
        rows = self.division.fitted * len(self.visit.frequencies)
        sketch = Sketch(
            self.shots, bucket_size(self.shots.slab.domain.size, rows, self.setup.dtype)
        )
        depth = min(self.settings.anderson, self.settings.inner - 1, self.setup.history)
        history = History(depth, self.shots.size, self.setup.dtype, self.setup.is_packed)
        return Anderson(history, sketch, self.ranks.world)

    def increment(self, sums: np.ndarray, model: np.ndarray) -> np.ndarray:
        """δm, from each rank's `Waves.model_sums`. On a mesh, the root finds it alone. While the
        model stays, a rank needs δm only in its own windows, so the rest is left to the end."""
        if not isinstance(self.step, ModelStep):
            return self.ranks.world.decide(sums, lambda total: self.step(total, model))
        found, moves = self.step(sums, model), METHODS[self.settings.method].refactors
        return assembled(self.ranks.world, found) if moves else found

    def inner(self) -> Iterator[int]:
        """The inner iterations, with a chance to stop before each."""
        for iteration in range(self.settings.inner):
            self.heed_stop()
            yield iteration

    def heed_stop(self) -> None:
        if self.ranks.world.sum(int(self._stop())):
            raise Interrupted

    @property
    def places(self) -> np.ndarray:
        """(rows, length): each trace's index in the flattened (ns, nc) of the data."""
        return np.tile(self.traces.places[self.gathers], (len(self.frequencies), 1))

    def rows_of(self, values: np.ndarray) -> np.ndarray:
        """From the layout of the data's values to this rank's rows."""
        return fetched(self.data, values, self.frequency[:, None], self.places)


def wavelengths(start: Model, data: Data, frequencies: Sequence[complex]) -> np.ndarray:
    """What "a wavelength" means in the keys: the starting model's mean velocity at the shots, over
    the frequency. Frequencies that are inverted together each have their own source weight, but
    share one model, whose lengths count in the shortest. In elastic ground it is the S velocity, at
    the shots or on the seabed below them."""
    rows, *columns = start.grid.nearest(data.survey.sources)
    if start.shear is None:
        return start.velocity[(rows, *columns)].mean() / np.real(frequencies)
    rows = np.maximum(rows, fluid(start).sum(axis=0)[columns[0]])
    return slowest_velocity(start)[(rows, *columns)].mean() / np.real(frequencies)
