"""Forward modelling: what unit point sources give at the receivers."""

from collections.abc import Iterator, Sequence

import numpy as np

from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks, deal
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import collected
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
    """Laid out as the values of `geometry`, of which only the stations are used. `present` is
    what some of the model's fields have since become."""
    medium, solvers = Medium.of(model, setup.domain, present, ranks.world), Solvers()
    wanted = geometry.channels >= 0 if setup.aperture is None else geometry.live
    work = Workload(geometry, wanted, setup, ranks, interpolation)

    def pieces() -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        for f in ranks.frequencies(len(frequencies)):
            for propagator, own in work.factored(medium, frequencies[f], solvers):
                ends = work.emitters, work.emitter[own], work.sensors, work.sensor[own]
                traces = recorded(propagator, *ends, setup.batch)
                if ranks.factor_group.is_root:
                    yield f, work.shots[own] * wanted.shape[1] + work.traces[own], traces

    values = collected(geometry, len(frequencies), pieces())
    solvers.close()
    return values if geometry.group is ranks.world else ranks.world.sum(values)


class Workload:
    """This rank's part of the `wanted` traces (ns, nc). The nth of them is at (`shots[n]`,
    `traces[n]`), and runs from `emitters[emitter[n]]` to `sensors[sensor[n]]`."""

    def __init__(
        self,
        geometry: Data,
        wanted: np.ndarray,
        setup: Setup,
        ranks: Ranks,
        interpolation: Interpolation,
    ) -> None:
        self._setup, self._group = setup, ranks.factor_group
        self.shots, self.traces = np.nonzero(wanted)
        ends = [(geometry.sources, self.shots), (geometry.receivers, geometry.channels[wanted])]
        swapped = is_swapped(geometry)
        (emitters, emitter), (self.sensors, self.sensor) = ends[::-1] if swapped else ends
        used, self.emitter = np.unique(emitter, return_inverse=True)
        self._instruments = Instruments.of(geometry, interpolation, used if swapped else None)
        self.emitters = emitters[used]
        boxes = extents(self.emitters, self.emitter, self.sensors[self.sensor])
        self._patches = windows(setup.domain, setup.aperture, *boxes)
        counts = tuple(len(gathers) for _, gathers in self._patches)
        self._own = deal(counts, ranks.peers.size)[0][ranks.peers.rank]

    def factored(
        self, medium: Medium, frequency: complex, solvers: Solvers
    ) -> Iterator[tuple[Propagator, np.ndarray]]:
        """Each of its windows in turn, with the numbers of its traces there."""
        setup, group = self._setup, self._group
        for number, places in self._own:
            if not places:
                continue
            domain, gathers = self._patches[number]
            shape = self._patches[0][0].slab(group.size, group.rank)
            (solver,) = solvers.take(1, setup.backend, shape, setup.dtype, group)
            slab = domain.slab(group.size, group.rank)
            equation = EQUATIONS[domain.equation](medium, frequency, slab, self._instruments)
            own = np.flatnonzero(np.isin(self.emitter, gathers[places]))
            yield Propagator(equation, solver, group), own


def is_swapped(geometry: Data) -> bool:
    """By reciprocity, whichever end has fewer points can radiate."""
    return len(geometry.receivers) < len(geometry.sources)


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
        sources = equation.sources(emitters, used[start : start + batch])
        block = propagator.radiate(sources)
        wanted = np.flatnonzero(emitter // batch == start // batch)
        points, row = np.unique(sensor[wanted], return_inverse=True)
        for first in range(0, len(points), step):
            rows = equation.receivers(sensors, points[first : first + step])
            part = row // step == first // step
            each = wanted[part]
            values[each] = propagator.read(rows, row[part] - first, block, emitter[each] - start)
    return values
