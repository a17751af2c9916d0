"""The one way from inputs to a result, for `wmwi invert`, `run` and `invert`.

Every function here is collective.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.inversion.focusing import focus
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.job import output
from wmwi_mpi.job.inputs import Inputs, simulated
from wmwi_mpi.job.journal import Journal, journal_of
from wmwi_mpi.job.plans import log_plans
from wmwi_mpi.job.recorder import Recorder
from wmwi_mpi.job.result import Result, result_of
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.plan import Plan, Planner
from wmwi_mpi.planning.prepare import plan_inversion, planner_for

log = logging.getLogger(__name__)


@dataclass
class Watch:
    """The caller's two ways to end a run early, on any rank.

    callback: gets the result after each model update, and may return True
    alarm:    is asked between inner iterations too, and may return a reason
    """

    callback: Callable[[Result], object] | None = None
    alarm: Callable[[], str | None] = lambda: None
    reason: str | None = None

    def see(self, run: Run) -> None:
        answer = self.callback(result_of(run)) if self.callback else None
        if isinstance(answer, bool | np.bool_) and answer:
            self.reason = "the callback returned True"

    def stops(self) -> bool:
        self.reason = self.reason or self.alarm()
        return self.reason is not None


def drive(
    read: Callable[[], Inputs],
    world: Group,
    watch: Watch,
    resume: bool = False,
    overwrite: bool = False,
) -> Run:
    """`read` is called on every rank. Inputs that come from a config get an output directory."""
    with journal_of(world) as journal, ExitStack() as held:
        inputs = read()
        planner = planner_for(inputs.config.parallel, world)
        inversion, plans = prepare(inputs, planner, world)
        if inputs.path:
            world.on_root(lambda: held.enter_context(output.claimed(inputs, resume or overwrite)))
        if inputs.is_synthetic:  # only now, when nothing is left that could refuse the job
            with inputs.named():
                data = simulated(inputs.config, inputs.true, inputs.data)
            inputs = replace(inputs, data=data, is_synthetic=False)
            inversion, plans = prepare(inputs, planner, world)
        run, recorder = _unbegun(inputs, inversion), None
        if inputs.path:
            run = world.on_root(lambda: output.begin(inputs.directory, run, resume, journal))
        log_plans(inversion.visits, plans, planner)
        run = run.warned(journal.warnings())
        if inputs.path and world.is_root:
            recorder = Recorder(inputs.directory, run, inversion.visits, plans)
            held.callback(recorder.close)
        with pinned(world.ranks_on_node):
            run = _iterate(inversion, run, watch, journal, recorder)
            focused = focus(inversion, run.state.velocity) if inputs.path and run.finished else None
        reason = next(filter(None, world.gather(watch.reason)), "")
        if recorder and focused:
            recorder.illustrate(focused)
        elif recorder:
            recorder.stop(reason)
    world.gather(None)  # no rank may exit, or read the files, before the root has written them
    return run


def prepare(inputs: Inputs, planner: Planner, world: Group) -> tuple[Inversion, list[Plan]]:
    """Checks and plans the schedule. Nothing large is allocated yet."""
    with inputs.named():
        plans = plan_inversion(inputs.start, inputs.data, inputs.visits, planner)
    setups = [plan.setup for plan in plans]
    return Inversion(inputs.start, inputs.data, inputs.visits, setups, world), plans


def _unbegun(inputs: Inputs, inversion: Inversion) -> Run:
    config = inputs.config.model_dump(mode="json")
    config["stage"] = [s.model_dump(mode="json", exclude_unset=True) for s in inputs.config.stage]
    schedule = [visit.described() for visit in inversion.visits]
    true = inputs.true_on_start_grid()
    return Run(inversion.start, inversion.data, inversion.beginning(), schedule, config, true)


def _iterate(
    inversion: Inversion, run: Run, watch: Watch, journal: Journal, recorder: Recorder | None
) -> Run:
    def advanced(state: State) -> Run:
        for note in state.notes[len(run.state.notes) :]:
            log.warning(note)
        return run.advanced(state).warned(journal.warnings())

    for state in inversion.updates(run.state, watch.stops):
        run = advanced(state)
        if recorder:
            recorder.update(state, run.warnings, inversion.can_resume_from(state))
        watch.see(run)
    if inversion.is_finished(run.state):
        run = replace(advanced(inversion.appraise(run.state)), finished=True)
        if recorder:  # at once, so that no figure can cost the result
            recorder.finish(run.state, run.warnings)
    return run
