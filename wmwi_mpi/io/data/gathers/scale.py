"""Whether a survey's size agrees with its offset header, its sampling and its model."""

import logging

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.headers import TraceHeaders
from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

SLOW, FAST = 300.0, 10_000.0  # m/s
DEGREES = "If they are degrees of longitude and latitude, give metres with data.geometry"


def check_scale(
    sources: np.ndarray,
    receivers: np.ndarray,
    headers: TraceHeaders,
    rows: np.ndarray,
    grid: Grid | None,
) -> None:
    """The points, (traces, 3), are those of these `rows` of the headers."""
    if headers.settings.geometry is None and headers.settings.coordinate_scalar is None:
        _against_offsets(sources, receivers, headers, rows, grid)
    farthest = np.linalg.norm((receivers - sources)[:, :2], axis=1).max()
    # A survey down one well has no width either, but neither has it a longitude and a latitude.
    like_degrees = (abs(receivers[:, :2]) <= [360, 90]).all() and abs(
        receivers[:, 1]
    ).min() > 10 * farthest
    relief = 0 if like_degrees else np.ptp(sources[:, 2]) + np.ptp(receivers[:, 2])
    if farthest and farthest + relief < SLOW * headers.intervals.min():
        raise InputError(
            f"{headers.name}: no receiver is over {farthest:.3g} m from its source, which a wave "
            f"crosses within one sample of {headers.intervals.min():g} s. Check the coordinates: "
            f"if their scalar is wrong, set data.coordinate_scalar. {DEGREES}. If the time is "
            "wrong, set data.sample_interval"
        )


def _against_offsets(
    sources: np.ndarray,
    receivers: np.ndarray,
    headers: TraceHeaders,
    rows: np.ndarray,
    grid: Grid | None,
) -> None:
    stated = abs(headers.lengths(FIELD.offset, scalar=None)[rows])
    if not stated.any():
        return
    far = stated >= np.median(stated[stated > 0])
    stated, apart = stated[far], (receivers - sources)[far]
    # Writers give the offset along x, on the map, or on the slant.
    distances = [np.linalg.norm(apart[:, :axes], axis=1) for axes in (1, 2, 3)]
    if any(np.median(abs(d - stated) - 0.1 * stated) <= 0.6 for d in distances):
        return
    distance = distances[1]
    low, ratio, high = np.percentile(distance / stated, [25, 50, 75])
    doubt = (
        f"{headers.name}: the coordinates give offsets of about {np.median(distance):.4g} m where "
        f"the offset header (byte 37) has {np.median(stated):.4g} m. If the header is right, set "
        "data.coordinate_scalar, or data.headers for coordinates at other bytes or in floats. "
        f"{DEGREES}. If they are right, confirm their scalar with data.coordinate_scalar = "
        f"{headers.values(FIELD.SourceGroupScalar, 2)[0] or 1}"
    )
    if not 0 < high < 2 * low or 0.5 < ratio < 2:  # no matter of scale
        log.warning(doubt)
        return
    # The survey's size by either reading, as a share of the most that is plausible.
    if grid is None:
        size = distance.max() / (FAST * (headers.intervals * headers.samples).max())
    else:
        extent = np.ptp(np.vstack([sources, receivers])[:, :2], axis=0)
        size = np.hypot(*extent) / np.linalg.norm(grid.lengths[1:])
    other = size / ratio
    if size <= 1.1 and other > 4:  # as from writers that scale the offset like the coordinates
        log.info("%s: its offset header is not in metres, and is not used", headers.name)
    elif grid is not None and other <= 1.1 and not (min(0.5, other) < size <= 1.1):
        raise InputError(doubt)
    else:
        log.warning(doubt)
