"""The one way from inputs to a result, for `wmwi invert`, `run` and `invert`.

Every function here is collective.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wmwi_mpi.control.appraisal import appraised
from wmwi_mpi.engine.problem import Interrupted
from wmwi_mpi.inversion.regulariser import Regulariser
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.job import output
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence.collect import evidence
from wmwi_mpi.job.inputs import Inputs, simulated
from wmwi_mpi.job.journal import Journal, journal_of
from wmwi_mpi.job.plans import log_plans
from wmwi_mpi.job.recorder import Recorder
from wmwi_mpi.job.result import Result, shown_to
from wmwi_mpi.job.whole import on_root, whole_run
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.prepare import planner_for
from wmwi_mpi.survey.divided import divided
from wmwi_mpi.wave.solvers.choice import Solvers

log = logging.getLogger(__name__)


@dataclass
class Watch:
    """The caller's two ways to end a run early, on any rank, and its own regulariser.

    callback: gets the result after each model update, and may return True
    alarm:    is asked between inner iterations too, and may return a reason
    """

    callback: Callable[[Result], object] | None = None
    alarm: Callable[[], str | None] = lambda: None
    reason: str | None = None
    regulariser: Regulariser | None = None

    def see(self, run: Run) -> None:
        if run.data.group.sum(int(self.callback is not None)):
            run = whole_run(run)
        answer = shown_to(self.callback, run) if self.callback else None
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
        inputs = replace(inputs, data=divided(inputs.data, world))
        course = Course.of(inputs, planner_for(inputs.config.parallel, world), world)
        if inputs.path:
            world.on_root(partial(held.enter_context, output.claimed(inputs, resume or overwrite)))
        stored = output.stored_run(inputs.directory, world) if resume else None
        if stored:
            course = course.resumed(stored)
            inputs = course.inputs.with_dispersion_kept(inputs.visits)
        if inputs.is_synthetic:  # only now, when nothing is left that could refuse the job
            with inputs.named():
                data = simulated(inputs.config, inputs.true, inputs.data)
            inputs = replace(inputs, data=data, is_synthetic=False)
            course = Course.of(inputs, course.planner, world, course)
        run, recorders = _unbegun(course), list[Recorder]()  # only the root has one
        if inputs.path:
            run = output.begin(inputs, run, stored, resume, journal)
        directory = inputs.directory if inputs.path else None
        del stored, inputs  # their data are as large as the run's
        with pinned(world.ranks_on_node):
            course, run = _stepped(course, run, journal)
            log_plans(course)
            run = run.warned(journal.warnings())
            if directory:
                on_root(run, lambda seen: recorders.append(Recorder(directory, seen, course)))
            if recorder := next(iter(recorders), None):
                held.callback(recorder.close)
            course, run = _iterate(course, run, watch, journal, recorder)
            if directory and run.finished:
                for found in evidence(course, run.state, lambda: bool(watch.alarm())):
                    run = replace(run, **found)
                    _record(course, run, recorder, Recorder.illustrate)
        reason = next(filter(None, world.gather(watch.reason)), "")
        if recorder and not run.finished:
            recorder.stop(reason)
    world.gather(None)  # no rank may exit, or read the files, before the root has written them
    return run


def _unbegun(course: Course) -> Run:
    inputs, config = course.inputs, course.inputs.config.described()
    schedule, true = [visit.described() for visit in inputs.visits], inputs.true_on_start_grid()
    state = course.inversion.beginning()
    run = Run(inputs.start, inputs.data, state, schedule, config, true, wells=inputs.wells)
    if breaks := inputs.breaks:
        run = replace(run, picks=breaks.picks, picked=breaks.gathers, tomogram=inputs.tomogram)
    return run


def _iterate(
    course: Course, run: Run, watch: Watch, journal: Journal, recorder: Recorder | None
) -> tuple[Course, Run]:
    solvers = Solvers()
    with suppress(Interrupted):
        while not (inversion := course.inversion).is_finished(run.state):
            regulariser = course.inputs.constrained(watch.regulariser, run.state.visit)
            for state in inversion.visit(run.state, solvers, watch.stops, regulariser):
                run = _advanced(run, state, journal)
                _record(course, run, recorder, Recorder.update, inversion.can_resume_from(state))
                watch.see(run)
            if inversion.world.sum(int(watch.stops())) and not inversion.is_finished(run.state):
                break
            course, run = _stepped(course, run, journal, solvers)
            if recorder:
                recorder.follow(run.state, course)
    solvers.close()  # not after an error: it is collective, and the other ranks may be elsewhere
    if course.inversion.is_finished(run.state):
        run = _advanced(run, appraised(course.inversion, run.state), journal)
        run = replace(run, finished=True)
        _record(course, run, recorder, Recorder.finish)  # at once: no figure may cost the result
    return course, run


def _record(
    course: Course, run: Run, recorder: Recorder | None, step: Callable[..., None], *more: bool
) -> None:
    if course.inputs.path:
        on_root(run, lambda seen: step(recorder, seen, *more))


def _stepped(
    course: Course, run: Run, journal: Journal, solvers: Solvers | None = None
) -> tuple[Course, Run]:
    after, state = course.stepped(run.state, solvers)
    if after is not course:
        schedule = [visit.described() for visit in after.inputs.visits]
        run = replace(run, schedule=schedule, data=after.inputs.data)
    return after, _advanced(run, state, journal)


def _advanced(run: Run, state: State, journal: Journal) -> Run:
    for choice in state.choices[len(run.state.choices) :]:
        log.info(choice)
    for note in state.notes[len(run.state.notes) :]:
        log.warning(note)
    return run.advanced(state).warned(journal.warnings())
