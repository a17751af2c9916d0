"""wmwi check"""

import logging
import math
from argparse import Namespace

import psutil

from wmwi_mpi.control.visits import frequencies_of
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.io.runs.stages import as_toml
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.inputs import Inputs, read_inputs
from wmwi_mpi.job.output import write_picks
from wmwi_mpi.job.plans import log_plans
from wmwi_mpi.parallel.memory import GB, Allowance, allowance
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.prepare import plan_modelling
from wmwi_mpi.planning.usable_band import usable_band
from wmwi_mpi.report.quiet import quiet
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.wave.solvers.library import petsc

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    if world.size > 1:
        petsc()  # the root's plan may need it, and it starts on all ranks or none
    inputs = read_inputs(arguments.config, arguments.set, True, world)
    return world.on_root(lambda: _check(inputs, arguments, arguments.ranks or world.size))


def _check(inputs: Inputs, arguments: Namespace, ranks: int) -> int:
    config = inputs.config
    _show_first_breaks(inputs)  # first, since they may explain why the plan is refused
    # Ranks beyond this machine's cores are taken to run on more machines like it.
    nodes = math.ceil(ranks / (psutil.cpu_count() or 1))
    memory = allowance(math.ceil(ranks / nodes))
    if arguments.memory:
        memory = Allowance(arguments.memory * GB, "--memory")
    planner = Planner(config.parallel, ranks, memory)
    course = Course.of(inputs, planner, Group())
    course = course.paced(course.inversion.beginning())
    with inputs.named():
        if inputs.is_synthetic and inputs.true and config.synthetic:
            spacing, pml = config.synthetic.spacing, config.inversion.pml
            plan = plan_modelling(inputs.true, inputs.data, spacing, pml, planner)
            log.info("Modelling the data: %s a frequency", plan)
    if nodes > 1 and not arguments.memory:
        log.info("Planned for %d machines like this one", nodes)
    if any(visit.pass_number for visit in inputs.visits):
        stages = as_toml(course.inputs.visits)
        log.info("The passes as planned, written as stages; the run revises them:\n\n%s", stages)
    log_plans(course)
    largest = max(course.plans, key=lambda plan: plan.cost.peak).cost.memory
    log.info("Memory by part: %s", ", ".join(f"{k} {v / GB:.2f} GB" for k, v in largest.items()))
    _show_survey(inputs)
    log.info("%s is ready to run", inputs.path)
    return 0


def _show_first_breaks(inputs: Inputs) -> None:
    if not (breaks := inputs.breaks):
        return
    require_free(path := inputs.directory.path / "check_picks.png", overwrite=True)
    if not inputs.directory.latest():  # a run's own are left alone
        write_picks(inputs)
    with quiet():
        from wmwi_mpi.report.drawing import png
        from wmwi_mpi.report.pick_figures import first_breaks, tomogram_and_change
    image = png(first_breaks, inputs.start, breaks.picks, inputs.tomogram, breaks.gathers)
    write_bytes(path, image or b"")
    log.info("Picks on their gathers: %s", path)
    if image := png(tomogram_and_change, inputs.start, inputs.tomogram, None):
        write_bytes(path := inputs.directory.path / "check_tomogram.png", image)
        log.info("Tomogram and rays: %s", path)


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
