"""Finding the run or the model that a command is asked about."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.changes import make_config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.models.arrays import own_fields, own_topography
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import read_run, updates_in
from wmwi_mpi.job.inputs import directory_of
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def find_run(source: Path, changes: Sequence[str]) -> Path:
    """A file itself; or, of a config or a directory, the result unless the checkpoint is ahead."""
    if source.suffix.lower() == ".toml":
        directory = directory_of(read_config(source, changes), source)
    elif source.is_dir():
        directory = Directory(source)
    else:
        if source == Directory(source.parent).checkpoint and not updates_in(source):
            read_run(source)  # if it is damaged, this points to a result beside it
        return source
    found = [path for path in (directory.result, directory.checkpoint) if path.exists()]
    if not found:
        raise InputError(f"{directory.path} holds no result or checkpoint; run wmwi invert first")
    path = max(found, key=updates_in)  # a finished run may since have been given more stages
    if path == directory.checkpoint:
        log.warning("the run has not finished: %s holds %d update(s)", path, updates_in(path))
    elif directory.checkpoint in found and not updates_in(directory.checkpoint):
        log.warning("%s is damaged or empty, so %s is used", directory.checkpoint, path)
    return path


def model_in(source: Path, changes: Sequence[str], name: str) -> Model:
    """That of any model file, which `changes` to [model] may describe. `name` is for the log."""
    # A run's other fields do not go with another of its arrays, or with a corrected grid.
    others = [] if any("model.start" in change for change in changes) else own_fields(source)[1:]
    tables = {"model": {key: {"file": str(source)} for key in ("start", *others)}}
    model = read_start(make_config(tables, changes, "--set").model, Path(), name)
    top = own_topography(source)
    if top is not None and top.shape == model.grid.shape[1:] and model.topography is None:
        model = replace(model, topography=top)
    return model
