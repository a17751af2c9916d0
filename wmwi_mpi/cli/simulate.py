"""wmwi simulate"""

import logging
from argparse import Namespace
from pathlib import Path

from wmwi_mpi.building.models import read_true
from wmwi_mpi.config.data import Line
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.job.inputs import (
    data_file,
    directory_of,
    is_damped,
    simulated,
    synthetic_survey,
    with_dispersion,
)
from wmwi_mpi.job.schedule import schedule_of
from wmwi_mpi.job.site import model_alone
from wmwi_mpi.job.synthetic_gathers import write_segy
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    config, true, survey, target, line = world.on_root(lambda: _read(arguments))
    with naming(arguments.config):
        if true and config.synthetic and config.synthetic.duration:
            write_segy(target, config, true, survey, world)
        else:
            data = simulated(config, true, survey)
            if world.is_root:
                write_data(target, data, {"line": line} if line else None)
    log.info("Data: %s", target)
    return 0


def _read(arguments: Namespace) -> tuple[Config, Model | None, Data, Path, Line | None]:
    path = arguments.config
    config = read_config(path, arguments.set)
    with naming(path):
        if config.synthetic is None:
            raise InputError("add a [synthetic] table with sources and receivers")
        site = model_alone(config, path.parent) if config.model.start else None
        start, ground = (site.start, site.ground) if site else (None, None)
        true = read_true(config.model, path.parent, start, config.synthetic.spacing, ground)
        true = with_dispersion(true, config, start)
        _, staged = schedule_of(config, start, None, is_damped(config))
        if config.synthetic.duration:  # the wavelet decides the frequencies
            staged = [1.0]
        survey = synthetic_survey(config, path, true, config.synthetic.frequencies or staged)
        named = data_file(config, path)
        if config.data and named is None:
            raise InputError(
                f"the data are written as HDF5, not as {config.data.file}; name a .h5, or for "
                "gathers in a .segy file set synthetic.duration"
            )
    target = named or directory_of(config, path).path / "observed.h5"
    require_free(target, arguments.overwrite)
    return config, true, survey, target, start.line if start else None
