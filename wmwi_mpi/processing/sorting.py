"""Sorting a heap of traces into shots and receivers, the same way whatever their order."""

import logging
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.components import ORDER, ranks
from wmwi_mpi.survey.data import Data

log = logging.getLogger(__name__)


def arrange(
    frequencies: np.ndarray,
    sources: np.ndarray,
    receivers: np.ndarray,
    shots: np.ndarray,
    spectra: np.ndarray,
    recorded: int,
    components: np.ndarray,
) -> tuple[Data, np.ndarray]:
    """Data from each trace's source, receiver, shot number, spectrum (nf, traces) and component.

    A spectrum of zeros makes a dead trace. `recorded` counts the traces before any were dropped.
    With the data comes (ns, nc): which of these traces each of theirs is, or −1.
    """
    shot_points, shot = distinct(np.column_stack([sources, shots]))
    shot_points = shot_points[:, :-1]
    sensors, receiver = distinct(np.column_stack([ranks(components), receivers]))
    receiver_points, component = sensors[:, 1:], np.take(ORDER, sensors[:, 0].astype(int))
    ns, nr = len(shot_points), len(receiver_points)
    pairs, pair = np.unique(shot * nr + receiver, return_inverse=True)
    repeats = np.bincount(pair, spectra.any(axis=0))
    if len(pairs) < len(pair):
        log.warning(
            "%d traces repeat the shot and receiver of another; they are averaged",
            len(pair) - len(pairs),
        )
    row, column = np.divmod(pairs, nr)
    width = int(np.bincount(row).max())
    fixed = width == nr or ns * nr <= recorded
    width = nr if fixed else width
    require_memory(ns * width * (32 * len(frequencies) + 10), f"{ns} shots of {width} traces")
    channels = None
    if not fixed:
        column = np.arange(len(pairs)) - np.searchsorted(row, row)
        channels = np.full((ns, width), -1)
        channels[row, column] = pairs % nr
    live = np.zeros((ns, width), bool)
    live[row, column] = repeats > 0
    values = np.zeros((len(frequencies), ns, width), complex)
    for plane, spectrum in zip(values, spectra, strict=True):
        total = np.bincount(pair, spectrum.real) + 1j * np.bincount(pair, spectrum.imag)
        plane[row, column] = total / repeats.clip(1)
    numbers = np.full(live.shape, -1)
    numbers[row[pair], column[pair]] = np.arange(len(pair))
    data = Data(frequencies, shot_points, receiver_points, values, live=live, channels=channels)
    return replace(data, component=component), numbers


def without_rounding(
    sources: np.ndarray, receivers: np.ndarray, records: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gives each shot and each station one position, where its traces differ only by rounding."""
    size = 2 * np.median(np.linalg.norm(receivers - sources, axis=1))
    record = np.unique(records, return_inverse=True)[1]
    widths, limit = _boxes(sources, record)[1], min(2.0, size / 300)
    # In one shot's record, no receiver comes twice.
    if widths.any() and len(distinct(np.c_[receivers, record])[0]) == len(record):
        sources = _centred(sources, record, limit)
        if (split := (widths > limit) & (widths < size / 20)).any():
            log.warning(
                "within %d records (the first is %d) the source moves by up to %.3g m, so each "
                "is read as several shots; if each is one, give its position with data.geometry",
                *(split.sum(), np.unique(records)[split][0], widths[split].max()),
            )
    reach = min(0.1, size / 2000)
    return _clustered(sources, reach), _clustered(receivers, reach)


def _clustered(points: np.ndarray, reach: float) -> np.ndarray:
    """Only where most traces share their point: a towed spread has a few twins by chance."""
    rows, index = distinct(points)
    gaps, nearest = KDTree(rows).query(rows, 30, distance_upper_bound=reach)
    links = np.nonzero(np.isfinite(gaps))[0], nearest[np.isfinite(gaps)]
    count, cluster = connected_components(
        coo_array((np.ones(len(links[0])), links), (len(rows),) * 2)
    )
    return _centred(points, cluster[index], 2 * reach) if 1.5 * count <= len(points) else points


def _centred(points: np.ndarray, group: np.ndarray, width: float) -> np.ndarray:
    """Each point moved to the middle of its group, unless that is wider than this."""
    middles, widths = _boxes(points, group)
    narrow = (widths > 1e-9) & (widths <= width)
    if not narrow.any():
        return points
    widest = widths[narrow].max()
    log.info("merged positions of one shot or receiver that differ by up to %.2g m", widest)
    return np.where(narrow[group, None], middles[group], points)


def _boxes(points: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each group, and its greatest width along an axis."""
    order = np.argsort(group, kind="stable")
    firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
    low, high = (end.reduceat(points[order], firsts) for end in (np.minimum, np.maximum))
    return (low + high) / 2, (high - low).max(axis=1)


def shot_numbers(
    sources: np.ndarray,
    receivers: np.ndarray,
    records: np.ndarray,
    files: np.ndarray,
    clocks: np.ndarray,
) -> np.ndarray:
    """Each trace's shot. One that is fired again at the same place is another shot, since a
    second blow has its own signature and trigger time."""
    points, shot = distinct(np.column_stack([sources, records]))
    # Record numbers may instead count traces, receivers or midpoints, or be the same throughout.
    if len(points) != len(np.unique(records)) or 2 * len(points) > len(records):
        shot = distinct(sources)[1]
    receiver = distinct(receivers)[1]
    turn = _turns(shot, receiver, clocks)
    if not turn.any():
        return shot
    # Where no numbers tell the blows apart, their files do, unless these are a receiver's each.
    if 2 * len(distinct(np.c_[shot, files])[0]) <= len(distinct(np.c_[shot, files, receiver])[0]):
        shot = distinct(np.c_[shot, files * np.isin(shot, shot[turn > 0])])[1]
        turn = _turns(shot, receiver, clocks)
    again = 2 * np.bincount(shot, turn == 1) > np.bincount(shot, turn == 0)
    if again.any():
        log.warning(
            "%d shots have several traces at most of their receivers, which are read as repeated "
            "shots. If they are components, mark them in the headers, or save one on its own",
            again.sum(),
        )
    return distinct(np.c_[shot, turn * again[shot]])[1]


def _turns(shot: np.ndarray, receiver: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    """How many earlier traces have the same shot and receiver as each one."""
    pair = shot * (receiver.max() + 1) + receiver
    order, turns = np.lexsort([clocks, pair]), np.empty(len(pair), int)
    turns[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    return turns


def distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, to a nanometre and sorted, and each row's place among them."""
    points = points.round(9) + 0.0
    order = np.lexsort(points.T[::-1])  # far quicker than np.unique's rows
    new = np.r_[True, np.diff(points[order], axis=0).any(axis=1)]
    index = np.empty(len(points), int)
    index[order] = np.cumsum(new) - 1
    return points[order[new]], index
