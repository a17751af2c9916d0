"""Small pieces of modelling, each on one rank, where a failure can keep no other rank waiting."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import RunError
from wmwi_mpi.job.course import Course
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.model import Model, part_of
from wmwi_mpi.wave.equations.choice import domain_of
from wmwi_mpi.wave.modelling import predict

log = logging.getLogger(__name__)

T = TypeVar("T")

POINTS = 5.0  # a wavelength, at the slowest velocity
FEWEST_CELLS = 16  # along any axis
PML = 6  # cells, which here are wide
MARGIN = 1.5  # wavelengths of ground beyond the shots and receivers
SPEEDS = ("velocity", "shear")


@dataclass(frozen=True, eq=False)
class Ground:
    """The part of the model under some points, at the start and in the result."""

    cut: tuple[slice, ...]
    start: Model
    result: Fields
    visit: Visit
    planner: Planner

    @classmethod
    def under(
        cls, points: np.ndarray, frequency: float, course: Course, visit: Visit, result: Fields
    ) -> "Ground":
        """`visit` gives the density and the absorbing layers."""
        start = visit.model(course.inputs.start)
        grid = start.grid
        cells, margin = (
            grid.cells(points),
            MARGIN * result["velocity"].mean() / frequency / np.array(grid.spacing),
        )
        first = np.floor(cells.min(axis=0) - margin).clip(0).astype(int)
        last = np.ceil(cells.max(axis=0) + margin).astype(int)
        cut = (slice(0, None), *map(slice, first[1:], last[1:] + 1))
        part = part_of(replace(start, bounds=None), cut)
        parallel = Parallel(memory=course.planner.parallel.memory)
        return cls(
            cut,
            part,
            {k: v[cut] for k, v in result.items()},
            visit,
            Planner(parallel, 1, course.planner.allowance),
        )

    def traces(self, model: Fields, geometry: Data) -> np.ndarray:
        """(nf, ns, nc) of unit sources."""
        setup = self.plan(model, geometry).setup
        ranks = arrange(ALONE, setup.layout)
        return predict(self.start, geometry, geometry.held, setup, ranks, "sinc", model)

    def plan(self, model: Fields, geometry: Data) -> Plan:
        """On a grid that just carries the highest frequency."""
        grid, settings = self.start.grid, self.visit.settings
        slowest = min(
            slowest_velocity(self.start).min(),
            *(np.quantile(v[v > 0], 0.01) for k, v in self.result.items() if k in SPEEDS),
        )
        spacing = min(
            slowest / (POINTS * geometry.frequencies.max()), min(grid.lengths) / FEWEST_CELLS
        )
        is_elastic = self.start.shear is not None  # a mesh is not bound to the model's grid
        coarse = grid.respaced(spacing if is_elastic else max(spacing, min(grid.spacing)))
        domain = domain_of(self.start, coarse, min(settings.pml, PML), model)
        return self.planner.modelling(self.start, geometry, domain)


def shared_out(
    world: Group, tasks: Sequence[Callable[[], T]], stop: Callable[[], object]
) -> list[T]:
    """Collective. The answers, as far as the first task before which a rank was told to stop.
    If one fails, every rank raises RunError."""
    answers, failure = {}, None
    try:
        for number in range(world.rank, len(tasks), world.size):
            if stop():
                break
            answers[number] = tasks[number]()
    except Exception as error:
        log.debug("Where modelling failed:", exc_info=True)
        failure = str(error) or type(error).__name__
    for theirs, their_failure in world.gather((answers, failure)):
        if their_failure:
            raise RunError(their_failure)
        answers = answers | theirs
    done = next(number for number in range(len(tasks) + 1) if number not in answers)
    return [answers[number] for number in range(done)]
