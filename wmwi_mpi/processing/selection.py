"""Traces that are left out by hand, or because the reference survey lacks them."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.config.data import DataSettings, Exclusions
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import line_order
from wmwi_mpi.survey.grid import Grid, describe_point

log = logging.getLogger(__name__)

UNMATCHED = 0.25  # a reference that lacks a greater share of the traces is of another survey
MOVED = 0.01  # of the survey's extent: how far a station may have moved since the reference
MOST_DRAWN = 160, 32  # traces of a shot: along a line, and over an area


def with_reference(data: Data, reference: Data, name: str) -> Data:
    """Gives each trace the reference's at about its positions. Both hold the same frequencies."""
    if reference.sources.shape[1] != data.sources.shape[1]:
        raise InputError(f"{name}: give its points as many coordinates as the data's")
    extent = _extent(data)
    shot = _counterparts(data.sources, reference.sources, extent)
    columns = np.full(data.channels.shape, -1)
    for row in np.flatnonzero(shot >= 0):
        # Shot by shot, since a towed spread passes near the receivers of other shots.
        own, theirs = data.channels[row], reference.channels[shot[row]]
        if own.max() >= 0 and (held := np.flatnonzero(theirs >= 0)).size:
            ends = data.receivers[own[own >= 0]], reference.receivers[theirs[held]]
            columns[row, own >= 0] = np.append(held, -1)[_counterparts(*ends, extent)]
    if (missing := data.live & (columns < 0)).sum() > UNMATCHED * data.live.sum():
        row, column = np.argwhere(missing)[0]
        raise InputError(
            f"{name} is of another geometry: it lacks {missing.sum()} of the data's "
            f"{data.live.sum()} traces, such as that from the source at "
            f"{describe_point(data.sources[row])} to the receiver at "
            f"{describe_point(data.receivers[data.channels[row, column]])}. data.reference is "
            "the same survey, recorded in the starting model's medium. A station may have moved "
            f"by half the way to its neighbour, and by at most {MOVED * extent:.3g} m"
        )
    live = data.live & (columns >= 0) & reference.live[shot[:, None], columns]
    if not live.any():
        raise InputError(f"{name}: no trace is live both here and in the data; check the file")
    if lost := (data.live & ~live).sum():
        log.warning("%s: dropped %d traces that are dead or absent in this reference", name, lost)
    values = np.where(live, reference.values[:, shot[:, None], columns], 0)
    now, then = _ends(data), _ends(reference)[shot[:, None], columns]
    moves = np.linalg.norm(then - now, axis=-1)[live].max(axis=0)
    points = None
    if moves.max() > 1e-7 * extent:  # more than single precision's rounding
        log.info("%s: its shots stood up to %.3g m away, and its receivers %.3g m", name, *moves)
        points = np.where(live[..., None, None], then, now)
    return replace(data, live=live, reference=values, reference_points=points)


def _ends(data: Data) -> np.ndarray:
    """(ns, nc, 2, dim): each trace's source and receiver."""
    return np.stack(np.broadcast_arrays(data.sources[:, None], data.receivers[data.channels]), 2)


def without_excluded(data: Data, settings: DataSettings) -> Data:
    if not (settings.exclude_shots or settings.exclude_receivers):
        return data
    shots = _named(settings.exclude_shots, data.sources, _extent(data), "shot")
    receivers = _named(settings.exclude_receivers, data.receivers, _extent(data), "receiver")
    live = data.live & ~shots[:, None] & ~receivers[data.channels]
    if not live.any():
        raise InputError("data.exclude_shots and exclude_receivers leave no trace; exclude fewer")
    return replace(data, live=live)


def with_dead_stations_inside(data: Data, grid: Grid) -> Data:
    """Moves those outside the model onto the nearest live one, so that all keep their numbers."""
    moved = {}
    for name, used in zip(("sources", "receivers"), data.live_stations, strict=True):
        points = moved[name] = getattr(data, name).copy()
        if points.shape[1] == grid.dimension and (away := ~used & ~grid.contains(points)).any():
            points[away] = points[used][KDTree(points[used]).query(points[away])[1]]
    return replace(data, **moved)


def _named(entries: Exclusions, points: np.ndarray, extent: float, noun: str) -> np.ndarray:
    key, named = f"data.exclude_{noun}s", np.zeros(len(points), bool)
    for entry in entries:
        if isinstance(entry, int):
            if entry > len(points):
                raise InputError(
                    f"{key} names {noun} {entry}, but there are {len(points)}. Give numbers "
                    "counted from 1, or positions as in [[x, z], [x, z]]"
                )
            named[entry - 1] = True
            continue
        if len(entry) != points.shape[1]:
            raise InputError(f"{key} has {list(entry)}; give {points.shape[1]} coordinates")
        distances = np.linalg.norm(points - entry, axis=1)
        nearest = int(distances.argmin())
        if distances[nearest] > _reach(points, extent)[nearest]:
            raise InputError(
                f"{key}: no {noun} lies at {describe_point(np.array(entry))}; the nearest is "
                f"number {nearest + 1}, at {describe_point(points[nearest])}"
            )
        named |= distances == distances[nearest]
    for index in np.flatnonzero(named):
        log.info("%s: left out %s %d, at %s", key, noun, index + 1, describe_point(points[index]))
    return named


def _counterparts(points: np.ndarray, others: np.ndarray, extent: float) -> np.ndarray:
    """Each point's row of `others`; −1 for none."""
    reach = 2 * _reach(points, extent) * (1 - 1e-6)  # so that no two have the same
    # Repeated positions pair off in order.
    if points.shape == others.shape and (np.linalg.norm(points - others, axis=1) <= reach).all():
        return np.arange(len(points))
    distances, nearest = KDTree(others).query(points)
    return np.where(distances <= reach, nearest, -1)


def _reach(points: np.ndarray, extent: float) -> np.ndarray:
    """How far from each point a position still means that point, rounded."""
    gaps = KDTree(np.unique(points, axis=0)).query(points, [2])[0][:, 0]
    return np.minimum(gaps / 4, MOVED * extent / 2)


def _extent(data: Data) -> float:
    return float(np.ptp(np.vstack([data.sources, data.receivers]), axis=0).max())


def evenly_spread(data: Data, shot: int) -> np.ndarray:
    """An even choice of a shot's live traces: along the line, or in 3-D by offset."""
    live = np.flatnonzero(data.live[shot])
    points = data.receivers[data.channels[shot, live]]
    is_area = points.shape[1] == 3
    order = np.linalg.norm(points - data.sources[shot], axis=1) if is_area else line_order(points)
    return live[np.argsort(order, kind="stable")][:: 1 + (len(live) - 1) // MOST_DRAWN[is_area]]
