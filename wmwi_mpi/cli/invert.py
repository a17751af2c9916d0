"""wmwi invert"""

import logging
from argparse import Namespace
from dataclasses import replace

from wmwi_mpi.cli import logs
from wmwi_mpi.cli.stopping import Stop
from wmwi_mpi.config.model import Recipe
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.focusing import focus
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.io.runs.resume import resumed
from wmwi_mpi.job.inputs import Inputs, read_inputs, simulated
from wmwi_mpi.job.plans import log_plans
from wmwi_mpi.job.recorder import Recorder
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.prepare import plan_inversion, planner_for

log = logging.getLogger(__name__)

STOPPED = 75  # EX_TEMPFAIL: a batch script requeues the job


def run(arguments: Namespace, world: Group) -> int:
    stop = Stop(arguments.wall_time)
    inputs = world.on_root(lambda: read_inputs(arguments.config, arguments.set))
    with naming(inputs.path):
        planner = planner_for(inputs.config.parallel, world)
        plans = plan_inversion(inputs.start, inputs.data, inputs.visits, planner)
    world.on_root(lambda: _claim(inputs, arguments))
    if inputs.is_synthetic:
        with naming(inputs.path):
            inputs = replace(inputs, data=simulated(inputs.config, inputs.true, inputs.data))
    setups = [plan.setup for plan in plans]
    inversion = Inversion(inputs.start, inputs.data, inputs.visits, setups, world)
    begun = world.on_root(lambda: _begin(inputs, inversion.beginning(), arguments.resume))
    log_plans(inputs.visits, plans, planner)

    state = begun.state
    recorder = Recorder(inputs.directory, begun, inputs.visits, plans) if world.is_root else None
    with pinned(world.ranks_on_node):
        for state in inversion.updates(begun.state, stop):
            if recorder:
                recorder.update(state, inversion.can_resume_from(state))
        finished = inversion.is_finished(state)
        if finished:
            state = inversion.appraise(state)
            if recorder:  # first, so that no figure can cost the result
                recorder.finish(state)
            focused = focus(inversion, state.velocity)
    reason = next(filter(None, world.gather(stop.reason)), "")
    if recorder and finished:
        recorder.illustrate(focused)
    elif recorder:
        recorder.stop(reason)
    world.gather(None)  # a launcher kills the root as soon as another rank exits with 75
    return 0 if finished else STOPPED


def _claim(inputs: Inputs, arguments: Namespace) -> None:
    directory = inputs.directory
    replaced = directory.result.resolve(), directory.checkpoint.resolve()
    for key, recipe in inputs.config.model:
        file = recipe.file if isinstance(recipe, Recipe) else None
        if file and (inputs.path.parent / file).resolve() in replaced:
            raise InputError(
                f"model.{key} is {file}, which this run would replace, and needs in order to "
                "resume; set [output] directory to another folder"
            )
    directory.claim()
    if directory.latest() and not (arguments.resume or arguments.overwrite):
        raise InputError(
            f"{directory.path} holds an earlier run. Pass --resume to go on with it or "
            "--overwrite to replace it, or set [output] directory"
        )


def _begin(inputs: Inputs, beginning: State, resume: bool) -> Run:
    """Nothing in the directory has changed before this returns, other than its log."""
    directory = inputs.directory
    config = inputs.config.model_dump(mode="json")
    config["stage"] = [s.model_dump(mode="json", exclude_unset=True) for s in inputs.config.stage]
    schedule = [visit.described() for visit in inputs.visits]
    begun = Run(inputs.start, inputs.data, beginning, schedule, config, inputs.true_on_start_grid())
    latest = directory.latest()
    if resume and latest:
        begun = resumed(latest, begun)
        log.info("Resuming %s after update %d", latest, len(begun.state.history))
    elif resume:
        log.info("%s holds no checkpoint yet: starting from the beginning", directory.path)
    logs.to_file(directory.log, append=resume)
    log.debug("The resolved config: %s", config)
    return begun
