"""Sorting a heap of traces into shots and receivers, the same way whatever their order."""

import logging

import numpy as np

from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data

log = logging.getLogger(__name__)


def arrange(
    frequencies: np.ndarray,
    sources: np.ndarray,
    receivers: np.ndarray,
    records: np.ndarray,
    spectra: np.ndarray,
    recorded: int,
) -> Data:
    """Data from each live trace's source, receiver, record number and spectrum (nf, traces).

    `recorded` counts the traces before any were dropped.
    """
    shot_points, shot = _shots(sources, records)
    receiver_points, receiver = _distinct(receivers)
    ns, nr = len(shot_points), len(receiver_points)
    pairs, pair, repeats = np.unique(shot * nr + receiver, return_inverse=True, return_counts=True)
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
    live[row, column] = True
    values = np.zeros((len(frequencies), ns, width), complex)
    for plane, spectrum in zip(values, spectra, strict=True):
        total = np.bincount(pair, spectrum.real) + 1j * np.bincount(pair, spectrum.imag)
        plane[row, column] = total / repeats
    return Data(frequencies, shot_points, receiver_points, values, live=live, channels=channels)


def _shots(sources: np.ndarray, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A shot fired again at the same place is another shot, with its own signature."""
    points, shot = _distinct(np.column_stack([sources, records]))
    # Record numbers may instead count traces, receivers or midpoints, or be the same throughout.
    if len(points) == len(np.unique(records)) and 2 * len(points) <= len(records):
        return points[:, :-1], shot
    return _distinct(sources)


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, to a nanometre and sorted, and each row's place among them."""
    rows, index = np.unique(points.round(9) + 0.0, axis=0, return_inverse=True)
    return rows, index.ravel()
