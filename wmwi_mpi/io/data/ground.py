"""Stations on land: putting them on the ground, and whether a topography is theirs."""

import logging
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.components import shots_at_surface
from wmwi_mpi.io.models.units import FOOT
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import describe_point
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import scatter
from wmwi_mpi.survey.topography import Topography, surface_depth

log = logging.getLogger(__name__)

ENDS = "sources", "receivers"
ROUNDING = 0.05  # cells: a station that is no deeper than this stands on the surface
SLACK = 0.01  # of the survey's length, or two cells: how far a station may miss the table


def on_the_ground(points: np.ndarray, model: Model, heightless: bool) -> np.ndarray:
    """The z of `heightless` points is their depth below the surface. None stays above it."""
    surface = surface_depth(model, points[:, :-1])
    depths = points[:, -1] - surface * (not heightless)
    if (high := depths < -2 * model.grid.spacing[0]).any():
        log.warning(
            "%d stations lie up to %.3g m above the topography, and are put on it",
            *(len(np.unique(points[high], axis=0)), -depths.min()),
        )
    depths = np.where(depths < ROUNDING * model.grid.spacing[0] * (not heightless), 0, depths)
    return np.column_stack([points[:, :-1], surface + depths])


def with_gaps_filled(points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Map points (n, 3), of which those with no `known` height take it from their neighbours."""
    points = points.copy()
    points[~known, -1] = Topography(points[known]).depth_at(points[~known, :-1])
    return points


def standing(data: Data, model: Model, heightless: Collection[str]) -> Data:
    if data.sources.shape[1] != model.grid.dimension:  # the plan refuses them
        return data
    sources, receivers = (on_the_ground(getattr(data, e), model, e in heightless) for e in ENDS)
    return replace(data, sources=sources, receivers=receivers)


def live_points(data: Data) -> dict[str, np.ndarray]:
    each = zip(ENDS, data.live_stations, strict=True)
    return {end: getattr(data, end)[used] for end, used in each}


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
        spans = [
            " to ".join(describe_point(corner(each, axis=0)) for corner in (np.min, np.max))
            for each in (table.points[:, :-1], places)
        ]
        doubt = (
            f"{name} misses {beyond.sum()} of the {len(places)} stations: it covers {spans[0]}, "
            f"and they {spans[1]}"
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
    relief = min(np.ptp(points[:, -1]) for points in live_points(data).values())
    if start.topography is None and relief > start.grid.spacing[0] and shots_at_surface(data):
        log.warning(
            "the stations stand on %.3g m of relief, but the model's surface is flat, so the lower "
            'ones are buried in ground that does not exist. Set [model] topography = "stations", '
            "or name a table",
            relief,
        )
