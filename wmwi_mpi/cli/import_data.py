"""wmwi import"""

import logging
from argparse import Namespace
from pathlib import Path

import numpy as np

from wmwi_mpi.config.changes import make_config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.data.file import HDF5_SUFFIXES, write_data
from wmwi_mpi.io.runs.directory import require_free
from wmwi_mpi.job.schedule import (
    schedule_of,
    to_read,
    with_a_stage,
    with_damping,
    with_every_window,
    without_ground_roll,
)
from wmwi_mpi.job.site import read_site, recording_of, with_first_breaks, with_tomogram
from wmwi_mpi.parallel.world import Group

log = logging.getLogger(__name__)


def run(arguments: Namespace, world: Group) -> int:
    source, target = arguments.source, arguments.target
    if source.suffix.lower() == ".toml":
        config, base = read_config(source, arguments.set), source.parent
    else:
        config, base = make_config({"data": {"file": str(source)}}, arguments.set, "--set"), Path()
    if config.data is None:
        raise InputError(f"{source} has no [data] table; add one that names the gathers")
    if target.suffix.lower() not in HDF5_SUFFIXES:
        raise InputError(f"the data file is HDF5, not {target.name}; end its name in .h5")
    require_free(target, arguments.overwrite)
    recording, start, breaks = recording_of(config, base), None, None
    if config.model.start:
        site = read_site(config, base, recording)
        if config.model.from_first_breaks:  # the band and the schedule depend on its velocities
            site = with_tomogram(
                with_first_breaks(site, config, recording, False), config, None, Group()
            )
        start, breaks = site.start, site.breaks
    if start and recording.held is None and not arguments.frequencies:
        config = with_a_stage(config, start, recording.amplitude_spectrum)
    if start and breaks:
        recording.mute_before(breaks.of_traces)
        config = without_ground_roll(config, start, breaks.lateness)
    schedule, staged = schedule_of(config, start, recording.held, recording.held is None)
    if recording.held is None:
        staged = to_read(with_every_window(config, schedule), None, in_time=True)
    frequencies = arguments.frequencies or staged or None
    if frequencies is None and (recording.held is None or arguments.damping):
        raise InputError(f"{source}: say which spectra to take, as in --frequencies 3 4 5")
    if arguments.damping:
        undamped = list(dict.fromkeys(np.real(frequencies or []).tolist()))
        dampings = dict.fromkeys(arguments.damping)
        frequencies = [f for damping in dampings for f in with_damping(undamped, damping)]
    grid, line = (start.grid, start.line) if start else (None, None)
    data = recording.read(frequencies, grid, line, to_store=True, ground=start)
    steps = ({"line": recording.line} if recording.line else {}) | recording.settings.steps()
    if start is None and data.sources.shape[1] == 3:  # with no model, they stay on the map
        steps.pop("line", None)
    write_data(
        target, data, steps | recording.applied, breaks.lateness if breaks else recording.lateness
    )
    log.info("Data: %s", target)
    if breaks and not recording.settings.picks:
        log.info("To invert these spectra, set data.picks to the picks.sgt that wmwi check writes")
    return 0
