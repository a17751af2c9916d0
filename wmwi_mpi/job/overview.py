"""Reading enough of a survey for a first look, however large it is."""

import logging
from collections.abc import Sequence

import numpy as np
import scipy  # its slow `signal` is loaded only on first use
from scipy.spatial import KDTree

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.processing.first_breaks import first_breaks
from wmwi_mpi.processing.pick_checks import shot_errors, warnings_of
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import line_order
from wmwi_mpi.survey.overview import Gather, Overview
from wmwi_mpi.survey.picks import Picks

log = logging.getLogger(__name__)

SAMPLES = 8_000_000  # of each kind of gather: a byte each in the page
MOST_TRACES, LONGEST = 500, 2000  # of a gather, and the samples of a trace
ALL_PICKED = 2500  # traces; of a larger survey, a few gathers are picked at some of theirs
PICKED_GATHERS, PICKED_TRACES = 12, 60


def overview(recording: Recording, stations: Data, named: Sequence[int]) -> Overview:
    """`stations` are what the recording last read. The `named` shots, from 1, are always shown."""
    with said_elsewhere():
        spectrum = recording.amplitude_spectrum()
    if recording.held is not None:
        return Overview(stations, spectrum, {}, None)
    shots, channels = np.nonzero(stations.live)
    receivers = stations.channels[shots, channels]
    ends = stations.sources[shots], stations.receivers[receivers]

    def read(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return recording.traces(shots[rows], channels[rows])

    if absent := [n for n in named if n - 1 not in shots]:
        raise InputError(f"report.shots names shot {absent[0]}, but there are {shots.max() + 1}")
    traces = SAMPLES // min(len(read(np.zeros(1, int))[0]), LONGEST)
    count = max(traces // min(np.bincount(shots).max(), MOST_TRACES), 1)
    numbers = np.union1d(_evenly(np.unique(shots), count), np.array(named, int) - 1)
    chosen = {
        "shot": {n: _ordered(np.flatnonzero(shots == n), ends[1], ends[0]) for n in numbers},
        "receiver": _receiver_gathers(stations, receivers, ends, traces),
    }
    on_nodes = len(stations.sources) > 2 * len(stations.receivers)
    rows = np.arange(len(shots))
    if len(rows) > ALL_PICKED:
        gathers = list(chosen["receiver" if on_nodes else "shot"].values())
        few = _evenly(np.arange(len(gathers)), PICKED_GATHERS)
        rows = np.concatenate([gathers[n][:: 1 + len(gathers[n]) // PICKED_TRACES] for n in few])
    picks = first_breaks(ends[0][rows], ends[1][rows], lambda n: read(rows[n]), shots=shots[rows])
    log.info("first breaks: found on %d of the %d traces that were examined", len(picks), len(rows))
    times = np.full(len(shots), np.nan)
    if len(picks):
        gaps, pick = KDTree(np.c_[picks.sources, picks.receivers]).query(np.hstack(ends)[rows])
        times[rows] = np.where(gaps == 0, picks.times[pick], np.nan)
        _warn(picks)
    places = {"shot": (stations.sources, ends[1]), "receiver": (stations.receivers, ends[0])}
    found = {
        kind: [
            Gather(
                int(n), places[kind][0][n], places[kind][1][own], *_short(*read(own)), times[own]
            )
            for n, own in gathers.items()
        ]
        for kind, gathers in chosen.items()
    }
    return Overview(stations, spectrum, found, picks if len(picks) else None)


def _receiver_gathers(
    stations: Data, receivers: np.ndarray, ends: tuple[np.ndarray, np.ndarray], traces: int
) -> dict[int, np.ndarray]:
    """A towed receiver never comes back to its place, so half a group interval counts as there."""
    fullest = stations.live.sum(axis=1).argmax()
    spread = stations.receivers[stations.channels[fullest, stations.live[fullest]]]
    reach = 0.49 * np.median(KDTree(spread).query(spread, 2)[0][:, 1]) * (len(spread) > 1)
    tree, used = KDTree(ends[1]), np.unique(receivers)
    reach = 0.0 if stations.fixed_spread or not np.isfinite(reach) else reach
    fold = tree.query_ball_point(stations.receivers[_evenly(used, 9)], reach, return_length=True)
    return {
        n: _ordered(np.array(tree.query_ball_point(stations.receivers[n], reach)), *ends)
        for n in _evenly(used, max(traces // min(fold.max(), MOST_TRACES), 1))
    }


def _ordered(rows: np.ndarray, others: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Along the line, or in 3-D by offset."""
    offsets = np.linalg.norm(others[rows] - common[rows], axis=1)
    order = offsets if others.shape[1] == 3 else line_order(others[rows])
    return rows[np.argsort(order, kind="stable")][:: 1 + (len(rows) - 1) // MOST_TRACES]


def _evenly(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _short(times: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (step := -(-len(times) // LONGEST)) > 1:
        times = times[::step]
        traces = scipy.signal.resample_poly(traces, 1, step, 1, padtype="median")
    return times, traces.astype(np.float32)


def _warn(picks: Picks) -> None:
    for warning in warnings_of(shot_errors(picks)) if picks.offsets.any() else ():
        log.warning(warning)
