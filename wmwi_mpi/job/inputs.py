"""Reading all that a config names."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.building.ground import warn_of_relief
from wmwi_mpi.building.models import read_true
from wmwi_mpi.building.wells import read_wells
from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.config.tables import Config
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.regulariser import Regulariser
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.data.file import HDF5_SUFFIXES
from wmwi_mpi.io.formats.reading import naming, said_elsewhere
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.elastic_start import ENOUGH_PICKS, wants_first_breaks, with_shear_profile
from wmwi_mpi.job.picking import FirstBreaks
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.job.schedule import (
    held_to_picks,
    schedule_of,
    to_read,
    with_a_stage,
    with_enough_traces,
    with_reciprocity,
    without_ground_roll,
)
from wmwi_mpi.job.simulation import modelled
from wmwi_mpi.job.site import (
    Site,
    read_site,
    recording_of,
    stored_tomogram,
    with_first_breaks,
    with_tomogram,
)
from wmwi_mpi.job.synthetic import blank_survey, with_noise
from wmwi_mpi.job.weak_bands import warn_of_weak_bands
from wmwi_mpi.parallel.memory import allowance, limited
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.planning.prepare import planner_for
from wmwi_mpi.planning.usable_band import Spectrum
from wmwi_mpi.survey.components import by_component
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import dealt
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import Tomogram
from wmwi_mpi.survey.resample import interpolate
from wmwi_mpi.survey.seismogram import Seismogram
from wmwi_mpi.survey.well import Well
from wmwi_mpi.tomography.constraint import PickConstraint

log = logging.getLogger(__name__)

UNDAMPED = (
    "These spectra are undamped, so the automatic schedule cannot fit early arrivals first, and "
    "may skip cycles. If you have the traces in time, give invert the Gathers from read_gathers"
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Where `is_synthetic`, `data` hold only the geometry and the signatures: see `simulated`.
    `path` is the config's; a job on arrays has none, and writes no files. `held` are all the
    frequencies that can be had, with their damping; None for gathers, which give any.
    Each rank's `data` hold its own shots' spectra. `noise` is a typical trace's, over its peak.
    `reading` is the bytes that the root held besides, to read them.
    `records`, `wells`, `breaks` and `tomogram` are for the report. `gathers` name the arrays of a
    job that was given them in time."""

    path: Path | None
    config: Config
    start: Model
    true: Model | None
    data: Data
    visits: list[Visit]
    held: np.ndarray | None
    is_synthetic: bool = False
    spectrum: Spectrum | None = None
    model_line: Line | None = None
    records: tuple[Seismogram, ...] = ()
    wells: tuple[Well, ...] = ()
    breaks: FirstBreaks | None = None
    tomogram: Tomogram | None = None
    gathers: DataSettings | None = None
    noise: float = 0.0
    reading: float = 0.0

    @property
    def directory(self) -> Directory:
        assert self.path is not None
        return directory_of(self.config, self.path)

    def named(self) -> AbstractContextManager[None]:
        """Puts the config's name before a message."""
        return naming(self.path) if self.path else nullcontext()

    def with_visits(self, visits: Sequence[Visit]) -> "Inputs":
        """Collective. Reads the data again, if these need a frequency that they lack."""
        data, frequencies = self.data, to_read(visits, self.held, self.held is None)
        is_read = self.path or self.gathers
        if all(map(data.holds, frequencies)):
            data = data.only(frequencies) if is_read and data.held != frequencies else data
        elif self.path and self.is_synthetic:
            survey = partial(synthetic_survey, self.config, self.path, self.true, frequencies)
            data = dealt(data.group, lambda: (survey(), None))[0]
            return replace(self, data=data, visits=list(visits), held=np.array(data.held))
        elif self.gathers or (self.path and self.config.data):
            opened = cache(self._recording)  # and kept, for other ranks may read what it unpacks
            with said_elsewhere():
                where = data.group.size, frequencies, self.start, self.model_line
                data = dealt(data.group, lambda: (opened().read_for(*where), None))[0]
            if not np.array_equal(data.live, self.data.live):
                raise InputError("the data's files have changed since the job began")
        return replace(self, data=data, visits=list(visits))

    def with_dispersion_kept(self, planned: Sequence[Visit]) -> "Inputs":
        """A resumed run keeps its reference frequency, whatever a wider band has `planned`."""
        true, new = self.true, _reference_of(planned)
        if not (true and new and true.reference_frequency == new):
            return self
        return replace(self, true=replace(true, reference_frequency=_reference_of(self.visits)))

    def _recording(self) -> Recording:
        if self.gathers:
            return Recording(self.gathers, Path(), on_land=self.start.topography is not None)
        assert self.path is not None
        recording = recording_of(self.config, self.path.parent)
        if self.tomogram and self.breaks:
            recording.mute_before(self.breaks.of_traces)
        return recording

    def constrained(self, step: Regulariser | None, visit: int) -> Regulariser | None:
        """The caller's step, and then the one that this visit's `pick_tolerance` asks for."""
        if not (tolerance := self.visits[visit].settings.pick_tolerance):
            return step
        return lambda velocity: self._constraint(step(velocity) if step else velocity, tolerance)

    @cached_property
    def _constraint(self) -> PickConstraint:
        assert self.tomogram is not None
        return PickConstraint(self.tomogram.picks, self.start)

    def true_on_start_grid(self) -> np.ndarray | None:
        if self.true is None:
            return None
        return interpolate(self.true.velocity, self.true.grid, self.start.grid)


def directory_of(config: Config, path: Path) -> Directory:
    return Directory(path.parent / config.output.directory)


def given_inputs(config: Config, start: Model, data: Data) -> Inputs:
    data = by_component(data)
    is_open = not config.stage and "damping" not in config.inversion.model_fields_set
    if is_open and not data.damping.any() and data.reference is None:
        log.warning(UNDAMPED)
    config = with_a_stage(config, start, data.amplitude_spectrum)
    schedule, _ = schedule_of(config, start, held := np.array(data.held))
    schedule = with_enough_traces(schedule, config, start, data, held)
    schedule = with_reciprocity(schedule, config, data)
    if data.live.any():  # otherwise the plan refuses them
        warn_of_weak_bands(config, schedule, start, data.amplitude_spectrum())
    return Inputs(None, config, start, None, data, schedule, held)


def given_gathers(config: Config, start: Model, gathers: DataSettings, world: Group) -> Inputs:
    """By the command's own route, so that the same band and damping are chosen."""
    recording = partial(Recording, gathers, Path(), on_land=start.topography is not None)
    inputs = _dealt(world, lambda: _inputs(Path("invert"), config, Site(start), recording()))
    return replace(inputs, path=None, gathers=gathers)


def read_inputs(
    path: Path,
    changes: Sequence[str],
    for_checking: bool = False,
    world: Group | None = None,
    resume: bool = False,
) -> Inputs:
    """Collective: the root reads all but the traces, and all ranks share a tomography.

    `for_checking` asks for first breaks, and for the mean amplitude spectrum even of a large file.
    """
    world = world or Group()
    config = world.on_root(lambda: read_config(path, changes))
    limit = allowance() if for_checking else planner_for(config.parallel, world).limit
    with limited(limit):
        return _read(path, config, for_checking, world, resume)


def _read(path: Path, config: Config, for_checking: bool, world: Group, resume: bool) -> Inputs:
    opened = cache(partial(_opened, path, config))

    def read() -> Site:
        with naming(path):
            site = read_site(config, path.parent, recording := opened())
            site = site if config.model.from_first_breaks else with_shear(site)
            return with_first_breaks(site, config, recording, for_checking) if recording else site

    def with_shear(site: Site) -> Site:
        return replace(site, start=with_shear_profile(site.start, config, opened()))

    def rest(read_site: Callable[[], Site]) -> Inputs:
        def inputs(ranks: int) -> Inputs:
            site = read_site()
            with naming(path):
                site = with_shear(site) if config.model.from_first_breaks else site
            return _inputs(path, config, site, opened(), for_checking, ranks)

        if for_checking:  # which the root does alone
            return world.on_root(lambda: _dealt(ALONE, partial(inputs, 1)))
        return _dealt(world, partial(inputs, world.size))

    if not (config.model.from_first_breaks or config.model.shear):
        return rest(read)
    site, latest = world.on_root(read), directory_of(config, path).latest
    if not config.model.from_first_breaks:
        has_picks = site.breaks is not None and len(site.breaks.picks) >= ENOUGH_PICKS
        if not (has_picks and wants_first_breaks(config, site.start)):
            return rest(lambda: site)
        log.info(
            "vp/vs is too high for the ground roll to constrain vp, so the starting vp comes from "
            "the first breaks; to keep your own start, set inversion.parameters"
        )
    file = world.on_root(latest) if resume else None
    known = world.on_root(
        lambda: stored_tomogram(site, config, read_run(file, world) if file else None)
    )
    with naming(path):
        site = with_tomogram(site, config, known, world)
    return rest(lambda: site)


def _dealt(world: Group, read: Callable[[], Inputs]) -> Inputs:
    """The root's, with the spectra divided, and a schedule for which enough traces have them."""

    def apart() -> tuple[Data, dict[str, Any]]:
        return (others := dict(vars(read()))).pop("data"), others

    data, others = dealt(world, apart)
    if (inputs := Inputs(data=data, **others)).is_synthetic:
        return replace(inputs, visits=with_reciprocity(inputs.visits, inputs.config, data))
    config, start, held = inputs.config, inputs.start, inputs.held
    schedule = with_enough_traces(inputs.visits, config, start, data, held, inputs.noise)
    warn_of_weak_bands(config, schedule, start, inputs.spectrum)
    inputs = inputs if schedule == inputs.visits else inputs.with_visits(schedule)
    return replace(inputs, visits=with_reciprocity(schedule, config, data))


def _opened(path: Path, config: Config) -> Recording | None:
    """None where the data are yet to be modelled."""
    written = data_file(config, path)
    has_data = config.data is not None and (written is None or written.exists())
    return recording_of(config, path.parent) if has_data else None


def _inputs(
    path: Path,
    config: Config,
    site: Site,
    recording: Recording | None,
    with_spectrum: bool = False,
    ranks: int = 1,
) -> Inputs:
    start, base = site.start, path.parent
    with naming(path):
        finer = config.synthetic.spacing if config.synthetic else None
        true = read_true(config.model, base, start, finer, site.ground)
        true = with_dispersion(true, config, start)
        on_map = replace(start, line=recording.line) if recording and recording.line else start
        written, wells = data_file(config, path), read_wells(config.report, base, on_map)
        _check_squares(config.report.checkerboard, start)
        if recording:
            spectrum_of = cache(recording.amplitude_spectrum)
            config = with_a_stage(config, start, spectrum_of)
            held, line = recording.held, start.line
            if site.tomogram and site.breaks:
                recording.mute_before(site.breaks.of_traces)
                config = without_ground_roll(config, start, site.breaks.lateness)
            schedule, frequencies = schedule_of(config, start, held, held is None)
            data = recording.read_for(ranks, frequencies, start, line)
            warn_of_relief(start, data)
            start = replace(start, line=recording.line)
            with said_elsewhere():
                noise = recording.noise_level() if data.component == "pressure" else 0.0
            is_replaced = not config.model.from_first_breaks
            if site.tomogram and (is_replaced or wants_first_breaks(config, start)):
                schedule = held_to_picks(schedule, config)
            is_cheap = held is None or len(held) * data.live.size < 2**24
            with said_elsewhere():
                spectrum = spectrum_of() if with_spectrum or is_cheap else None
                records = recording.records(data, config.report.shots)
            if written:
                log.info("%s exists, so [synthetic] is not modelled again", written)
            inputs = Inputs(path, config, start, true, data, schedule, held, False, spectrum, line)
            return replace(
                inputs,
                records=records,
                wells=wells,
                breaks=site.breaks,
                tomogram=site.tomogram,
                noise=noise,
                reading=recording.reading,
            )
        if config.synthetic and config.synthetic.duration:
            raise InputError(f"{written} does not exist yet; make it with wmwi simulate")
        if config.data and config.data.model_dump(exclude={"file"}, exclude_defaults=True):
            log.warning("[data] is not used until wmwi simulate has written %s", written)
        listed = config.synthetic and config.synthetic.frequencies
        if listed:
            config = with_a_stage(config, start, lambda: (np.sort(listed), np.ones(len(listed))))
        held, in_time = np.array(listed) if listed else None, is_damped(config)
        schedule, frequencies = schedule_of(config, start, held, in_time)
        survey = synthetic_survey(config, path, true, frequencies)
        held = np.array(survey.held)
        return Inputs(path, config, start, true, survey, schedule, held, True, wells=wells)


def with_dispersion(true: Model | None, config: Config, start: Model | None) -> Model | None:
    """Made-up data have the dispersion that their inversion will assume."""
    if true is None or start is None or true.quality is None or true.reference_frequency:
        return true
    return replace(true, reference_frequency=_reference_of(schedule_of(config, start, None)[0]))


def _reference_of(visits: Sequence[Visit]) -> float | None:
    return next(filter(None, (visit.settings.reference_frequency for visit in visits)), None)


def is_damped(config: Config) -> bool:
    """Whether made-up spectra serve a band as gathers would."""
    return bool(config.synthetic and config.synthetic.damped)


def _check_squares(size: float | bool, start: Model) -> None:
    least, most = 2 * max(start.grid.spacing), max(start.grid.lengths) / 2
    if not isinstance(size, bool) and not least <= size <= most:
        raise InputError(
            f"report.checkerboard is {size:g} m; give squares of {least:g} to {most:g} m, or true"
        )


def data_file(config: Config, path: Path) -> Path | None:
    """The file that [data] names, where it is one that `wmwi simulate` makes."""
    name = config.data.file if config.data else None
    file = path.parent / name if isinstance(name, str) else Path()
    if config.synthetic and config.synthetic.duration:
        if file.suffix.lower() not in (".segy", ".sgy"):
            raise InputError("synthetic.duration makes gathers; name a .segy file in [data] file")
        return file
    return file if config.synthetic and file.suffix.lower() in HDF5_SUFFIXES else None


def synthetic_survey(
    config: Config, path: Path, true: Model | None, frequencies: Sequence[complex]
) -> Data:
    if config.synthetic is None:
        raise InputError("there are no data; add [data] with a file, or a [synthetic] table")
    if true is None:
        raise InputError("[synthetic] needs a model to make the data in; set [model] true")
    if not frequencies:
        raise InputError("there are no frequencies; set synthetic.frequencies, or add a [[stage]]")
    return blank_survey(config.synthetic, frequencies, true.grid, path.parent)


def simulated(config: Config, true: Model | None, survey: Data) -> Data:
    """Collective: models a synthetic survey, and adds its noise."""
    assert config.synthetic is not None and true is not None
    parallel = config.parallel.model_copy(update={"frequency_groups": None})
    data = modelled(true, survey, config.synthetic.spacing, config.inversion.pml, parallel)
    return with_noise(config.synthetic, data)
