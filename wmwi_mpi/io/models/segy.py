"""Models in SEG-Y and SU files: a trace for each column of nodes, sampled in depth."""

import logging
import re
from dataclasses import replace

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.positions import ANGLES
from wmwi_mpi.io.formats.segy import FIELD, TraceFile, doubt_scalar, scaled
from wmwi_mpi.io.formats.segy_layout import IEEE
from wmwi_mpi.io.models.axes import TRACES, permutation
from wmwi_mpi.io.models.stored import OWN_UNITS, Request, Stored, doubt_lengths
from wmwi_mpi.io.units import CONVERSIONS, DEEPEST, unit_in
from wmwi_mpi.survey.air import refuse_signed
from wmwi_mpi.survey.map_frame import cover_an_area, first_row, lateral_grid

log = logging.getLogger(__name__)

POSITIONS = [
    (FIELD.CDP_X, FIELD.CDP_Y),
    (FIELD.SourceX, FIELD.SourceY),
    (FIELD.GroupX, FIELD.GroupY),
]
SU_GRID = (181, 189, 185, 193)  # d1, d2, f1 and f2, as floats
TITLE = re.compile(r"WMWI (\w+) MODEL, FORMAT VERSION")


def read_segy_model(request: Request) -> Stored:
    path = request.path
    file = TraceFile(path, request.recipe.sample_format)
    traces = file.traces()
    refuse_signed(traces, request.quantity, str(path))  # before their positions are judged
    is_confirmed = request.recipe.sample_format or request.recipe.units
    if request.quantity == "velocity" and not is_confirmed:
        _doubt_ibm(traces, file)
    stored = _as_exported(traces, file, request) or _from_headers(traces, file, request)
    if request.recipe.axes:  # the traces are not columns after all
        dimension = stored.values.ndim
        values = np.moveaxis(stored.values, 0, -1)
        if request.recipe.axes != TRACES[dimension]:
            return Stored(values.transpose(permutation(request.recipe.axes, dimension, path)))
        return replace(stored, oriented=True)
    return stored


def _doubt_ibm(traces: np.ndarray, file: TraceFile) -> None:
    """Rock's 1400 to 8000 m/s in IBM floats, if read as IEEE ones, are 215 to 637."""
    is_foreign = not TITLE.search(file.text)
    if is_foreign and file.format == IEEE and 215 < traces.min() <= traces.max() < 637:
        log.warning(
            "%s is read as %.4g to %.4g m/s, which is also what rock gives if IBM floats are "
            'marked as IEEE ones. Add sample_format = "ibm", or confirm it with "float32"',
            *(file.path, traces.min(), traces.max()),
        )


def _as_exported(traces: np.ndarray, file: TraceFile, request: Request) -> Stored | None:
    """Our own files give the exact grid in the textual header, as the integer fields cannot."""
    pattern = r"AXIS [XYZ] +NODES (\d+) +FIRST ([-+.\dE]+) +STEP ([-+.\dE]+)"
    try:
        counts, corner, spacing = np.array(re.findall(pattern, file.text), float).T
    except ValueError:
        return None
    title = TITLE.search(file.text)
    if not title or len(counts) not in (2, 3) or counts[0] != file.samples:
        return None
    if counts[1:].prod() != file.count:
        # Cut between two traces, a file looks whole but for this count.
        if request.recipe.spacing:
            return None
        raise InputError(
            f"{file.path} has {file.count} of its {counts[1:].prod():.0f} traces; if it is "
            "truncated, copy it again, and if it was cut on purpose, give "
            "{ file = ..., spacing = ... }"
        )
    ends = re.findall(r"LINE (?:ZERO|ONWARDS) +EAST (-?\d+\.\d+) +NORTH (-?\d+\.\d+)", file.text)
    line = first_row(np.array(ends, float), corner) if len(ends) == 2 else None
    values = traces.T.reshape(counts.astype(int))
    units = unit_in(OWN_UNITS.get(title[1].lower(), ""), CONVERSIONS)
    return Stored(values, spacing, corner, units=units, length="m", line=line, upwards=False)


def _su_grid(file: TraceFile) -> np.ndarray:
    """SU's d1, d2, f1 and f2; a step is 0 where it is not set."""
    words = np.array([file.header(byte)[0] for byte in SU_GRID], np.int32).view(np.float32)
    grid = np.array([float(str(word)) for word in words])  # 0.1, not 0.10000000149
    is_set = (grid[:2] > 1e-6) & (grid[:2] < 1e5) & (file.path.suffix.lower() == ".su")
    return np.r_[np.where(is_set, grid[:2], 0), grid[2:]]


def _depth_step(interval: float, across: float, file: TraceFile) -> float:
    """The interval field is in thousandths of the unit of length, or for want of room in whole
    ones. Whole ones must give a depth that a model can have, and cells that are not too tall;
    steps of hundreds of metres are rare, so they must be about as wide."""
    tallest = across * (32 if interval < 500 else 3)
    step = interval if interval <= min(tallest, DEEPEST / file.samples) else interval / 1000
    log.info(
        "%s: its sample interval, %g, is read as a depth step of %g", file.path, interval, step
    )
    return step


def _are_angles(points: np.ndarray, file: TraceFile, request: Request) -> bool:
    greatest = ANGLES.get(int(file.header(FIELD.CoordinateUnits, 2).max()), 0)
    if request.recipe.length_unit or request.recipe.coordinate_scalar:
        return False
    if abs(points).max() > greatest:
        return False
    if points[:, 1].any():
        doubt_lengths(request, "bytes 89–90 say that its coordinates are longitude and latitude")
    elif not request.recipe.spacing:  # hardly a line on the equator
        log.warning(
            "%s: bytes 89–90 call its coordinates angles, but with y = 0 they are read as lengths. "
            "Confirm that with length_unit, or give the spacing in metres",
            file.path,
        )
    return bool(points[:, 1].any())


def _from_headers(traces: np.ndarray, file: TraceFile, request: Request) -> Stored:
    points = _positions(file, request.recipe.coordinate_scalar)
    index = _arrangement(file, points, request)
    d1, d2, f1, f2 = _su_grid(file)
    if d1 and d2 and index.ndim == 1:
        return Stored(traces.T, np.array([d1, d2]), np.array([f1, f2]), oriented=False)
    lateral = None
    if points is not None and not _are_angles(points, file, request):
        lateral = lateral_grid(points, index)
        if lateral is None:
            log.warning("%s: the traces are not evenly spaced; positions are ignored", file.path)
    interval = round((file.interval or file.intervals[0]) * 1e6, 9)
    if lateral is None or not (interval or d1):
        return Stored(np.moveaxis(traces[index], -1, 0), oriented=False)
    index, steps, corner, line = lateral
    step = d1 or _depth_step(interval, steps[-1], file)
    if not request.recipe.spacing:
        _doubt_headers(file, request.recipe.coordinate_scalar)
    values = np.moveaxis(traces[index], -1, 0)
    spacing = np.r_[step, steps]
    # Marmousi II, for one, is flagged as feet: trust the flag only where the values may be ft/s.
    fast = request.quantity == "velocity" and values.max() > 5000
    water = 1400 <= np.median(values[0]) <= 1600
    feet = file.in_feet and ((fast and not water) or request.recipe.units == "ft/s")
    is_settled = request.recipe.length_unit or request.fitting_length(values.shape, spacing) == "ft"
    if file.in_feet and not (feet or is_settled):
        log.warning(
            "%s is flagged as in feet, but its values look metric, so its lengths are read as "
            'metres. If they are feet, say so, as in { file = ..., length_unit = "ft" }',
            file.path,
        )
    units, length = ("ft/s", "ft") if feet else (None, None)
    corner = np.r_[f1 if d1 else file.delays[0], corner]
    return Stored(values, spacing, corner, units=units, length=length, line=line)


def _doubt_headers(file: TraceFile, scalar: float | None) -> None:
    """Warns where the headers give the grid twice, and differently."""
    cure = "Correct or confirm the spacing, as in { file = ..., spacing = [dz, dx] }"
    scalars = scalar or file.header(FIELD.SourceGroupScalar, 2)
    sizes = {
        x: size
        for x, y in POSITIONS
        if (size := np.hypot(*(np.ptp(scaled(file.header(byte), scalars)) for byte in (x, y))))
    }
    taken = next(iter(sizes))
    if other := next((x for x in sizes if not 0.8 < sizes[x] / sizes[taken] < 1.25), None):
        log.warning(
            "%s is %.6g across by the coordinates at byte %d, and %.6g by those at byte %d; the "
            "first is used. %s",
            *(file.path, sizes[taken], taken, sizes[other], other, cure),
        )
    own = file.intervals[0]
    if file.interval and own and abs(file.interval - own) > 1e-6:
        log.warning(
            "%s has a sample interval of %g in the binary header, and %g in the traces'; the "
            "first is used. %s",
            *(file.path, 1e6 * file.interval, 1e6 * own, cure),
        )
    if np.ptp(file.delays):
        log.warning(
            "%s: its traces start at depths of %g to %g (byte 109), but the first one's is used "
            "for all. If they start at the topography, shift them to a flat datum",
            *(file.path, file.delays.min(), file.delays.max()),
        )


def _positions(file: TraceFile, given: float | None) -> np.ndarray | None:
    """(traces, 2): x and y from the first pair of fields that differs from trace to trace."""
    scalars = file.header(FIELD.SourceGroupScalar, 2)
    for pair in POSITIONS:
        points = np.stack([scaled(file.header(byte), given or scalars) for byte in pair], axis=1)
        if np.ptp(points, axis=0).any():
            if not given:
                doubt_scalar(scalars, FIELD.SourceGroupScalar, str(file.path), "coordinate_scalar")
            return points
    return None


def _arrangement(file: TraceFile, points: np.ndarray | None, request: Request) -> np.ndarray:
    """The trace at each node of the surface: (nx,) or (ny, nx)."""
    lines = np.stack([file.header(FIELD.INLINE_3D), file.header(FIELD.CROSSLINE_3D)])
    for keys in [lines] if points is None else [lines, points.T[::-1]]:
        counts = [len(np.unique(key)) for key in keys]
        distinct = np.unique(keys, axis=1).shape[1] == file.count
        if distinct and min(counts) > 1 and counts[0] * counts[1] == file.count:
            return np.lexsort(keys[::-1]).reshape(counts)
    shape = request.recipe.shape or request.shape
    if shape and len(shape) == 3 and shape[1] * shape[2] == file.count:
        return np.arange(file.count).reshape(shape[1:])
    said_flat = shape and tuple(shape[1:]) == (file.count,)
    if not said_flat and cover_an_area(lines.T if points is None else points):
        raise InputError(
            f"{file.path}: its {file.count} traces cover an area, but do not fill a box of lines; "
            "pad the volume to a box, number its lines at bytes 189 and 193, and check that the "
            "file is not truncated. If it is one winding line, add "
            f"shape = [{file.samples}, {file.count}]"
        )
    if points is not None and not np.ptp(points[:, 1]):
        return np.argsort(points[:, 0], kind="stable")
    return np.arange(file.count)
