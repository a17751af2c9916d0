"""Tables of positions: a row for each trace, or for each point."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import LIMIT
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import read_table
from wmwi_mpi.io.models.units import METRES, unit_in

log = logging.getLogger(__name__)

UNNAMED = {
    4: ["source_x", "source_z", "receiver_x", "receiver_z"],
    6: ["source_x", "source_y", "source_z", "receiver_x", "receiver_y", "receiver_z"],
}
# source_x, "Source X (m)", sx_km, gx, rec_depth, ...
HEADING = re.compile(
    r"[\W_]*(?:(source|src|shot|s)|(receiver|rec|rcv|group|r|g)|)[\W_]*(x|y|z|depth)"
    r"[\W_]*?(?P<suffix>[a-z]*)[\W_]*?(?P<note>[(\[].*)?"
)


def read_geometry(path: Path, traces: int) -> dict[str, np.ndarray]:
    """Columns source_x, source_y, receiver_x, receiver_y, and any source_z or receiver_z, in m."""
    table = read_table(path)
    rows, width = table.values.shape
    columns = _columns(path, table.names or UNNAMED.get(width, []), table.values)
    columns = {name: column for name, column in columns.items() if "_" in name}
    if not {"source_x", "receiver_x"} <= set(columns):
        found = ", ".join(table.names) if table.names else f"{width} without names"
        raise InputError(
            f"{path}: the geometry needs the columns source_x and receiver_x, and may have "
            f"source_y, source_z, receiver_y and receiver_z; it has {found}"
        )
    if ("source_y" in columns) != ("receiver_y" in columns):
        raise InputError(f"{path}: give both of source_y and receiver_y, or neither")
    if rows != traces:
        raise InputError(
            f"{path}: it has {rows} rows, but the gathers have {traces} traces; give a row for "
            "each trace, dead ones too, in the order of the files"
        )
    return {"source_y": np.zeros(rows), "receiver_y": np.zeros(rows)} | columns


def read_points(path: Path) -> np.ndarray:
    """Rows of (x, z) or (x, y, z), in m."""
    table = read_table(path)
    names = table.names or {2: list("xz"), 3: list("xyz")}.get(table.values.shape[1], [])
    columns = _columns(path, names, table.values)
    axes = {name[-1]: column for name, column in columns.items()}
    if len(axes) < len(columns) or not {"x", "z"} <= set(axes):
        raise InputError(f"{path}: give a row for each point, in the columns x, z or x, y, z")
    return np.column_stack([axes[axis] for axis in sorted(axes)])


def _columns(path: Path, headings: Sequence[str], values: np.ndarray) -> dict[str, np.ndarray]:
    columns = {}
    for heading, column in zip(headings, values.T, strict=False):
        match = HEADING.fullmatch(heading.lower())
        words = match and (match["suffix"] or (match["note"] or "").strip("()[] -"))
        unit = unit_in(words or "m", METRES)
        if not match or (match["suffix"] and not unit):
            log.info("%s: the column %r is not used", path, heading)
        elif not unit:
            known = ", ".join(METRES)
            log.warning(
                "%s: the column %r is not used; give its unit as one of %s", path, heading, known
            )
        else:
            end = "source_" if match[1] else "receiver_" if match[2] else ""
            name = end + match[3].replace("depth", "z")
            if name in columns:
                raise InputError(f"{path}: two columns give {name}; remove one")
            if len(bad := np.flatnonzero(~(abs(column) < LIMIT))):
                raise InputError(
                    f"{path}: {name} is {column[bad[0]]} in row {bad[0] + 1}; give a position"
                )
            columns[name] = column * METRES[unit]
    return columns
