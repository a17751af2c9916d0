"""Where each trace's source and receiver were: from the settings, a table or the headers."""

import logging
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.headers import TraceHeaders, span
from wmwi_mpi.io.data.geometry_table import read_geometry
from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.processing.sorting import distinct
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import spread_aside
from wmwi_mpi.survey.stations import with_gaps_filled

log = logging.getLogger(__name__)

ROLES = ("source", "receiver")
COORDINATES = {
    "source_x": FIELD.SourceX,
    "source_y": FIELD.SourceY,
    "receiver_x": FIELD.GroupX,
    "receiver_y": FIELD.GroupY,
}
ELEVATION = {"source": FIELD.SourceSurfaceElevation, "receiver": FIELD.ReceiverGroupElevation}
WATER_DEPTH = {"source": FIELD.SourceWaterDepth, "receiver": FIELD.GroupWaterDepth}
BURIAL = FIELD.SourceDepth
# Coordinate units that are angles: seconds of arc, degrees, DDDMMSS; and their greatest values.
ANGLES = {2: 360 * 3600, 3: 360, 4: 3600000}
# In metres: the greatest coordinate of a map, the deepest point of a survey, and the least height
# of a plain that is not more likely the depth of a towed or buried spread.
FARTHEST, DEEPEST, PLAIN = 2e8, 2e4, 60.0


def read_positions(
    headers: TraceHeaders, table: Path | None, grid: Grid | None, on_land: bool
) -> tuple[np.ndarray, np.ndarray, set[str]]:
    """Sources and receivers, each (traces, 3): the files' x and y, and z downwards, in metres.

    Then the ends that have no elevations `on_land`, and whose z is their depth below the surface.
    """
    settings = headers.settings
    if table is None:
        columns = _coordinates(headers, grid)
    else:
        columns = read_geometry(table, headers.total, settings.datum, headers.kept)
        if settings.length_unit == "ft":
            log.warning("data.length_unit is not applied to %s; put (ft) in its headings", table)
    datum = 0.0 if settings.datum is None and _true_elevations(headers) else settings.datum
    points, heightless = [], set()
    for role, depth in zip(ROLES, (settings.source_depth, settings.receiver_depth), strict=True):
        x, y, z = columns[f"{role}_x"], columns[f"{role}_y"], columns.get(f"{role}_z")
        heights = _level(role, headers) if z is None else columns.get(f"{role}_elevation", z)
        if on_land and (depth is not None or not heights.any()):
            heightless.add(f"{role}s")
            z = burial(role, headers) if depth is None else np.full(len(x), depth)
            origin = "the topography downwards, as they have no elevations"
        elif depth is not None:
            z, origin = np.full(len(x), depth), f"data.{role}_depth"
        elif z is not None:
            origin = "the geometry table"
        else:
            z, origin = _depths(role, headers, datum, grid, np.hypot(np.ptp(x), np.ptp(y)))
            _doubt_depths(role, z, headers)
            if on_land and table is None and abs(z - datum)[heights != 0].min() > PLAIN:
                z = with_gaps_filled(np.column_stack([x, y, z]), heights != 0)[:, -1]
        log.info("%ss: x %s, y %s, z %s m; z from %s", role, span(x), span(y), span(z), origin)
        points.append(np.column_stack([x, y, z]))
    sources, receivers = points
    _require_survey(sources, receivers, headers, str(table or headers.name))
    if table is None and not (on_land and datum) and (grid is None or grid.dimension == 2):
        _doubt_y(np.vstack(points), headers)
    return sources, receivers, heightless


def _coordinates(headers: TraceHeaders, grid: Grid | None) -> dict[str, np.ndarray]:
    columns = {
        name: headers.lengths(*headers.place(name, byte), scalar=FIELD.SourceGroupScalar)
        for name, byte in COORDINATES.items()
    }
    if (farthest := max(abs(column).max() for column in columns.values())) > FARTHEST:
        raise InputError(
            f"{headers.name}: its coordinates reach {farthest:.3g} m, too far for a map. "
            "If the scalar is wrong, set data.coordinate_scalar; if they are floats, say so in "
            'data.headers, as in { source_x = [73, "float32"], receiver_x = [81, "float32"] }'
        )
    if (grid is None or grid.dimension == 2) and _y_is_depth(columns, headers):
        log.info("the headers' y repeats the depth, as some 2-D codes write it; y is set to 0")
        columns |= {f"{role}_y": np.zeros(len(headers.shots)) for role in ROLES}
    sx, sy, rx, ry = columns.values()
    offsets = headers.lengths(FIELD.offset, scalar=None)
    if np.ptp(offsets) and not (rx.any() or ry.any() or np.ptp(sy) or _well(sx, offsets, headers)):
        log.warning("the receivers have no coordinates, so they are placed by the offset header")
        return columns | {"receiver_x": sx + offsets, "receiver_y": sy}
    greatest = ANGLES.get(int(headers.values(FIELD.CoordinateUnits, 2).max()))
    if greatest and not (headers.settings.length_unit or headers.settings.coordinate_scalar):
        as_offsets = offsets.any() and np.allclose(
            np.hypot(rx - sx, ry - sy), abs(offsets), 0.02, 1
        )
        if not as_offsets and 0 < abs(np.array([sx, sy, rx, ry])).max() <= greatest:
            raise InputError(
                f"{headers.name}: bytes 89–90 say that the coordinates are longitude and latitude. "
                'Give them in metres with data.geometry; if they are lengths, set length_unit = "m"'
            )
        log.info("bytes 89–90 call the coordinates angles, but their values are lengths")
    return columns


def _y_is_depth(columns: dict[str, np.ndarray], headers: TraceHeaders) -> bool:
    y = np.array([columns[f"{role}_y"] for role in ROLES])
    depths = [abs(_level(role, headers)) + burial(role, headers) for role in ROLES]
    return bool(y.any()) and np.allclose(abs(y), depths)


def _doubt_y(points: np.ndarray, headers: TraceHeaders) -> None:
    """Some 2-D codes, such as SPECFEM2D, write z in y's place and no depth anywhere."""
    said = {"line", "source_depth", "receiver_depth"} & set(headers.settings.steps())
    if said or points[:, 2].any() or not 0 < abs(points[:, 1]).max() < DEEPEST:
        return
    doubt = (
        f"{headers.name}: no header gives a depth, and y (bytes 77 and 85) is {span(points[:, 1])} "
        "m. If that is the vertical, set data.headers = { source_depth = 77, receiver_depth = 85 "
        "}, and if it counts upwards, as in SPECFEM2D, set data.datum to its value at the model's "
        "z = 0. If y is horizontal, set data.source_depth and data.receiver_depth"
    )
    if spread_aside(points) > 0.05 and not headers.on_land:  # a line of geophones may be crooked
        raise InputError(doubt)
    log.warning(doubt)


def _well(source_x: np.ndarray, offsets: np.ndarray, headers: TraceHeaders) -> bool:
    """A well at x = 0 has no receiver coordinates either. But within a shot its offsets, level or
    slant, differ by no more than its depths do, but for their rounding."""
    places, counts = np.unique(source_x, return_counts=True)
    shot = source_x == places[counts.argmax()]
    elevations = _level("receiver", headers) - burial("receiver", headers)
    return bool(np.ptp(offsets[shot]) < 1.2 * np.ptp(elevations[shot]))


def _level(role: str, headers: TraceHeaders) -> np.ndarray:
    """The field that the standard keeps for an elevation, and many writers use for a depth."""
    place = headers.place(f"{role}_depth", ELEVATION[role])
    among_coordinates = place[0] in COORDINATES.values()
    return headers.lengths(
        *place, scalar=FIELD.SourceGroupScalar if among_coordinates else FIELD.ElevationScalar
    )


def burial(role: str, headers: TraceHeaders) -> np.ndarray:
    """The depth below that level."""
    if role == "receiver":  # its elevation, unlike the source's, is its own and not the surface's
        return headers.receiver_depths() * (_level(role, headers) == 0)
    depth = headers.lengths(BURIAL, scalar=FIELD.ElevationScalar)
    if all(file.true_elevations for file in headers.files):
        return depth
    # Some writers put the one depth in both fields.
    twice = np.array_equal(abs(depth), abs(_level("source", headers)))
    return abs(depth) * (not twice and "source_depth" not in headers.settings.headers)


def _true_elevations(headers: TraceHeaders) -> bool:
    """Whether positive values are heights: they come with negative ones, or with shot holes."""
    source, receiver = (_level(role, headers) for role in ROLES)
    mixed = any(level.min() < 0 < level.max() for level in (source, receiver))
    if any(file.true_elevations for file in headers.files) and (source.any() or receiver.any()):
        return True
    return mixed or bool(source.max() > 0 and burial("source", headers).any())


def _depths(
    role: str, headers: TraceHeaders, datum: float | None, grid: Grid | None, width: float
) -> tuple[np.ndarray, str]:
    """z, and what it was read from. `width` is the points' horizontal extent."""
    level = _level(role, headers)
    byte = headers.place(f"{role}_depth", ELEVATION[role])[0]
    elevation = f"the elevation at byte {byte} (data.datum is {datum or 0:g})"
    if (depth := burial(role, headers)).any():
        field = f"byte {BURIAL}" if role == "source" else "byte 41 of the header's extension"
        return (datum or 0) - level + depth, f"the depth at {field}, below {elevation}"
    if datum is not None:
        return datum - level, elevation
    if not level.any():
        water = abs(headers.lengths(WATER_DEPTH[role], scalar=FIELD.ElevationScalar))
        if water.any():
            log.warning(
                "only the water depth is given for the %ss, so they are put on the sea bed; "
                "if they were towed, set data.%s_depth",
                *(role, role),
            )
            return water, f"the water depth at byte {WATER_DEPTH[role]}"
        doubt = "no header gives the %ss' depth; if it is not 0, set data.%s_depth"
        log.log(logging.INFO if headers.on_land else logging.WARNING, doubt, role, role)
        return water, "no header"
    if level.min() >= 0 and (_inside(level, grid) or not _inside(-level, grid)):
        if _like_land(role, headers, width) and f"{role}_depth" not in headers.settings.headers:
            log.warning(
                "the %ss' elevations, %s m, are taken as depths, though they could be those of "
                "land. If they are heights, set data.datum to the elevation of z = 0; if they are "
                "depths, confirm it with data.headers = { %s_depth = %d }",
                *(role, span(level), role, byte),
            )
        return level, f"byte {byte}, taken as depths (if they are heights, set data.datum)"
    return -level, elevation


def _doubt_depths(role: str, z: np.ndarray, headers: TraceHeaders) -> None:
    settings = headers.settings
    if settings.elevation_scalar or settings.datum or f"{role}_depth" in settings.headers:
        return
    water = abs(headers.lengths(WATER_DEPTH[role], scalar=FIELD.ElevationScalar))
    divisor = -headers.values(FIELD.SourceGroupScalar, 2).max()
    unset = not headers.values(FIELD.ElevationScalar, 2).any()
    if water.all() and np.median(z / water) > 1.5:
        log.warning(
            "%s: the %ss are %s m deep, but the water (byte %d) only %s m. If they are not below "
            "the sea bed, set data.%s_depth",
            *(headers.name, role, span(z), WATER_DEPTH[role], span(water), role),
        )
    elif role == "source" and unset and divisor >= 10 and z.min() >= 5 * divisor:
        log.warning(
            "%s: the coordinates are divided by %d, but the depths have no scalar (byte 69), which "
            "puts the sources %s m deep. Set data.elevation_scalar to %d, or confirm it with 1",
            *(headers.name, divisor, span(z), -divisor),
        )


def _like_land(role: str, headers: TraceHeaders, width: float) -> bool:
    """Whether a level varies as hills do, or sources and receivers share a plain far from 0."""
    both = np.concatenate([_level(role, headers) for role in ROLES])
    plain = both.min() > max(PLAIN, 10 * np.ptp(both))
    return bool(0 < np.ptp(_level(role, headers)) < width or (plain and role == "receiver"))


def _inside(z: np.ndarray, grid: Grid | None) -> bool:
    return grid is None or bool(grid.axes[0][0] <= z.min() and z.max() <= grid.axes[0][-1])


def _require_survey(
    sources: np.ndarray, receivers: np.ndarray, headers: TraceHeaders, name: str
) -> None:
    one_source, one_receiver = (not np.ptp(points, axis=0).any() for points in (sources, receivers))
    no_source, no_receiver = (not points[:, :2].any() for points in (sources, receivers))
    if one_receiver and no_receiver:
        missing = "source or receiver" if no_source else "receiver"
        fault = f"the traces have no {missing} coordinates (bytes {73 if no_source else 81}–88)"
    elif np.array_equal(sources[:, :2], receivers[:, :2]) and np.ptp(sources[:, :2], axis=0).any():
        fault = "every receiver is at its source, as in a stacked section or a model"
    elif one_source and one_receiver and len(sources) > 1:
        fault = "every trace has the same source and the same receiver"
    elif one_source and no_source and np.ptp(headers.shots) and _repeat(receivers):
        fault = "the shots have no source coordinates (bytes 73–80)"
    else:
        return
    raise InputError(
        f"{name}: no usable survey: {fault}. Shot gathers are needed; if these are, say where "
        "the positions are with data.headers, or give them with data.geometry"
    )


def _repeat(points: np.ndarray) -> bool:
    return len(distinct(points)[0]) < len(points)
