"""Tables of positions: a row for each trace, or for each point."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import LIMIT
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import read_table
from wmwi_mpi.io.units import ABOVE_SEA, METRES, unit_in

log = logging.getLogger(__name__)

UNNAMED = {
    4: ["source_x", "source_z", "receiver_x", "receiver_z"],
    6: ["source_x", "source_y", "source_z", "receiver_x", "receiver_y", "receiver_z"],
}
AXES = {
    "x": "easting|east|x",
    "y": "northing|north|y",
    "z": "z",
    "depth": "depth",
    "elevation": "elevation|elev|height|altitude|alt",
}
NAMING = "positions are headed as in source_x, source_depth and receiver_elevation"
# source_x, "Source X (m)", sx_km, gx, rec_depth, gelev, ...
HEADING = re.compile(
    r"[\W_]*(?:(source|src|sou|shot|s)|(receiver|rec|rcv|group|geophone|station|r|g)|)[\W_]*"
    rf"({'|'.join(AXES.values())})"
    r"[\W_]*?(?P<suffix>[a-z]*)[\W_]*?(?P<note>[(\[].*)?"
)


def read_geometry(
    path: Path, traces: int, datum: float | None = None, kept: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Columns source_x, source_y, receiver_x, receiver_y, and any source_z or receiver_z, in m;
    and the source_elevation or receiver_elevation from which a z was worked out.

    Of its row for each of the `traces`, only the `kept` ones are looked at.
    """
    table = read_table(path, has_gaps=True)
    rows, width = table.values.shape
    if rows != traces:
        raise InputError(
            f"{path}: it has {rows} rows, but the gathers have {traces} traces; give a row for "
            "each trace, in the order of the files. Dead traces and other components count too. In "
            "miniSEED, a gap in every channel splits a shot, and shots with no pause between them "
            "are one"
        )
    kept = np.ones(rows, bool) if kept is None else kept
    values = np.where(kept[:, None], table.values, 0)
    columns = _columns(path, table.names or UNNAMED.get(width, []), values, datum)
    columns = {name: column for name, column in columns.items() if "_" in name}
    if not {"source_x", "receiver_x"} <= set(columns):
        found = ", ".join(table.names) if table.names else f"{width} without names"
        raise InputError(
            f"{path}: the geometry needs the columns source_x and receiver_x, and may have "
            f"source_y, source_z, receiver_y and receiver_z; it has {found}"
        )
    if ("source_y" in columns) != ("receiver_y" in columns):
        raise InputError(f"{path}: give both of source_y and receiver_y, or neither")
    columns = {"source_y": np.zeros(rows), "receiver_y": np.zeros(rows)} | columns
    return {name: column[kept] for name, column in columns.items()}


def read_points(path: Path) -> np.ndarray:
    """Rows of (x, z) or (x, y, z), in m."""
    table = read_table(path)
    names = table.names or {2: list("xz"), 3: list("xyz")}.get(table.values.shape[1], [])
    columns = _columns(path, names, table.values, None)
    columns = {name: column for name, column in columns.items() if "elevation" not in name}
    axes = {name[-1]: column for name, column in columns.items()}
    if len(axes) < len(columns) or not {"x", "z"} <= set(axes):
        raise InputError(f"{path}: give a row for each point, in the columns x, z or x, y, z")
    return np.column_stack([axes[axis] for axis in sorted(axes)])


def _plain(heading: str) -> str:
    """Whatever counts from sea level upwards is an elevation."""
    plain, above = re.subn(rf"(?<![a-z])(m?) ?({ABOVE_SEA})", r"\1", heading.lower())
    if not above or re.search(AXES["elevation"], plain):
        return plain
    return re.sub(r"z(?![a-z])|(?<![a-z])(?=m?\W*$)", "elevation ", plain, count=1)


def _columns(
    path: Path, headings: Sequence[str], values: np.ndarray, datum: float | None
) -> dict[str, np.ndarray]:
    """By plain names, with heights and depths turned into z."""
    columns = {}
    matches = [HEADING.fullmatch(_plain(heading)) for heading in headings]
    paired = all(any(match and match[end] for match in matches) for end in (1, 2))
    for heading, match, column in zip(headings, matches, values.T, strict=False):
        words = match and (match["suffix"] or (match["note"] or "").strip("()[] -"))
        unit = unit_in(words or "m", METRES)
        if not match or (match["suffix"] and not unit) or (paired and not (match[1] or match[2])):
            vertical = re.search("elev|height|altitude|depth", heading.lower())
            level = logging.WARNING if vertical else logging.INFO
            log.log(level, "%s: the column %r is not used; %s", path, heading, NAMING)
        elif not unit:
            known = ", ".join(METRES)
            log.warning("%s: the column %r is not used; give its unit as %s", path, heading, known)
        else:
            end = "source_" if match[1] else "receiver_" if match[2] else ""
            name = end + next(axis for axis, words in AXES.items() if re.fullmatch(words, match[3]))
            if name in columns:
                raise InputError(f"{path}: two columns give {name}; remove one")
            if len(bad := np.flatnonzero(~(abs(column) < LIMIT))):
                raise InputError(
                    f"{path}: {name} is {column[bad[0]]} in row {bad[0] + 1}; give a position"
                )
            columns[name] = column * METRES[unit]
    if datum and {"source_z", "receiver_z"} & set(columns):
        log.warning(
            "%s: z counts downwards, whatever data.datum is. If its columns of z hold heights, "
            "head them source_elevation and receiver_elevation",
            path,
        )
    for end in ("source_", "receiver_", ""):
        depth, elevation = (columns.pop(end + name, None) for name in ("depth", "elevation"))
        if elevation is not None and end + "z" not in columns:
            log.info("%s: %sz is the depth below an elevation of %g m", path, end, datum or 0)
            columns[end + "elevation"] = elevation - (0 if depth is None else depth)
            depth = (datum or 0) - columns[end + "elevation"]
        if depth is not None and columns.setdefault(end + "z", depth) is not depth:
            raise InputError(f"{path}: two columns give {end}z; remove one")
    return columns
