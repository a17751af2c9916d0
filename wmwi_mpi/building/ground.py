"""The topography or the seabed, from a table or the stations, and whether it suits the survey."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import Line
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.topography import read_topography
from wmwi_mpi.io.units import FOOT
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid, describe_point
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import scatter
from wmwi_mpi.survey.stations import live_points, shots_at_surface
from wmwi_mpi.survey.topography import Topography

log = logging.getLogger(__name__)

SLACK = 0.01  # of the survey's length, or two cells: how far a station may miss the table
STEEPEST = 0.3  # of a spread's length: stations with more relief are in wells, or round a target


def through_stations(data: Data, heightless: Collection[str]) -> Topography:
    """Through the receivers, and the sources that are not buried."""
    known = {end: points for end, points in live_points(data).items() if end not in heightless}
    if not known:
        raise InputError(
            'model.topography is "stations", but the data give them no elevations; name a table '
            "of x and elevation, or leave the key out for flat ground"
        )
    if len(known) == 2 and not shots_at_surface(data):
        sources = known["sources"]
        surface = Topography(known["receivers"]).depth_at(sources[:, :-1])
        known["sources"] = sources[sources[:, -1] <= surface]
    return Topography(np.vstack(list(known.values())))


def check_table(
    table: Topography, data: Data, heightless: Collection[str], cell: float, name: str
) -> None:
    """Refuses one that lies elsewhere, or higher or lower, than the stations."""
    ends = live_points(data)
    places = np.vstack(list(ends.values()))[:, :-1]
    slack = max(2 * cell, SLACK * np.ptp(places, axis=0).max())
    if (beyond := table.gaps(places) > 3 * slack).any():
        covered = table.points[:, :-1], places
        spans = [
            " to ".join(describe_point(corner(each, axis=0)) for corner in (np.min, np.max))
            for each in covered
        ]
        if places.shape[1] == 1:
            spans = [f"x = {each.min():.8g} to {each.max():.8g} m" for each in covered]
        doubt = (
            f"{name} misses {beyond.sum()} of the {len(places)} stations: it covers {spans[0]}, "
            f"but the stations span {spans[1]}"
        )
        if beyond.mean() > 0.5:
            raise InputError(f"{doubt}. Give both in metres, and in the same coordinates")
        log.warning("%s. Beyond the table, the ground is taken as level", doubt)
    known = [points for end, points in ends.items() if end not in heightless]
    if not known:
        return
    points = np.vstack(known)
    surface = table.depth_at(points[:, :-1])
    depths = points[:, -1] - surface
    usual = float(np.median(depths))
    if (
        abs(usual) > slack
        and np.all(depths * np.sign(usual) > slack / 2)
        and (usual < 0 or max(scatter(depths), np.ptp(depths) / 8) < 0.1 * usual)
    ):
        ratio = np.ptp(surface) / (np.ptp(points[:, -1]) or np.inf)
        feet = ". Its relief suggests feet: head the column elevation (ft)"
        raise InputError(
            f"the stations lie about {abs(usual):.4g} m {'below' if usual > 0 else 'above'} the "
            f"ground of {name}, so their elevations have different datums. Count both from the "
            'same level, or set topography = "stations"; for buried stations, set '
            "data.source_depth and data.receiver_depth" + feet * bool(abs(ratio * FOOT - 1) < 0.1)
        )
    if (high := depths < -slack).mean() > 0.2:
        raise InputError(
            f"{high.sum()} of {len(points)} stations lie above the ground of {name}, the one at "
            f"{describe_point(points[depths.argmin()])} by {-depths.min():.3g} m. Check that it is "
            'of this line, in the same direction and datum, or set topography = "stations"'
        )


def warn_of_relief(start: Model, data: Data) -> None:
    """For a land survey in a model that has no topography."""
    shots, receivers = (np.ptp(points[:, -1]) for points in live_points(data).values())
    # Seabed nodes have relief too, but there the shots have none.
    is_ashore = len(data.sources) < 3 or data.source_kind == "force"
    relief = receivers if is_ashore and data.sources[:, -1].any() else min(shots, receivers)
    is_gentle = max(shots, receivers) < STEEPEST * np.ptp(data.receivers[:, :-1], axis=0).max()
    is_land = shots_at_surface(data) or (start.free_surface and is_gentle and shots > receivers / 2)
    if start.topography is None and relief > start.grid.spacing[0] and is_land:
        log.warning(
            "the stations stand on %.3g m of relief, but the model's surface is flat, so the lower "
            'ones are buried in ground that does not exist. Set [model] topography = "stations", '
            "or name a table",
            relief,
        )


def read_ground(
    settings: ModelSettings, base: Path, datum: float | None, dimension: int, line: Line | None
) -> Topography | None:
    """The topography or the seabed."""
    key = "topography" if settings.seabed is None else "seabed"
    if (given := getattr(settings, key)) == "stations":
        raise InputError(f'{key} = "stations" needs recorded data; name a table instead')
    if isinstance(given, float):
        return Topography(np.array([[0.0] * (dimension - 1) + [given]]))
    return given and read_topography(base / given, datum, dimension, line, key)


def surface_on(ground: Topography, grid: Grid) -> np.ndarray:
    top, (first, last) = ground.on(grid), grid.axes[0][[0, -1]]
    if top.min() < first - 1e-6 * grid.spacing[0] or top.max() >= last:
        raise InputError(
            f"the topography lies at z = {top.min():.6g} to {top.max():.6g} m, but the model at "
            f"{first:.6g} to {last:.6g} m. z counts downwards from data.datum, the elevation of "
            f"z = 0: add {first - top.min():.6g} m to it, which puts the highest ground at the "
            "model's top, or change model.origin"
        )
    log.info(
        "topography: the surface follows the ground, at z = %.5g to %.5g m", top.min(), top.max()
    )
    return top
