"""A job's schedule with its data and plans, and changing all three as the run goes on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.choices import review
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.inversion.state import State
from wmwi_mpi.job.inputs import Inputs
from wmwi_mpi.job.schedule import keys_by_stage
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import following
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.planning.prepare import plan_inversion

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Course:
    """Every method is collective."""

    inputs: Inputs
    planner: Planner
    plans: list[Plan]
    inversion: Inversion

    @classmethod
    def of(cls, inputs: Inputs, planner: Planner, world: Group) -> "Course":
        """Checks and plans the schedule. Nothing large is allocated yet."""
        with inputs.named():
            plans = plan_inversion(inputs.start, inputs.data, inputs.visits, planner)
        setups = [plan.setup for plan in plans]
        inversion = Inversion(inputs.start, inputs.data, inputs.visits, setups, world)
        return cls(inputs, planner, plans, inversion)

    def with_visits(self, visits: Sequence[Visit]) -> "Course":
        if visits == self.inputs.visits:
            return self
        world = self.inversion.world
        return Course.of(
            world.on_root(lambda: self.inputs.with_visits(visits)), self.planner, world
        )

    def is_due_for_review(self, state: State) -> bool:
        visits = self.inputs.visits
        return review.is_due(visits, state) or self._following(visits, state) != visits

    def reviewed(self, state: State) -> tuple["Course", State]:
        given, held = keys_by_stage(self.inputs.config), self.inputs.held
        visits, state = review.Review(self.inversion, state, given, held)()
        course = self
        for change, revised in ("keys", visits), ("grids", self._following(visits, state)):
            try:
                course = course.with_visits(revised)
            except InputError as error:  # the job has been accepted, and must not end here
                log.warning("The run keeps the %s that it had, since %s", change, error)
                break
        return course, state

    def _following(self, visits: list[Visit], state: State) -> list[Visit]:
        if state.update or state.visit >= len(visits):
            return visits
        rest = following(self.inputs.start, state.velocity, visits[state.visit :])
        return visits[: state.visit] + rest
