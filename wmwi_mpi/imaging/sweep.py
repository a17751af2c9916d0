"""Going through many frequencies once, on all ranks, each on a grid that just carries it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.imaging.born import Born
from wmwi_mpi.parallel.layout import Layout, Ranks, arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import domain_for
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.modelling import Workload
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import Solvers

GRID_STEP = 1.2  # frequencies within this factor share a grid, and so its analysis

# Some shots' waves, and where their traces are in the data's (ns, nc).
Batch = tuple[Born, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Sweep:
    """Over the live traces of `data`, with the grids and the aperture of the run's last `visit`.
    Collective."""

    model: Model
    data: Data
    visit: Visit
    planner: Planner
    world: Group

    @cached_property
    def setup(self) -> Setup:
        """Frequencies need no communication, so ranks share factors only for want of memory."""
        settings, data, planner = self.visit.settings, self.data, self.planner
        dtype = np.complex64 if settings.precision == "single" else np.complex128
        parallel = planner.parallel.model_copy(update={"frequency_groups": None})
        job = self.model, data, self._domain(data.frequencies.max()), dtype
        try:
            setup = Planner(parallel, 1, planner.allowance).modelling(*job).setup
        except InputError:
            setup = replace(planner, parallel=parallel).modelling(*job).setup
        sharing = setup.layout.ranks_per_factor
        groups = min(self.world.size // sharing, len(data.frequencies))
        if settings.aperture != "whole":
            longest = wavelengths(self.model, data, data.held).max()
            setup = replace(setup, aperture=metres(settings.aperture, longest))
        return replace(setup, layout=Layout(self.world.size, groups, sharing))

    @property
    def ranks(self) -> Ranks:
        return arrange(self.world, self.setup.layout)

    def __iter__(self) -> Iterator[tuple[int, Grid, Iterator[Batch]]]:
        """This rank's frequencies, by number, each with its grid and this rank's shots."""
        data, ranks, solvers, setup = self.data, self.ranks, Solvers(), None
        for f in range(ranks.frequency_group, len(data.held), ranks.layout.frequency_groups):
            domain = self._domain(data.frequencies[f])
            if setup is None or domain != setup.domain:
                setup, medium = replace(self.setup, domain=domain), Medium.of(self.model, domain)
                work = Workload(data, data.live, setup, ranks, self.visit.settings.interpolation)
            yield f, domain.grid, self._batches(work, medium, data.held[f], solvers)
        solvers.close()

    def predicted(self) -> np.ndarray:
        """(nf, ns, nc): the traces of unit sources."""
        values = np.zeros(self.data.values.shape, complex)
        for f, _, batches in self:
            for born, places in batches:
                values[f][places] = self.ranks.factor_group.is_root * born.traces()
        return self.world.sum(values)

    def _domain(self, frequency: float) -> Domain:
        highest = self.data.frequencies.max()
        rung = highest / GRID_STEP ** int(np.log(highest / frequency) / np.log(GRID_STEP))
        # The band's tapered top can do with the grid of the highest frequency that was inverted.
        rung = min(rung, max(self.visit.frequencies))
        return domain_for(self.model, replace(self.visit, frequencies=(rung,), slowest=None))

    def _batches(
        self, work: Workload, medium: Medium, frequency: complex, solvers: Solvers
    ) -> Iterator[Batch]:
        for propagator, own in work.factored(medium, frequency, solvers):
            emitters, size = np.unique(work.emitter[own]), self.setup.batch
            for used in np.split(emitters, range(size, len(emitters), size)):
                each = own[np.isin(work.emitter[own], used)]
                ends = work.emitters, work.emitter[each], work.sensors, work.sensor[each]
                yield Born(propagator, *ends, layers=False), (work.shots[each], work.traces[each])
