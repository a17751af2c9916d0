"""Tables of the ground's elevation, or the seabed's depth."""

import logging
import re
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import LIMIT, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import Column, NumberTable, read_table
from wmwi_mpi.io.names import OTHERS, has_word, named
from wmwi_mpi.io.units import ABOVE_SEA, METRES, unit_in
from wmwi_mpi.survey.map_frame import on_line
from wmwi_mpi.survey.topography import Topography

log = logging.getLogger(__name__)

# The likeliest headings come first. In a table of topography, z is a height.
HEADINGS = {
    "x": ("x|east(ing)?|e", "dist(ance)?|chainage|position|offset|profile"),
    "y": ("y|north(ing)?|n",),
    "elevation": (f"elev(ation)?|height|alt(itude)?|topo(graphy)?|{ABOVE_SEA}", "z|h|level"),
    "depth": ("depth",),
}
VERTICAL = {"topography": "elevation", "seabed": "depth"}
UNDER_WATER = (
    r"^(z|h|tvd(ss)?|sea ?(bed|floor)|bathymetry|water.?bottom|wb)"
    r"(?=$|\W*(k?m|ft|feet)\b|_(k?m|ft)$)"
)


def read_topography(
    path: Path,
    datum: float | None,
    dimension: int,
    line: Line | None = None,
    key: str = "topography",
) -> Topography:
    """z = 0 is at the elevation `datum`. Eastings and northings are placed by `line`. `key` is
    "topography" or "seabed"."""
    columns = _columns(read_table(path, has_gaps=True), dimension, path, key)
    z = columns["depth"] if "elevation" not in columns else (datum or 0) - columns["elevation"]
    points = np.column_stack([columns["x"], columns.get("y", 0 * z), z])
    if not (known := (abs(points) < LIMIT).all(axis=1)).all():
        log.warning("%s: %d rows with a missing value are left out", path, (~known).sum())
    if len(points := points[known]) < 2:
        raise InputError(f"{path}: give the {key} at two points or more")
    if line is not None and points[:, 1].any():
        points[:, :2] = on_line(points, line)
    elif dimension == 2 and np.ptp(points[:, 1]) > np.ptp(points[:, 0]):
        raise InputError(
            f"{path}: its points run along y, but the survey has no map coordinates to place them "
            f"by. Give two columns, the distance along the line and the {VERTICAL[key]}, or set "
            "data.line"
        )
    return Topography(points[:, ::2] if dimension == 2 else points)


def _columns(table: NumberTable, dimension: int, path: Path, surface: str) -> dict[str, np.ndarray]:
    """In metres, by the keys of HEADINGS."""
    names, found, vertical = table.names or _unnamed(table.values, dimension), {}, VERTICAL[surface]
    if surface == "seabed":  # its z, unlike that of land, counts downwards
        names = [re.sub(UNDER_WATER, "depth", name.lower()) for name in names]
        names = names if table.names else [*names[:-1], "depth"]
    columns = list(map(Column, names, table.values.T))
    for key, patterns in HEADINGS.items():
        if column := named(columns, *(rf"(.*[^a-z])?({each})\d*" for each in patterns)):
            found[key] = column.values * METRES[unit_in(column.label, METRES) or "m"]
    if dimension == 2 and set(found) == {"x", "y"}:  # as pyGIMLi heads a profile
        found[vertical] = found.pop("y")
    if surface == "seabed" and "depth" in found:
        found.pop("elevation", None)
        if not (found["depth"] > 0).any():  # as charts of bathymetry give it
            found["depth"] = -found["depth"]
    if not (set("xy"[: dimension - 1]) <= set(found) and {"elevation", "depth"} & set(found)):
        has = ", ".join(table.names) if table.names else f"{table.values.shape[1]} without names"
        in_time = has_word(has, OTHERS["a time"], "ms")
        raise InputError(
            f"{path}: {surface} needs the columns {'x' if dimension == 2 else 'x, y'} and "
            f"{vertical}; it has {has}" + ". Convert its times to depths" * in_time
        )
    return found


def _unnamed(values: np.ndarray, dimension: int) -> list[str]:
    width = values.shape[1]
    counted = width > dimension and (np.diff(values[:, 0]) == 1).all()
    # Stations a metre apart count up too, but then the second column is a y that hardly changes.
    if counted and (width == 4 or (np.diff(values[:, 1]) > 0).all()):
        return ["station", *_unnamed(values[:, 1:], dimension)]
    return {2: ["x", "elevation"], 3: ["x", "y", "elevation"]}.get(width, [])
