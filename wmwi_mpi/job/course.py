"""A job's schedule with its data and plans, and changing all three as the run goes on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wmwi_mpi.control import pace, review
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.job.inputs import Inputs
from wmwi_mpi.job.schedule import keys_by_stage
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import following
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.planning.prepare import plan_inversion
from wmwi_mpi.survey.frequency import hertz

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
        revisions = self._paced(state), self._following(visits, state)
        return review.is_due(visits, state) or any(each != visits for each in revisions)

    def reviewed(self, state: State) -> tuple["Course", State]:
        """With the cycles, keys and grids that the data now ask for."""
        course = self.paced(state)
        given, held = keys_by_stage(self.inputs.config), self.inputs.held
        told = state.choices
        visits, state = review.Review(course.inversion, state, given, held)()
        for change, revised in ("keys", visits), ("grids", self._following(visits, state)):
            try:
                course = course.with_visits(revised)
            except InputError as error:  # the job has been accepted, and must not end here
                log.warning("The run keeps the %s that it had, since %s", change, error)
                state = replace(state, choices=told) if change == "keys" else state
                break
        return course, state

    def paced(self, state: State) -> "Course":
        visits = self._paced(state)
        if lost := _real(self.inputs.visits) - _real(visits):
            log.info(
                "The budget leaves out %d of the planned frequencies, and reaches %s; to go on, "
                "raise it and resume",
                *(len(lost), hertz(max(_real(visits)))),
            )
        return self.with_visits(visits)

    def most_updates(self) -> list[float]:
        """For each visit, if every cycle pays."""
        return pace.most_updates(self.inputs.visits, self._fixed_stages())

    def _paced(self, state: State) -> list[Visit]:
        visits, seconds = self.inputs.visits, [plan.cost.time for plan in self.plans]
        paced = self.inversion.world.broadcast(  # lest rounding part the ranks at a limit
            pace.paced(visits, seconds, state, self._fixed_stages())
        )
        return [visits[n] for n in paced]

    def _fixed_stages(self) -> list[int]:
        return [n for n, keys in keys_by_stage(self.inputs.config).items() if "cycles" in keys]

    def _following(self, visits: list[Visit], state: State) -> list[Visit]:
        if state.update or state.visit >= len(visits):
            return visits
        rest = following(self.inputs.start, state.velocity, visits[state.visit :])
        return visits[: state.visit] + rest


def _real(visits: Sequence[Visit]) -> set[float]:
    return {frequency for visit in visits for frequency in visit.frequencies}
