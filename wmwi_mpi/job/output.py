"""Taking over a job's output directory, and what an earlier run left in it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from wmwi_mpi.config.model import Recipe
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.picks import write_picks_table, write_sgt
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import Run, read_run
from wmwi_mpi.io.runs.stages import as_toml
from wmwi_mpi.job.inputs import Inputs
from wmwi_mpi.job.journal import Journal
from wmwi_mpi.job.resume import resumed
from wmwi_mpi.parallel.world import Group

log = logging.getLogger(__name__)


@contextmanager
def claimed(inputs: Inputs, may_hold_a_run: bool) -> Iterator[None]:
    assert inputs.path is not None
    directory = inputs.directory
    replaced = directory.result.resolve(), directory.checkpoint.resolve()
    for key, given in inputs.config.model:
        for recipe in given if isinstance(given, tuple) else [given]:
            file = recipe.file if isinstance(recipe, Recipe) else recipe
            if isinstance(file, Path) and (inputs.path.parent / file).resolve() in replaced:
                raise InputError(
                    f"model.{key} is {file}, which this run would replace, and needs in order to "
                    "resume; set [output] directory to another folder"
                )
    with directory.claim():
        if directory.latest() and not may_hold_a_run:
            raise InputError(
                f"{directory.path} holds an earlier run. Pass --resume to go on with it or "
                "--overwrite to replace it (in Python, resume=True or overwrite=True), or set "
                "[output] directory"
            )
        yield


def write_picks(inputs: Inputs) -> None:
    """Only automatic ones: the files may be those that the user has corrected and named."""
    if inputs.breaks and (settings := inputs.config.data) and not settings.picks:
        sgt, table = inputs.directory.picks
        write_sgt(sgt, inputs.breaks.picks, settings.datum)
        write_picks_table(table, inputs.breaks.picks)
        log.info("First breaks: %s and %s", sgt, table.name)


def stored_run(directory: Directory, world: Group) -> Run | None:
    """Collective: each rank reads the traces of its own shots."""
    latest = world.on_root(directory.latest)
    return world.on_all(lambda: read_run(latest, world)) if latest else None


def begin(inputs: Inputs, run: Run, stored: Run | None, resume: bool, journal: Journal) -> Run:
    """Collective. Nothing in the directory has changed unless this returns."""
    directory, world = inputs.directory, run.data.group
    if stored and (latest := world.on_root(directory.latest)):
        run = world.on_all(partial(resumed, latest, stored, run))
        log.info("Resuming %s after update %d", latest, len(run.state.history))
    elif resume:
        log.info("%s holds no checkpoint yet: starting from the beginning", directory.path)
    world.on_root(lambda: _open_log(inputs, run, resume, journal))
    return run


def _open_log(inputs: Inputs, run: Run, resume: bool, journal: Journal) -> None:
    journal.to_file(inputs.directory.log, append=resume)
    write_picks(inputs)
    others = {key: value for key, value in run.config.items() if key not in ("inversion", "stage")}
    log.debug("The resolved config: %s", others)
    log.debug("The stages, before the run adapts them to the data:\n%s", as_toml(inputs.visits))
