"""wmwi check"""

import logging
import math
from argparse import Namespace

import numpy as np
import psutil

from wmwi_mpi.control.visits import frequencies_of
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.io.runs.stages import as_toml
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.inputs import Inputs, read_inputs
from wmwi_mpi.job.output import write_picks
from wmwi_mpi.job.picking import FirstBreaks
from wmwi_mpi.job.plans import log_plans
from wmwi_mpi.parallel.memory import GB, Allowance, allowance
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.usable_band import usable_band
from wmwi_mpi.processing.pick_checks import corrected
from wmwi_mpi.qc.start_times import agreement, are_direct, start_arrivals
from wmwi_mpi.report.quiet import quiet
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.picks import Arrivals
from wmwi_mpi.wave.solvers.library import petsc

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    if world.size > 1:
        petsc()  # the root's plan may need it, and it starts on all ranks or none
    inputs = read_inputs(arguments.config, arguments.set, True, world)
    return world.on_root(lambda: _check(inputs, arguments, arguments.ranks or world.size))


def _check(inputs: Inputs, arguments: Namespace, ranks: int) -> int:
    config = inputs.config
    is_far = _show_first_breaks(inputs)  # first, since they may explain why the plan is refused
    # Ranks beyond this machine's cores are taken to run on more machines like it.
    nodes = math.ceil(ranks / (psutil.cpu_count() or 1))
    memory = allowance(math.ceil(ranks / nodes))
    if arguments.memory:
        memory = Allowance(arguments.memory * GB, "--memory")
    planner = Planner(config.parallel, ranks, memory)
    course = Course.of(inputs, planner, Group())
    course = course.expecting(course.inversion.beginning())
    if course.modelling:
        log.info("Modelling the data: %s a frequency", course.modelling)
    if nodes > 1 and not arguments.memory:
        log.info("Planned for %d machines like this one", nodes)
    if any(visit.pass_number for visit in inputs.visits):
        stages = as_toml(course.inputs.visits)
        log.info(
            "The automatic schedule, with each pass as a stage. The run adapts it:\n\n%s", stages
        )
    log_plans(course)
    largest = max(course.plans, key=lambda plan: plan.cost.peak).cost.memory
    parts = [f"{name} {size / GB:.2f} GB" for name, size in largest.items() if size > 0.05 * GB]
    log.info("Most of the memory: %s", ", ".join(parts))
    _show_survey(inputs)
    verdict = "can run, but its start is far from the first breaks" if is_far else "is ready to run"
    log.info("%s %s", inputs.path, verdict)
    return 0


def _show_first_breaks(inputs: Inputs) -> bool:
    """Whether the start is far from them."""
    if not (breaks := inputs.breaks):
        return False
    require_free(path := inputs.directory.path / "check_picks.png", overwrite=True)
    if not inputs.directory.latest():  # a run's own are left alone
        write_picks(inputs)
    arrivals, is_far = (inputs.tomogram, False) if inputs.tomogram else _compare(inputs, breaks)
    with quiet():
        from wmwi_mpi.report.drawing import png
        from wmwi_mpi.report.pick_figures import first_breaks, tomogram_and_change
    image = png(first_breaks, inputs.start, breaks.picks, arrivals, breaks.gathers)
    write_bytes(path, image or b"")
    log.info("Picks on their gathers: %s", path)
    if image := png(tomogram_and_change, inputs.start, inputs.tomogram, None):
        write_bytes(path := inputs.directory.path / "check_tomogram.png", image)
        log.info("Tomogram and rays: %s", path)
    return is_far


def _compare(inputs: Inputs, breaks: FirstBreaks) -> tuple[Arrivals | None, bool]:
    picks, settings = corrected(breaks.picks, breaks.errors), inputs.config.data
    points = np.vstack([picks.sources, picks.receivers])
    if not (len(picks) and settings and inputs.start.grid.contains(points).all()):
        return None, False  # the plan refuses stations outside the model
    lowest = min(frequency.real for frequency in frequencies_of(inputs.visits))
    arrivals = start_arrivals(inputs.start, picks, lowest, settings.wavelet_delay)
    if (found := agreement(arrivals, lowest)).is_far:
        log.warning(
            "%s. The start is too %s, and the inversion may skip cycles. Check the picks in "
            "check_picks.png; if they are right, correct the start or set "
            'model.start = "first_breaks"',
            *(found, "slow" if found.is_slow else "fast"),
        )
    else:
        log.info("%s", found)
    if are_direct(arrivals, inputs.start, lowest):
        log.info("The first breaks are direct waves in the water, so they do not test the ground")
    return arrivals, found.is_far


def _show_survey(inputs: Inputs) -> None:
    spectrum = inputs.spectrum
    frequencies = sorted({f.real for f in frequencies_of(inputs.visits)})
    band = usable_band(inputs.start, spectrum)
    log.info("Usable band: %s", band)
    if weak := [hertz(f) for f in frequencies if not band.has_signal(f)]:
        log.warning("The data are weak at %s, where noise may steer the model", ", ".join(weak))
    path = inputs.directory.path / "check.png"
    require_free(path, overwrite=True)
    with quiet():
        from wmwi_mpi.report.check_figure import survey
        from wmwi_mpi.report.drawing import png
    record = inputs.records[len(inputs.records) // 2] if inputs.records else None
    image = png(survey, inputs.start, inputs.data, spectrum, band, inputs.visits, record)
    write_bytes(path, image or b"")
    log.info("Geometry and band: %s", path)
