"""What comes before the inversion's inputs: the ground, the first breaks, and the start."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wmwi_mpi.building.grids import fitted_grid
from wmwi_mpi.building.ground import check_table, read_ground, through_stations
from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.io.topography import read_topography
from wmwi_mpi.job.elastic_start import wants_first_breaks
from wmwi_mpi.job.picking import FirstBreaks, first_breaks_of
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.checks import check_points
from wmwi_mpi.processing.pick_checks import corrected
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.elasticity import with_velocity
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import AREAL, spread_aside
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import Tomogram
from wmwi_mpi.survey.stations import live_points
from wmwi_mpi.survey.topography import Topography
from wmwi_mpi.tomography.fit import tomography

log = logging.getLogger(__name__)

POOR_FIT = 0.1  # of the median time: what most picks must be fitted within


@dataclass(frozen=True, eq=False)
class Site:
    """Until there is a `tomogram`, a start from first breaks has only its frozen values.
    `ground` is the topography, or the seabed."""

    start: Model
    ground: Topography | None = None
    breaks: FirstBreaks | None = None
    tomogram: Tomogram | None = None


def recording_of(config: Config, base: Path) -> Recording:
    assert config.data is not None
    return Recording(config.data, base, on_land=config.model.topography is not None)


def model_alone(config: Config, base: Path) -> Site:
    """What [model] gives with no help from the data."""
    datum = config.data.datum if config.data else None
    start = read_start(config.model, base, datum=datum)
    with said_elsewhere():
        return Site(start, read_ground(config.model, base, datum, start.grid.dimension, start.line))


def read_site(config: Config, base: Path, recording: Recording | None) -> Site:
    """The stations may give the grid, the ground, and the map's frame for a table of it."""
    settings, datum = config.model, config.data.datum if config.data else None
    if settings.from_first_breaks and not recording:
        raise InputError('start = "first_breaks" needs gathers; name them in [data] file')
    deviated = any(well.trajectory for well in (*settings.wells, *config.report.wells))
    on_map = deviated or isinstance(settings.seabed, str | Path)
    needs_stations = on_map or settings.topography or settings.from_first_breaks
    if not (recording and settings.start and needs_stations):
        return model_alone(config, base)
    grid, line, ground = None, None, None
    with said_elsewhere():
        if settings.shape or not settings.from_first_breaks or settings.start.file:
            bare = dict.fromkeys(["topography", "seabed", "bounds"]) | {"wells": ()}
            flat = read_start(settings.model_copy(update=bare), base)
            grid, line = flat.grid, flat.line
    stations = recording.stations(grid, line) if grid else stations_of(recording, config)
    if isinstance(settings.topography, Path):
        table, cell = base / settings.topography, grid.spacing[0] if grid else 0.0
        ground = read_topography(table, datum, stations.sources.shape[1], recording.line)
        cell = cell or min(settings.spacing or [0.0])
        check_table(ground, stations, recording.heightless, cell, str(table))
    elif settings.topography:
        ground = through_stations(stations, recording.heightless)
    if settings.seabed == "stations":
        ground = Topography(live_points(stations)["receivers"])
    elif settings.seabed is not None:
        ground = read_ground(settings, base, datum, stations.sources.shape[1], recording.line)
    if grid is None:
        grid = fitted_grid(_points(stations, recording, ground), stations, settings)
        settings, line = settings.model_copy(update=vars(grid)), recording.line
    start = read_start(settings, base, ground=ground, line=recording.line if on_map else None)
    return Site(replace(start, line=line), ground)


def stations_of(recording: Recording, config: Config) -> Data:
    """With no grid to say so, a survey is 3-D if its stations cover an area."""
    solid = Grid((2, 2, 2), (1e6,) * 3, (0.0, 0.0, 0.0))
    if 3 in (len(config.model.origin or ()), len(config.model.spacing or ())):
        return recording.stations(solid, None)
    try:
        return recording.stations(None, None)
    except InputError as as_a_line:
        try:
            with said_elsewhere():
                stations = recording.stations(solid, None)
        except InputError:
            raise as_a_line from None
        if spread_aside(np.vstack([stations.sources, stations.receivers])) <= AREAL:
            raise
        return stations


def _points(stations: Data, recording: Recording, ground: Topography | None) -> np.ndarray:
    """The live stations, and the ground above them."""
    points = []
    for end, own in live_points(stations).items():
        if ground:
            top = np.column_stack([own[:, :-1], ground.depth_at(own[:, :-1])])
            own[:, -1] += top[:, -1] * (end in recording.heightless)
            points.append(top)
        points.append(own)
    return np.vstack(points)


def with_first_breaks(site: Site, config: Config, recording: Recording, for_checking: bool) -> Site:
    """They are picked where the start needs them, on land, and `for_checking`."""
    assert config.data is not None
    needed, on_land = config.model.from_first_breaks, site.start.topography is not None
    on_land = on_land or wants_first_breaks(config, site.start)
    if not (needed or for_checking or config.data.picks or on_land):
        return site
    breaks = None
    if recording.held is None or config.data.picks:
        stations = recording.stations(site.start.grid, site.start.line, site.start)
        if needed:
            check_points(site.start, stations)
        breaks = first_breaks_of(recording, stations, site.start, needed or on_land)
    if needed and breaks is None:
        raise InputError(
            'start = "first_breaks" needs traces in time with clear arrivals, and none could be '
            "picked; name the gathers, give data.picks, or give a starting model"
        )
    return replace(site, breaks=breaks)


def stored_tomogram(site: Site, config: Config, stored: Run | None) -> Tomogram | None:
    """That of the run to be resumed, if it is of the same picks. Another machine's rounding could
    end the tomography elsewhere."""
    if not (stored and stored.picks and stored.tomogram and site.breaks and config.data):
        return None
    old, new = stored.picks, site.breaks.picks
    same_picks = len(old) == len(new) and np.allclose(old.times, new.times, 1e-4, 0)
    same_delay = (stored.config.get("data") or {}).get("wavelet_delay") == config.data.wavelet_delay
    return (
        stored.tomogram
        if same_picks and same_delay and stored.start.grid == site.start.grid
        else None
    )


def with_tomogram(site: Site, config: Config, known: Tomogram | None, world: Group) -> Site:
    """Collective."""
    assert site.breaks is not None and config.data is not None
    picks = corrected(site.breaks.picks, site.breaks.errors)
    with pinned(world.ranks_on_node):
        found = known or tomography(picks, site.start, world, config.data.wavelet_delay)
    misses = abs(found.picks.times - found.predicted)
    log.info(
        "start model, from %d picks: %s; %s; %.4g to %.4g m/s; median residual %.2g s",
        *(len(found.picks), site.start.grid, site.start.grid.describe_extent()),
        *(found.velocity.min(), found.velocity.max(), np.median(misses)),
    )
    if found.delay and config.data.wavelet_delay is None:
        log.info("the wavelet is taken to begin at %.3g s (data.wavelet_delay)", found.delay)
    if np.percentile(misses, 75) > POOR_FIT * np.median(found.picks.times):
        log.warning(
            "the tomogram fits the first breaks poorly; look at them with `wmwi check`, and check "
            "the positions and model.bounds"
        )
    return replace(site, start=with_velocity(site.start, found.velocity), tomogram=found)
