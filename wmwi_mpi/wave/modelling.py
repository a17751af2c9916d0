"""Forward modelling: what unit point sources give at the receivers."""

from collections.abc import Sequence

import numpy as np

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks, deal
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.aperture import extents, windows
from wmwi_mpi.wave.equations.choice import EQUATIONS
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import HALF_WIDTH, Instruments, Interpolation
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers

TAPS_AT_ONCE = 2**18


def predict(
    model: Model,
    geometry: Data,
    frequencies: Sequence[complex],
    setup: Setup,
    ranks: Ranks,
    interpolation: Interpolation = "sinc",
    present: Fields | None = None,
) -> np.ndarray:
    """(nf, ns, nc) on every rank. Only the stations of `geometry` are used. `present` is what
    some of the model's fields have since become."""
    medium = Medium.of(model, setup.domain, present)
    shots, traces = np.nonzero(geometry.channels >= 0 if setup.aperture is None else geometry.live)
    ends = [(geometry.sources, shots), (geometry.receivers, geometry.channels[shots, traces])]
    # By reciprocity, whichever end has fewer points can radiate.
    swapped = len(geometry.receivers) < len(geometry.sources)
    (emitters, emitter), (sensors, sensor) = ends[::-1] if swapped else ends
    instruments = Instruments.of(geometry, interpolation, swapped)
    used, emitter = np.unique(emitter, return_inverse=True)
    emitters = emitters[used]
    patches = windows(setup.domain, setup.aperture, *extents(emitters, emitter, sensors[sensor]))
    shares = deal(tuple(len(gathers) for _, gathers in patches), ranks.peers.size)[0]
    values = np.zeros((len(frequencies), *geometry.channels.shape), complex)
    solvers, group = Solvers(), ranks.factor_group
    for number, places in shares[ranks.peers.rank]:
        domain, gathers = patches[number]
        own = np.flatnonzero(np.isin(emitter, gathers[places]))
        for f in ranks.frequencies(len(frequencies)) if places else ():
            shape = patches[0][0].slab(group.size, group.rank)
            (solver,) = solvers.take(1, setup.backend, shape, setup.dtype, group)
            slab = domain.slab(group.size, group.rank)
            equation = EQUATIONS[domain.equation](medium, frequencies[f], slab, instruments)
            propagator = Propagator(equation, solver, group)
            values[f, shots[own], traces[own]] = group.is_root * recorded(
                propagator, emitters, emitter[own], sensors, sensor[own], setup.batch
            )
    solvers.close()
    return ranks.world.sum(values)


@phase("prediction")
def recorded(
    propagator: Propagator,
    emitters: np.ndarray,
    emitter: np.ndarray,
    sensors: np.ndarray,
    sensor: np.ndarray,
    batch: int,
) -> np.ndarray:
    """The trace from each `emitters[emitter]` to its `sensors[sensor]`, `batch` solves at once."""
    equation, values = propagator.equation, np.zeros(len(emitter), complex)
    used, emitter = np.unique(emitter, return_inverse=True)
    step = TAPS_AT_ONCE // (2 * HALF_WIDTH) ** sensors.shape[1]
    for start in range(0, len(used), batch):
        sources = equation.sources(emitters[used[start : start + batch]])
        block = propagator.radiate(sources)
        wanted = np.flatnonzero(emitter // batch == start // batch)
        points, row = np.unique(sensor[wanted], return_inverse=True)
        for first in range(0, len(points), step):
            rows = equation.receivers(sensors[points[first : first + step]])
            part = row // step == first // step
            each = wanted[part]
            values[each] = propagator.read(rows, row[part] - first, block, emitter[each] - start)
    return values
