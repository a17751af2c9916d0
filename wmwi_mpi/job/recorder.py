"""What the root writes while an inversion runs."""

import logging
import time
from dataclasses import replace

import numpy as np

from wmwi_mpi.errors import RunError
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import Run, write_history, write_run, write_stages
from wmwi_mpi.io.runs.snapshots import with_snapshot
from wmwi_mpi.io.runs.stages import as_toml
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.journal import PASSING
from wmwi_mpi.parallel import clock
from wmwi_mpi.report.progress import Progress
from wmwi_mpi.report.quiet import quiet
from wmwi_mpi.survey.model import error_ratio

log = logging.getLogger(__name__)

# The other ranks wait while the root draws, so drawing gets only this part of the time.
DRAWING_SHARE = 0.03
FIRST_DRAWING = 60.0  # seconds into the run


class Recorder:
    """It is given whole runs, and adds their snapshots, their first traces and their phases."""

    def __init__(self, directory: Directory, run: Run, course: Course) -> None:
        self._directory, self._updates = directory, len(run.state.history)
        self._snapshots, self._initial = run.snapshots, run.initial
        clock.seconds.clear()
        self._checkpoint(run)
        if not run.state.history:  # what is left belongs to the run that is being replaced
            stale = directory.result, directory.stages, directory.report
            for path in (*stale, *directory.figures.values()):
                path.unlink(missing_ok=True)
        self._next_drawing = time.monotonic() + FIRST_DRAWING
        self._progress = Progress(*_effort(course), run.state)

    def follow(self, state: State, course: Course) -> None:
        """The next visit has been settled."""
        self._progress.follow(*_effort(course), state)

    @clock.phase("files")
    def update(self, run: Run, resumable: bool) -> None:
        is_new, run = len(run.state.history) > self._updates, self._taken(run)
        if resumable:
            self._checkpoint(run)
        if is_new:
            self._progress.show(run.state, run.history[-1])
            if time.monotonic() > self._next_drawing:
                self._draw(run)

    def finish(self, run: Run) -> None:
        self._progress.close()
        run, state = self._taken(run), run.state
        write_run(self._directory.result, run)
        write_stages(self._directory.stages, run)
        log.debug("The settings that ran:\n%s", as_toml(run.visits))
        if run.state.choices:
            log.info("The stages that ran: %s", self._directory.stages)
        if run.true is not None:
            ratio = error_ratio(state.velocity, run.start.velocity, run.true)
            log.info("Error ratio: %.3f", ratio)
        log.info("Verdict: %s", state.verdict)
        log.info("Result: %s", self._directory.result)

    def illustrate(self, run: Run) -> None:
        """Stores a finished run again, with its evidence, and draws the report."""
        run = self._taken(run)
        try:
            write_run(self._directory.result, run)
        except RunError as error:  # the result itself is there already
            log.warning("The report's diagnostics were not saved: %s", error, extra=PASSING)
        if self._draw(run):
            log.info("Report: %s", self._directory.report)

    def stop(self, reason: str) -> None:
        self._progress.close()
        log.info(
            "Stopped, because %s. %s holds %d update(s); go on with --resume",
            *(reason, self._directory.checkpoint, self._stored),
        )

    def close(self) -> None:
        self._progress.close()

    def _taken(self, run: Run) -> Run:
        state, earlier = run.state, run.phases
        if (update := len(state.history)) > self._updates:
            self._snapshots = with_snapshot(self._snapshots, update, run.start, state.velocity)
            if update == 1:
                self._initial = np.asarray(state.predicted[run.first_frequency])
            self._updates = update
        phases = earlier | {name: earlier.get(name, 0) + s for name, s in clock.seconds.items()}
        return replace(run, snapshots=self._snapshots, initial=self._initial, phases=phases)

    @clock.phase("report")
    def _draw(self, run: Run) -> bool:
        began = time.monotonic()
        try:
            with quiet():
                from wmwi_mpi.report.page import write_report  # Matplotlib is slow to load
            write_report(self._directory.path, run)
        except Exception as error:  # no picture is worth an inversion
            message = "The report could not be drawn (%r); wmwi report tries again"
            log.warning(message, error, extra=PASSING)
            log.debug("Where drawing failed:", exc_info=True)
            return False
        finally:
            self._next_drawing = began + (time.monotonic() - began) / DRAWING_SHARE
        return True

    def _checkpoint(self, run: Run) -> None:
        write_run(self._directory.checkpoint, run)
        write_history(self._directory.history, run)
        self._stored = len(run.state.history)


def _effort(course: Course) -> tuple[list[int], list[float]]:
    updates = [visit.settings.updates for visit in course.inputs.visits]
    return updates, [plan.cost.time for plan in course.plans]
