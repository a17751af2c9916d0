"""A job's first breaks: picked from its gathers, or read from the file that [data] names."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.picks import read_picks
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.processing.first_breaks import first_breaks
from wmwi_mpi.processing.pick_checks import ShotErrors, merged, shot_errors, warnings_of
from wmwi_mpi.survey.components import held_components, with_only
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import line_order
from wmwi_mpi.survey.map_frame import in_frame
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.picks import PickedGather, Picks, station_spacing
from wmwi_mpi.survey.stations import ENDS, live_points, on_the_ground

log = logging.getLogger(__name__)

MOST_PICKED, MOST_CHECKED = 30_000, 6000  # traces
SHOWN, MOST_WIGGLES = 6, 60  # gathers, and the traces of each


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    """`lateness`: on geophones, the time of a typical trace's peak over that of its first break.
    `of_traces`: the picks' times for each trace of the gathers' files, or NaN."""

    picks: Picks
    errors: ShotErrors
    gathers: tuple[PickedGather, ...]
    lateness: float = 1.0
    of_traces: np.ndarray | None = None


def first_breaks_of(
    recording: Recording, stations: Data, start: Model, in_full: bool
) -> FirstBreaks | None:
    """`stations` are what the recording last read. None if nothing can be picked."""
    every, clearest = stations, held_components(stations)[:1]
    stations = with_only(every, *clearest)
    shots, channels = np.nonzero(stations.live)
    if name := recording.settings.picks:
        picks = _given(recording.base / name, recording, stations, start)
    else:
        picks = first_breaks(
            stations.sources[shots],
            stations.receivers[stations.channels[shots, channels]],
            lambda rows: recording.traces(shots[rows], channels[rows]),
            MOST_PICKED if in_full else MOST_CHECKED,
            shots,
        )
    if not len(picks) or not picks.offsets.any():
        return None
    log.info(
        "first breaks: %d of %d traces, %s; their typical uncertainty is %.2g s",
        *(len(picks), len(shots), f"from {name}" if name else "picked automatically"),
        np.median(picks.uncertainties),
    )
    for warning in warnings_of(errors := shot_errors(picks)):
        log.warning(warning)
    if recording.held is not None:
        return FirstBreaks(picks, errors, (), recording.lateness)
    times = _times_of_traces(every, picks, min(start.grid.spacing) / 10)
    lateness = 1.0 if clearest == ["pressure"] else _lateness(recording, shots, channels, times)
    shown = _shown(recording, stations, picks, errors)
    of_traces = recording.in_file_order(every, times[every.live])
    return FirstBreaks(picks, errors, shown, lateness, of_traces)


def _times_of_traces(stations: Data, picks: Picks, reach: float) -> np.ndarray:
    """(ns, nc): the pick at each live trace's source and receiver, or NaN."""
    shots, channels = np.nonzero(stations.live)
    ends = np.c_[stations.sources[shots], stations.receivers[stations.channels[shots, channels]]]
    gaps, nearest = KDTree(np.c_[picks.sources, picks.receivers]).query(ends)
    times = np.full(stations.live.shape, np.nan)
    times[shots, channels] = np.where(gaps < reach, picks.times[nearest], np.nan)
    return times


def _lateness(
    recording: Recording, shots: np.ndarray, channels: np.ndarray, first_breaks: np.ndarray
) -> float:
    picked = np.flatnonzero(first_breaks[shots, channels] > 0)
    if not len(picked):
        return 1.0
    some = picked[:: 1 + len(picked) // MOST_WIGGLES // SHOWN]
    times, traces = recording.traces(shots[some], channels[some])
    peaks = abs(traces - np.median(traces, axis=1, keepdims=True)).argmax(axis=1)
    return float(np.median(times[peaks] / first_breaks[shots[some], channels[some]]))


def _given(path: Path, recording: Recording, stations: Data, start: Model) -> Picks:
    """Each end of a pick is moved to the station that it means. Programs for picking often know
    no elevations, so those count only where stations lie one below another."""
    picks, grid = read_picks(path, recording.settings.datum), start.grid
    on_map = picks.sources[:, 1].any() or picks.receivers[:, 1].any()
    line = recording.line if on_map and not _is_framed(picks, start) else None
    picks = replace(picks, **{end: in_frame(getattr(picks, end), line, grid) for end in ENDS})
    reach, known, moved = station_spacing(picks) / 4, np.ones(len(picks), bool), {}
    for end, own in live_points(stations).items():
        own, points = np.unique(own, axis=0), getattr(picks, end)
        apart = KDTree(own[:, :-1]).query(own[:, :-1], 2)[0][:, 1]
        axes = slice(None) if np.median(apart) < reach else slice(-1)
        if start.topography is not None and axes.stop is None:
            points = on_the_ground(points, start, False)
        gaps, nearest = KDTree(own[:, axes]).query(points[:, axes])
        moved[end], known = own[nearest], known & (gaps <= max(reach, min(grid.spacing) / 2))
    if known.mean() < 0.2:
        raise InputError(
            f"{path}: only {known.sum()} of its {len(picks)} picks lie at the data's stations; "
            "give its positions in metres, in the coordinates of the gathers"
        )
    if not known.all():
        log.warning("%s: %d picks are at no live station, and are left out", path, (~known).sum())
    picks = merged(replace(picks, **moved)[known])
    if stations.duration and np.median(picks.times) > stations.duration:
        raise InputError(
            f"{path}: its times are about {np.median(picks.times):.3g} s, but the records end at "
            f"{stations.duration:.3g} s; give seconds, or head the column t/ms or time_ms"
        )
    return picks


def _is_framed(picks: Picks, start: Model) -> bool:
    """Whether they are in a 3-D model's coordinates already, as those that wmwi writes are."""
    places = np.column_stack([picks.sources[:, :2], np.full(len(picks), start.grid.origin[-1])])
    return start.grid.dimension == 3 and bool(start.grid.contains(places).all())


def _shown(
    recording: Recording, stations: Data, picks: Picks, errors: ShotErrors
) -> tuple[PickedGather, ...]:
    """The doubtful shots, and then an even choice of the others."""
    count, found = len(errors.sources), []
    doubtful = np.flatnonzero(errors.misplaced | errors.mistimed)[: SHOWN // 2]
    even = np.linspace(0, count - 1, SHOWN - len(doubtful)).round().astype(int)
    for source in errors.sources[np.union1d(doubtful, even)]:
        shot = int(np.argmax((stations.sources == source).all(axis=1) * stations.live.sum(axis=1)))
        channels = np.flatnonzero(stations.live[shot])
        points = stations.receivers[stations.channels[shot, channels]]
        offsets = np.linalg.norm(points - source, axis=1)
        order = np.argsort(offsets if len(source) == 3 else line_order(points))
        order = order[:: 1 + (len(order) - 1) // MOST_WIGGLES]
        own = picks[(picks.sources == source).all(axis=1)]
        gaps, nearest = KDTree(own.receivers).query(points[order])
        onsets = np.where(gaps == 0, [own.times[nearest], own.uncertainties[nearest]], np.nan)
        times, traces = recording.traces(np.full(len(order), shot), channels[order])
        end = max(1.4 * np.percentile(own.times, 95), times[0] + 20 * (times[1] - times[0]))
        early = (times > -end / 10) & (times < end)
        found.append(PickedGather(shot, offsets[order], times[early], traces[:, early], *onsets))
    return tuple(found)
