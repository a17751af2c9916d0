"""Forward modelling: what unit point sources give at the receivers."""

from collections.abc import Sequence

import numpy as np

from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.medium import Medium, squared_slowness
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import Interpolation
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers


def predict(
    model: Model,
    geometry: Data,
    frequencies: Sequence[complex],
    setup: Setup,
    ranks: Ranks,
    interpolation: Interpolation = "sinc",
    velocity: np.ndarray | None = None,
) -> np.ndarray:
    """(nf, ns, nc) on every rank. Only the positions of `geometry` are used. `velocity` is what
    the model's has since become."""
    velocity = model.velocity if velocity is None else velocity
    medium = Medium.of(model, setup.domain, velocity)
    slowness = squared_slowness(velocity, model.grid, setup.domain.grid)
    slab = setup.domain.slab(ranks.factor_group.size, ranks.factor_group.rank)
    shots, traces = np.nonzero(geometry.channels >= 0)
    ends = [(geometry.sources, shots), (geometry.receivers, geometry.channels[shots, traces])]
    # By reciprocity, whichever end has fewer points can radiate.
    (emitters, emitter), (sensors, sensor) = sorted(ends, key=lambda end: len(end[0]))
    values = np.zeros((len(frequencies), *geometry.channels.shape), complex)
    solvers = Solvers()
    for f in ranks.frequencies(len(frequencies)):
        mine = ranks.shots(len(emitters))
        if not mine:
            break
        (solver,) = solvers.take(1, setup.backend, slab, setup.dtype, ranks.factor_group)
        helmholtz = Helmholtz(medium, frequencies[f], slowness, slab)
        propagator = Propagator(helmholtz, solver, ranks.factor_group)
        propagator.factor(slowness)
        sources = helmholtz.sources(emitters, interpolation)
        receivers = helmholtz.receivers(sensors, interpolation)
        for start in mine[:: setup.batch]:
            stop = min(start + setup.batch, mine.stop)
            wanted = (start <= emitter) & (emitter < stop)
            used, row = np.unique(sensor[wanted], return_inverse=True)
            recorded = propagator.sample(receivers[used], propagator.radiate(sources[start:stop]))
            values[f, shots[wanted], traces[wanted]] = recorded[row, emitter[wanted] - start]
    solvers.close()
    return ranks.world.sum(values * ranks.factor_group.is_root)
