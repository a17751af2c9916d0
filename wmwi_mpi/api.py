"""The jobs as functions on NumPy arrays. Under mpirun every rank calls them, with the same
arguments, and every rank gets the answer."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.driver import Watch, drive
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.job.inputs import given_inputs, read_inputs
from wmwi_mpi.job.result import Result, result_of
from wmwi_mpi.job.simulation import modelled
from wmwi_mpi.parallel.world import world
from wmwi_mpi.qc.verdict import Verdict as Verdict
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model, require_positive
from wmwi_mpi.wave.sampling import Interpolation


def simulate(
    model: Model,
    frequencies: Any,
    sources: Any,
    receivers: Any,
    *,
    signatures: Any = None,
    channels: Any = None,
    spacing: float | None = None,
    interpolation: Interpolation = "sinc",
    pml: int = 10,
    parallel: Parallel | None = None,
) -> Data:
    """The spectra of point sources, of unit strength unless `signatures` (nf, ns) are given.

    Points are rows of (x, z) or (x, y, z). `channels` describes a moving spread, as in `Data`.
    The waves are computed at the model's spacing, or at `spacing`.
    """
    _require(model, Model, "model")
    _require(parallel or Parallel(), Parallel, "parallel")
    Settings(interpolation=interpolation, pml=pml)  # refuses what a config would
    if spacing is not None:
        require_positive(np.asarray(spacing), "spacing")
    data = Data.blank(frequencies, sources, receivers, channels, signatures)
    return modelled(model, data, spacing, pml, parallel or Parallel(), interpolation)


def invert(
    start: Model,
    data: Data,
    stages: Stage | Sequence[Stage],
    *,
    settings: Settings | None = None,
    parallel: Parallel | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Inverts the data, stage by stage.

    `callback` gets the result so far after each model update, on every rank. If it returns
    True on any rank, the run ends there.
    """
    stages = stages if isinstance(stages, Sequence) else [stages]
    settings, parallel = settings or Settings(), parallel or Parallel()
    _require(start, Model, "start")
    _require(data, Data, "data")
    _require(settings, Settings, "settings")
    _require(parallel, Parallel, "parallel")
    for stage in stages:
        _require(stage, Stage, "a stage")
    config = Config(stage=list(stages), inversion=settings, parallel=parallel)
    return result_of(drive(lambda: given_inputs(config, start, data), world(), Watch(callback)))


def run(
    config: str | Path,
    *,
    changes: Sequence[str] = (),
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Does what `wmwi invert` does: inverts, and writes checkpoints, the result and the report.

    config:    the path of a TOML config
    changes:   to its keys, as --set takes them: ["inversion.inner=20", "output.directory=b"]
    resume:    go on from the output directory's checkpoint, if it has one
    overwrite: replace the run that the output directory holds
    callback:  as in `invert`; a run that it ends can be resumed
    """
    if resume and overwrite:
        raise InputError("resume goes on with a run and overwrite replaces it; give only one")
    everyone = world()
    ended = drive(
        lambda: everyone.on_root(lambda: read_inputs(Path(config), changes)),
        everyone,
        Watch(callback),
        resume,
        overwrite,
    )
    return result_of(ended)


def load_result(path: str | Path) -> Result:
    """A stored run, finished or not.

    path: a result or a checkpoint, the output directory that holds one, or the run's config
    """
    return result_of(read_run(find_run(Path(path), ())))


def _require(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} is of type {type(value).__name__}; make it with wmwi_mpi.{kind.__name__}(...)"
        )
