"""Computing the report's waves, none of which is worth a finished run."""

import logging
from collections.abc import Callable, Iterator
from typing import Any

from wmwi_mpi.errors import RunError
from wmwi_mpi.inversion.focusing import focus
from wmwi_mpi.inversion.state import State
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence.checkerboard import checkerboard
from wmwi_mpi.job.evidence.gathers import modelled_gathers
from wmwi_mpi.job.evidence.illumination import illumination
from wmwi_mpi.job.journal import PASSING
from wmwi_mpi.parallel.clock import phase

log = logging.getLogger(__name__)


def evidence(course: Course, state: State, stop: Callable[[], bool]) -> Iterator[dict[str, Any]]:
    """Collective. Fields of a `Run`: first the quick ones, then the checkerboard, if it is asked
    for. The caller stores each lot before the next is begun."""
    inversion = course.inversion

    def tried(name: str, compute: Callable[[], Any]) -> dict[str, Any]:
        try:
            with phase("report"):
                return {name: compute()}
        except Exception as error:
            # Other errors may be this rank's alone, and must end the ranks that wait for it.
            shared = name in ("illumination", "gathers") and isinstance(error, RunError)
            if inversion.world.size > 1 and not shared:
                raise
            log.warning("The report lacks its %s: %s", name, error, extra=PASSING)
            log.debug("Where that failed:", exc_info=True)
            return {}

    yield {
        **tried("focus", lambda: focus(inversion, state)),
        **tried("illumination", lambda: illumination(course, state, stop)),
        **tried("gathers", lambda: modelled_gathers(course, state, stop)),
    }
    if size := course.inputs.config.report.checkerboard:
        log.info("Testing the resolution with a checkerboard")
        yield tried("checkerboard", lambda: checkerboard(inversion, state, size, stop))
