"""A job's visits with their data and plans: those that it has begun, and those that it expects."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wmwi_mpi.control.band import is_marine_line
from wmwi_mpi.control.budget import affordable
from wmwi_mpi.control.policy import Policy
from wmwi_mpi.control.review import is_between_passes, reviewed
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.divergence import has_given_up
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.job.inputs import Inputs
from wmwi_mpi.job.resume import older_bands, widened
from wmwi_mpi.job.schedule import keys_by_stage
from wmwi_mpi.parallel.memory import limited
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import following
from wmwi_mpi.planning.plan import Plan, Planner, spectra_bytes
from wmwi_mpi.planning.prepare import plan_inversion, plan_modelling
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.wave.solvers.choice import Solvers

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Course:
    """Every method is collective. `seconds` are an update's, by stage and frequency group.
    `modelling` is the plan for the data, if they are synthetic."""

    inputs: Inputs
    planner: Planner
    plans: list[Plan]
    inversion: Inversion
    policy: Policy
    seconds: dict[tuple, float]
    modelling: Plan | None
    may_refine: bool = True

    @classmethod
    def of(
        cls, inputs: Inputs, planner: Planner, world: Group, earlier: "Course | None" = None
    ) -> "Course":
        """Checks and plans the visits. Nothing large is allocated yet."""
        # Spectra that a budget has since left out were read all the same.
        reading = max(planner.reading, inputs.reading + spectra_bytes(inputs.data) / planner.ranks)
        planner = replace(planner, reading=reading, writes=inputs.path is not None)
        with inputs.named():
            plans = plan_inversion(inputs.start, inputs.data, inputs.visits, planner)
        setups = [plan.setup for plan in plans]
        inversion = Inversion(inputs.start, inputs.data, inputs.visits, setups, world)
        pairs = zip(inputs.visits, plans, strict=True)
        seconds = {(visit.stage, visit.frequencies): plan.cost.time for visit, plan in pairs}
        if earlier:
            seconds = earlier.seconds | seconds
            return replace(
                earlier,
                inputs=inputs,
                planner=planner,
                plans=plans,
                inversion=inversion,
                seconds=seconds,
            )
        policy = Policy(
            inputs.visits,
            keys_by_stage(inputs.config),
            inputs.held,
            is_volume=inputs.start.grid.dimension == 3,
            is_marine_line=is_marine_line(inputs.start),
        )
        config, modelling = inputs.config, None
        if inputs.is_synthetic and inputs.true and config.synthetic:
            keys = config.parallel.model_copy(update={"frequency_groups": None})
            grid = config.synthetic.spacing, config.inversion.pml
            with inputs.named():
                modelling = plan_modelling(
                    inputs.true, inputs.data, *grid, replace(planner, parallel=keys)
                )
        return cls(inputs, planner, plans, inversion, policy, seconds, modelling)

    def resumed(self, stored: Run) -> "Course":
        """With the visits that this run has begun."""
        state, visits = stored.state, list(map(Visit.from_description, stored.schedule))
        count = state.visit + (state.update > 0)
        policy, begun = self.policy.reread(visits, count, older_bands(stored, self.inputs.config))
        old, turn = widened(stored.start, self.inputs.start), visits[max(count - 1, 0) : count + 1]
        # An earlier job may have widened them, and have stopped before its first update.
        was_freed = turn[0].stage == turn[-1].stage and turn[0].pass_number > turn[-1].pass_number
        policy = replace(policy, freed=count if old or was_freed else 0)
        coming = policy.coming(begun, state.history, bool(state.setbacks))
        course = replace(self, policy=policy)._with_visits([*begun, *coming])
        if not (old and course.expecting(state).inversion.is_finished(state)):
            return course
        # Wider bounds that change nothing would hide the nodes that the old ones hold.
        log.warning(
            "The run has finished, so it keeps its old bounds. To use the wider ones, add a "
            "[[stage]], or raise cycles or inversion.budget, and resume."
        )
        inputs = replace(course.inputs, start=replace(self.inputs.start, **old))
        return Course.of(inputs, self.planner, self.inversion.world, course)

    def expecting(self, state: State, *begun: Visit) -> "Course":
        """With the visits that the policy expects after the past ones and these, as far as the
        budget goes, and on grids that suit the model."""
        past = self.inputs.visits[: state.visit]
        coming = self.policy.coming([*past, *begun], state.history, bool(state.setbacks))
        visits = affordable([*past, *begun, *coming], state.visit, state.history, self._seconds)
        if self.inversion.world.size > 1:  # lest rounding part the ranks at a limit
            visits = self.inversion.world.broadcast(visits)
        if lost := _real(self.inputs.visits[state.visit :]) - _real(visits):
            log.info(
                "The budget leaves out %d of the planned frequencies, and reaches %s; to go on, "
                "raise it and resume",
                *(len(lost), hertz(max(_real(visits)))),
            )
        rest = visits[state.visit :]
        if past and past[-1].slowest:
            rest = [replace(visit, slowest=past[-1].slowest) for visit in rest]
        finer = (
            following(self.inputs.start, state.model, rest) if rest and self.may_refine else rest
        )
        try:
            return self._with_visits([*past, *finer])
        except InputError as error:  # the job has been accepted, and must not end here
            log.warning(
                "The run keeps the %s that it had, since %s",
                "keys" if finer == rest else "grids",
                error,
            )
        return self if finer == rest else replace(self, may_refine=False).expecting(state, *begun)

    def stepped(self, state: State, solvers: Solvers | None = None) -> tuple["Course", State]:
        """With the next visit settled. The `solvers` are freed before the data are examined."""
        if state.update or has_given_up(state):
            return self, state
        course = self.expecting(state)
        if not is_between_passes(course.inversion, state):
            return course, state
        if solvers:
            solvers.close()
        visit, after = reviewed(course.inversion, state, self.policy)
        if visit and visit != course.inputs.visits[state.visit]:
            before, course = course, course.expecting(after, visit)
            after = replace(after, choices=state.choices) if course is before else after
        return course, after

    def _with_visits(self, visits: Sequence[Visit]) -> "Course":
        if visits == self.inputs.visits:
            return self
        world = self.inversion.world
        with limited(self.planner.limit):
            inputs = self.inputs.with_visits(visits)
        return Course.of(inputs, self.planner, world, self)

    def _seconds(self, visit: Visit) -> float:
        return self.seconds[visit.stage, visit.frequencies]


def _real(visits: Sequence[Visit]) -> set[float]:
    return {frequency for visit in visits for frequency in visit.frequencies}
