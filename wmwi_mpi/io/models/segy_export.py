"""Writing a model as SEG-Y: a trace for each column of nodes, sampled in depth."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.data import Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats import segy_writer as segy
from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.io.formats.segy_writer import LONG, SHORT
from wmwi_mpi.io.models.segy import POSITIONS
from wmwi_mpi.io.models.stored import FORMAT_VERSION, OWN_UNITS, all_fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import on_map
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)


def write_segy(path: Path, model: Model, field: str) -> None:
    values = all_fields(model, 0)[field]  # programs for SEG-Y know no NaN
    what = f"{field} in {OWN_UNITS[field]}" if field in OWN_UNITS else field
    write_columns(path, model, values[None], f"{field} model", what)


def write_columns(
    path: Path, model: Model, values: np.ndarray, title: str, what: str, offsets: Any = (0,)
) -> None:
    """Revision 1, IEEE floats; inlines run along x. `values` have an array on the model's grid for
    each of the `offsets`, whose traces follow each other in each column."""
    grid, line = model.grid, model.line
    depth, x = grid.axes[0], grid.axes[-1]
    y = grid.axes[1] if grid.dimension == 3 else np.zeros(1)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    points = points if line is None else on_map(points, line)
    reach = np.abs(points).max()
    if len(depth) > SHORT or reach > LONG:
        raise InputError(f"SEG-Y cannot hold {grid} ({grid.describe_extent()}); export it as RSF")
    scale, (interval, unit) = segy.finest_scale(reach), _interval(grid.spacing[0])
    row, column, number = np.indices((len(y), len(x), len(offsets))).reshape(3, -1)
    place = row * len(x) + column
    headers = {
        FIELD.TRACE_SEQUENCE_LINE: column + 1,
        FIELD.TRACE_SEQUENCE_FILE: np.arange(len(place)) + 1,
        FIELD.CDP: place + 1,
        FIELD.CDP_TRACE: number + 1,
        FIELD.offset: np.take(offsets, number),
        FIELD.TraceIdentificationCode: 1,
        FIELD.SourceGroupScalar: -scale,
        FIELD.CoordinateUnits: 1,
        FIELD.DelayRecordingTime: depth[0] if abs(depth[0]) <= SHORT else 0,
        FIELD.TRACE_SAMPLE_INTERVAL: interval,
        FIELD.INLINE_3D: row + 1,
        FIELD.CROSSLINE_3D: column + 1,
    }
    for pair in POSITIONS:
        headers |= zip(pair, scale * points[place].T, strict=True)
    columns = values.reshape(len(offsets), len(depth), -1)[number, :, place]
    with path.open("wb") as file:
        header = segy.new_file_header(_text_lines(grid, unit, line, title, what))
        segy.write_file_header(
            file, header, len(depth), interval, {segy.BINARY.Traces: len(offsets)}
        )
        segy.write_traces(file, headers, columns)


def _interval(step: float) -> tuple[int, str]:
    """The depth step as a 16-bit integer, and its unit."""
    unit, exact = ("MM", 1000 * step) if 1000 * step <= SHORT else ("M", step)
    interval = min(max(round(exact), 1), SHORT)
    if unit != "MM" or abs(interval - exact) > 1e-6 * exact:
        log.warning(
            f"the depth step of {step:.10g} m is stored as {interval} {unit.lower()}, as SEG-Y's "
            "sample interval is a 16-bit integer; the textual header has the exact step"
        )
    return interval, unit


def _text_lines(grid: Grid, unit: str, line: Line | None, title: str, what: str) -> dict[int, str]:
    lines = [f"WMWI {title.upper()}, FORMAT VERSION {FORMAT_VERSION}"]
    lines.append(f"{what.upper()}, LENGTHS IN METRES, Z DOWN")
    letters = "ZX" if grid.dimension == 2 else "ZYX"
    for letter, count, first, step in zip(
        letters, grid.shape, grid.origin[::-1], grid.spacing, strict=True
    ):
        lines.append(f"AXIS {letter} NODES {count} FIRST {first!r} STEP {step!r}".upper())
    for name, (east, north) in zip(("ZERO", "ONWARDS"), line or (), strict=False):
        lines.append(f"LINE {name} EAST {east:.9f} NORTH {north:.9f}")
    lines += [
        f"THE SAMPLE INTERVAL IS THE DEPTH STEP IN {unit}, ROUNDED",
        "BYTES: X 181, Y 185, THEIR SCALAR 71, INLINE (Y) 189, CROSSLINE (X) 193",
    ]
    return dict(enumerate(lines, 1)) | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
