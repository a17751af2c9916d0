"""`wmwi migrate`: from a run and its data to images, and to modelled and residual gathers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.imaging.image import Migration
from wmwi_mpi.imaging.migration import Migrator, longest_time
from wmwi_mpi.imaging.sweep import Sweep
from wmwi_mpi.imaging.wavelets import Wavelets
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.formats.reading import naming, said_elsewhere
from wmwi_mpi.io.runs.directory import Directory, require_free
from wmwi_mpi.io.runs.file import Run, read_run
from wmwi_mpi.io.runs.image import write_migration
from wmwi_mpi.job.find_run import find_run
from wmwi_mpi.job.inputs import data_file
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.job.site import recording_of
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.checks import FEWEST_POINTS
from wmwi_mpi.planning.prepare import planner_for
from wmwi_mpi.report.quiet import quiet
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.density import with_its_density
from wmwi_mpi.survey.frequency import damped, hertz, hertz_range, rising
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import fields_of, frozen_nodes
from wmwi_mpi.survey.seismogram import passband

log = logging.getLogger(__name__)

PADDING = 2.5  # periods of the lowest frequency after the record, for the filter's ringing
DECAY = 3.0  # over the padded record, against waves that wrap around
TAPER = 1.2  # times the band's highest frequency, where `passband` ends
POOR_FIT = 0.7  # a typical trace's misfit, at which half its energy is unexplained
UNEXPLAINED = (
    "the result leaves most of the records unexplained (misfit %.2f), so the images may show "
    "ground roll, noise or skipped cycles, and not reflectors. Look at the residual, and at "
    "the verdict"
)


@dataclass(frozen=True, eq=False)
class Job:
    """`data` have rising frequencies. `step` is theirs, in Hz, if they come from gathers."""

    config: Config
    directory: Directory
    run: Run
    data: Data
    band: tuple[float, float]
    step: float | None = None


def migrate(path: Path, changes: Sequence[str], overwrite: bool, world: Group) -> None:
    """Collective. It writes beside the run's result."""
    opened: list[Recording] = []  # only on the root
    job = world.on_root(lambda: _read(path, changes, overwrite, opened))
    run, data, taper = job.run, job.data, passband(job.data.frequencies, *job.band)
    visit = replace(run.visits[-1], frequencies=job.band[1:])
    mends = visit.settings.mend_faults and run.state.mending is not None
    mending = np.asarray(run.state.mending if mends else 1.0)
    data = replace(data, values=data.values * mending, live=data.live & (mending != 0))
    result, planner = replace(run.model, bounds=None), planner_for(job.config.parallel, world)
    start = replace(visit.model(run.start), bounds=None)
    start = with_its_density(start, fields_of(start, ["velocity"]))
    with naming(path), pinned(world.ranks_on_node):
        sweep = Sweep(result, data, visit, planner, world)
        log.info("Layout of %d rank(s): %s", world.size, sweep.setup.layout)
        log.info("Finding the wavelets in the result, at %d frequencies", len(taper))
        predicted = sweep.predicted()
        wavelets = Wavelets.of(data, predicted, taper, visit.settings.source)
        if wavelets.misfit > POOR_FIT:
            log.warning(UNEXPLAINED, wavelets.misfit)
        if opened and job.step:
            gains = wavelets.gains if visit.settings.calibrates else _by_shot(wavelets.gains)
            predicted *= wavelets.spectra[..., None] * ratio(gains, mending)
            _write_gathers(job, opened[0], predicted, data.live)
        del predicted
        rows = _enough(job)
        migrator = Migrator(
            replace(sweep, data=data.at(data.held[rows])),
            replace(wavelets, spectra=wavelets.spectra[rows]),
            taper[rows],
        )
        images = []
        for name, model in ("start", start), ("result", result):
            log.info("Migrating %d frequencies in the %s", len(taper[rows]), name)
            images.append(migrator.image(model))
    migration = Migration(images[0], images[1], migrator.offsets, job.band)
    world.on_root(lambda: _write(job, migration))


def _read(path: Path, changes: Sequence[str], overwrite: bool, opened: list[Recording]) -> Job:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} is not a config; give the run's own, which names its data")
    config, stored = read_config(path, changes), find_run(path, changes)
    run, directory = read_run(stored), Directory(stored.parent)
    for file in directory.image, *directory.migrated.values():
        require_free(file, overwrite or directory.image.exists())
    inverted = [f for record in run.history for f in record["frequencies"]]
    if not inverted:
        raise InputError(f"{stored} holds no model update yet; run wmwi invert first")
    if run.visits[-1].settings.target or frozen_nodes(run.start).all():
        raise InputError(
            f"{stored} is of a small target or a frozen model, so it cannot be migrated"
        )
    if run.start.shear is not None:
        raise InputError(
            f"{stored} is of elastic ground, and migration images only a fluid's P waves. To "
            "migrate in its P velocity, export that, and start a run without model.shear from it"
        )
    band = min(inverted), max(inverted)
    job = Job(config, directory, run, run.data, band)
    written = data_file(config, path)
    if config.data is None or (written and not written.exists()):  # made up by the run itself
        return replace(job, data=_plain(run.data.at(_least_damped(run.data.held, band))))
    settings = config.data.model_copy(update={"reference": None})
    with naming(path), said_elsewhere():
        recording = recording_of(config.model_copy(update={"data": settings}), path.parent)
        if recording.held is None:
            # The damping is too slight to raise the noise before the first breaks.
            recording.settings = settings.model_copy(update={"mute_onset": False})
            job, frequencies = _for_gathers(job, recording)
        else:
            frequencies = _least_damped(recording.held.tolist(), band)
        data = recording.read(frequencies, run.start.grid, run.start.line, ground=run.start)
    if not _has_stations_of(data, run.data):
        raise InputError(
            f"{path} names other shots and receivers than {stored} was inverted with; restore its "
            "[data] table, or invert again"
        )
    opened.append(recording)
    return replace(job, data=_plain(replace(data, live=data.live & run.data.live)))


def _for_gathers(job: Job, recording: Recording) -> tuple[Job, list[complex]]:
    """With the band that the grid and the samples bear, and frequencies that span the record."""
    start, (low, high) = job.run.start, job.band
    finest = slowest_velocity(start).min() / (FEWEST_POINTS * min(start.grid.spacing))
    high = min(high, min(finest, recording.amplitude_spectrum()[0][-1]) / TAPER)
    low, stations = min(low, high), recording.stations(start.grid, start.line, start)
    assert stations.duration is not None
    step = 1 / (stations.duration + PADDING / low)
    comb = np.arange(step, TAPER * high, step)
    frequencies = [damped(f, DECAY * step) for f in comb[passband(comb, low, high) > 1e-3]]
    return replace(job, band=(low, high), step=step), frequencies


def _least_damped(held: Sequence[complex], band: tuple[float, float]) -> list[complex]:
    """Those within the band, each once."""
    within = [f for f in rising(held) if 0.999 * band[0] <= f.real <= 1.001 * band[1]]
    if not within:
        raise InputError(f"the data no longer hold {hertz_range(*band)}; name those of the run")
    return rising({f.real: f for f in within[::-1]}.values())


def _plain(data: Data) -> Data:
    values = np.where(data.live, data.values, 0)
    return replace(data, values=values, reference=None, reference_points=None)


def _has_stations_of(data: Data, other: Data) -> bool:
    if not np.array_equal(data.channels, other.channels):
        return False
    close = 1e-3 * data.offsets.max()
    ends = [(each.sources, each.receivers[each.channels[other.live]]) for each in (data, other)]
    return all(np.allclose(own, its, 0, close) for own, its in zip(*ends, strict=True))


def _enough(job: Job) -> slice:
    """Frequencies Δf apart repeat a reflection after 1/Δf, which may lie below the model."""
    widest = np.diff(job.data.frequencies, prepend=job.data.frequencies[0]).max()
    needed = 1 / longest_time(job.run.model, job.data)
    if not job.step and not 0 < widest < 1.5 * needed:
        log.warning(
            "the spectra are too few for a clean image, so each reflector has echoes above and "
            "below it. Give gathers in time, or spectra every %s",
            hertz(needed, 2),
        )
    # With fewer than half, the late waves of the record would wrap around too strongly.
    return slice(None, None, 2 if 0 < 2 * widest <= needed else 1)


def _by_shot(gains: np.ndarray) -> np.ndarray:
    """One for all the traces of a shot, so that errors of amplitude stay in the residual."""
    return np.ma.median(np.ma.masked_equal(gains, 0), axis=1, keepdims=True).filled(0)


def _write_gathers(job: Job, recording: Recording, modelled: np.ndarray, live: np.ndarray) -> None:
    assert job.step is not None
    # The filter at the damped frequencies, to first order, so that it has zero phase in time.
    held, small = np.array(job.data.held), 1e-3 * job.step
    taper, beside = (passband(held.real + shift, *job.band) for shift in (0, small))
    weights = 2 * job.step * (taper + 1j * held.imag * (beside - taper) / small)[:, None, None]
    for name, spectra in ("modelled", modelled), ("residual", job.data.values - modelled):
        path = job.directory.migrated[name]
        try:
            recording.write_like(path, replace(job.data, values=weights * spectra, live=live))
        except InputError as error:
            log.warning("There are no modelled and residual gathers: %s", error)
            return
        log.info("%s gathers, %s: %s", name.capitalize(), hertz_range(*job.band, 3), path)


def _write(job: Job, migration: Migration) -> None:
    write_migration(job.directory, job.run.model, migration)
    flatness = migration.start.flatness, migration.result.flatness
    if np.isnan(flatness).any():
        log.warning("Flatness cannot be measured, since no place is imaged at two offsets")
    else:
        log.info("Flatness of the image gathers: %.2f in the start, %.2f in the result", *flatness)
    log.info("Image: %s, and as SEG-Y beside it", job.directory.image)
    with quiet():
        from wmwi_mpi.report.page import write_report  # Matplotlib is slow to load
    log.info("Report: %s", write_report(job.directory.path, job.run))
