"""Whether a survey's size agrees with its offset header, its sampling and its model."""

import logging

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.headers import TraceHeaders, span
from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.io.units import FOOT
from wmwi_mpi.processing.sorting import distinct
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

SLOW, FAST = 300.0, 10_000.0  # m/s
RADAR = 2e-5  # seconds: shorter records are of waves that travel at the speed of light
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
        _doubt_scalars(receivers, headers, rows)
    if headers.settings.geometry is None and grid is not None:
        _doubt_feet(np.vstack([sources, receivers]), headers, grid)
    _against_time(sources, receivers, headers)


def _against_time(sources: np.ndarray, receivers: np.ndarray, headers: TraceHeaders) -> None:
    offsets = np.linalg.norm((receivers - sources)[:, :2], axis=1)
    farthest, usual = offsets.max(), np.median(offsets)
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
    end = (headers.delays + headers.intervals * headers.samples).max()
    if headers.settings.sample_interval is None and end > RADAR and usual > 10 * FAST * end:
        log.warning(
            "%s: the traces end after %.3g s, long before a wave can cover their usual offset of "
            "%.4g m. If the headers' interval is not in microseconds, set data.sample_interval; "
            "if the coordinates are wrong, set data.coordinate_scalar",
            *(headers.name, end, usual),
        )


def _doubt_scalars(receivers: np.ndarray, headers: TraceHeaders, rows: np.ndarray) -> None:
    """Scalars may differ between traces, but then they bring stations together, and not apart."""
    scalars = headers.values(FIELD.SourceGroupScalar, 2)[rows]
    if not np.ptp(scalars):
        return
    stored = np.column_stack([headers.values(byte)[rows] for byte in (FIELD.GroupX, FIELD.GroupY)])
    if 1 < len(distinct(stored)[0]) < 0.8 * len(distinct(receivers[:, :2])[0]):
        log.warning(
            "%s: traces with the same receiver coordinates have different scalars (byte 71: %s), "
            "which puts them far apart. If one scalar holds for all, set data.coordinate_scalar",
            *(headers.name, span(scalars)),
        )


def _doubt_feet(points: np.ndarray, headers: TraceHeaders, grid: Grid) -> None:
    """Some files in metres are flagged as in feet."""
    if headers.settings.length_unit or any(
        file.unit != FOOT or headers.is_seg2 for file in headers.files
    ):
        return
    share = np.hypot(*np.ptp(points[:, :2], axis=0)) / np.linalg.norm(grid.lengths[1:])
    if 0.6 < share / FOOT < 1.001:
        log.warning(
            "%s is flagged as in feet, and so covers %.0f %% of the model's width; in metres it "
            'would cover %.0f %%. Set data.length_unit to "ft" or "m"',
            *(headers.name, 100 * share, 100 * share / FOOT),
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
    # Writers give the offset along x, on the map, or on the slant.
    distances = [np.linalg.norm((receivers - sources)[:, :axes], axis=1) for axes in (1, 2, 3)]
    excess = abs(np.array(distances) - stated) - 0.1 * stated - 0.6
    if (np.median(excess[:, far], axis=1) <= 0).any():
        # Near the source, a nominal offset may be far from the true one.
        odd = (excess.min(axis=0) > 0.05 * stated.max()) & (stated > 0)
        if odd.any():
            first = np.argmax(odd)
            log.warning(
                "%s: the coordinates of %d traces contradict their offset header (byte 37). The "
                "first, trace %d, has %.4g m by them and %.4g m by it. If their scalar is wrong, "
                "set data.coordinate_scalar; or give the positions with data.geometry",
                headers.files[headers.file_index[rows][first]].path,
                *(odd.sum(), headers.trace_index[rows][first] + 1),
                *(distances[1][first], stated[first]),
            )
        return
    stated, distance = stated[far], distances[1][far]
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
