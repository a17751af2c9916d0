"""Writing a model as SEG-Y: a trace for each column of nodes, sampled in depth."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import segyio

from wmwi_mpi.config.data import Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.io.models.segy import POSITIONS
from wmwi_mpi.io.models.stored import FORMAT_VERSION, OWN_UNITS, all_fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import on_map
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)

SHORT, LONG = 2**15 - 1, 2**31 - 1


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
    scale = next(10**power for power in range(4, -1, -1) if reach * 10**power <= LONG)
    interval, unit = _interval(grid.spacing[0])
    spec = segyio.spec()
    columns = np.moveaxis(values.reshape(len(offsets), len(depth), -1), -1, 0)
    columns = np.ascontiguousarray(columns.reshape(-1, len(depth)), np.float32)
    spec.format, spec.samples, spec.tracecount = 5, range(len(depth)), len(columns)
    with segyio.create(str(path), spec) as file:
        file.text[0] = _textual_header(grid, unit, line, title, what)
        file.bin.update(hdt=interval, dto=interval, mfeet=1, rev=1, trflag=1, nart=0)
        file.bin.update(ntrpr=len(offsets))
        for trace, (row, column, number) in enumerate(np.ndindex(len(y), len(x), len(offsets))):
            place = trace // len(offsets)
            point = [round(coordinate * scale) for coordinate in points[place].tolist()]
            file.header[trace] = {
                FIELD.TRACE_SEQUENCE_LINE: column + 1,
                FIELD.TRACE_SEQUENCE_FILE: trace + 1,
                FIELD.CDP: place + 1,
                FIELD.CDP_TRACE: number + 1,
                FIELD.offset: round(offsets[number]),
                FIELD.TraceIdentificationCode: 1,
                FIELD.SourceGroupScalar: -scale,
                FIELD.CoordinateUnits: 1,
                FIELD.DelayRecordingTime: round(depth[0]) if abs(depth[0]) <= SHORT else 0,
                FIELD.TRACE_SAMPLE_COUNT: len(depth),
                FIELD.TRACE_SAMPLE_INTERVAL: interval,
                FIELD.INLINE_3D: row + 1,
                FIELD.CROSSLINE_3D: column + 1,
                **{byte: v for pair in POSITIONS for byte, v in zip(pair, point, strict=True)},
            }
            file.trace[trace] = columns[trace]


def _interval(step: float) -> tuple[int, str]:
    """The depth step as a 16-bit integer, and its unit."""
    unit, exact = ("MM", 1000 * step) if 1000 * step <= SHORT else ("M", step)
    interval = min(max(round(exact), 1), SHORT)
    if unit != "MM" or abs(interval - exact) > 1e-6 * exact:
        log.warning(
            "SEG-Y's interval field cannot hold %.10g m in millimetres, so it has %d %s; "
            "give other programs the step in the textual header",
            *(step, interval, unit.lower()),
        )
    return interval, unit


def _textual_header(grid: Grid, unit: str, line: Line | None, title: str, what: str) -> str:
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
    numbered = dict(enumerate(lines, 1)) | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
    return segyio.tools.create_text_header(numbered)
