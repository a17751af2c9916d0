"""Files of first breaks: pyGIMLi's .sgt, and tables."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.geometry_table import read_geometry
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.formats.delimited import read_table
from wmwi_mpi.io.formats.text import read_text
from wmwi_mpi.io.units import unit_in
from wmwi_mpi.survey.picks import Picks

log = logging.getLogger(__name__)

STAMP = "wmwi first breaks, format_version 1"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
TIME = "t|tt|(travel|pick|fb|(first ?)?(break|arrival)|onset)? ?time|pick|fb|first ?(break|arrival)"
ERROR = "(t |time |pick )?(err|error|uncertainty|sigma|std)"
USUAL_ERROR = 0.02  # of the median time, where a file gives none

Columns = dict[str, np.ndarray]


def read_picks(path: Path, datum: float | None) -> Picks:
    """With points as (x, y, z), where z counts downwards from the elevation `datum`."""
    read = _read_sgt if path.suffix.lower() == ".sgt" else _read_table
    sources, receivers, columns = read(path, datum)
    errors, times = (_in_seconds(columns, words) for words in (ERROR, TIME))
    if times is None:
        raise InputError(f"{path}: no column holds the times; head it t, time or time_ms")
    valid = np.isfinite(times) & (times >= 0) & (columns.get("valid", 1) != 0)
    if not (times[valid] > 0).any():
        raise InputError(f"{path} holds no first break after the shot; check its times")
    if not valid.all():
        log.info("%s: %d picks are invalid or negative, and are left out", path, (~valid).sum())
    usual = np.full(len(times), USUAL_ERROR * np.median(times[valid & (times > 0)]))
    errors = usual if errors is None else np.where(errors > 0, errors, usual)
    return Picks(sources, receivers, times, errors)[valid]


def _in_seconds(columns: Columns, words: str) -> np.ndarray | None:
    for name, column in columns.items():
        plain = re.sub(r"[\W_]+", " ", name.lower()).strip()
        match = re.fullmatch(rf"(?:{words})(?: (?:in )?(?P<unit>\w+))?", plain)
        if match and (unit := unit_in(match["unit"] or "s", SECONDS)):
            return column * SECONDS[unit]
    return None


def _read_table(path: Path, datum: float | None) -> tuple[np.ndarray, np.ndarray, Columns]:
    table = read_table(path, has_gaps=True)
    if table.names is None:
        raise InputError(
            f"{path}: head its columns source_x, source_z, receiver_x, receiver_z and time"
        )
    places = read_geometry(path, len(table.values), datum)
    sources, receivers = (
        np.column_stack([places.get(f"{end}_{axis}", 0 * places["source_x"]) for axis in "xyz"])
        for end in ("source", "receiver")
    )
    return sources, receivers, dict(zip(table.names, table.values.T, strict=True))


def _read_sgt(path: Path, datum: float | None) -> tuple[np.ndarray, np.ndarray, Columns]:
    lines = enumerate(read_text(path).split("\n"), 1)
    stations, columns = (_section(lines, names, path) for names in ("x y z", "s g t err"))
    if not ({"s", "g"} <= set(columns) and "x" in stations):
        raise InputError(f"{path}: an .sgt file lists stations under '#x y', then picks '#s g t'")
    x, y, z = (stations.get(axis, 0 * stations["x"]) for axis in "xyz")
    if not z.any():  # a profile keeps its elevations in y
        y, z = z, y
    points = np.column_stack([x, y, (datum or 0) - z])
    ends = np.array([columns["s"], columns["g"]])
    if not np.isin(ends, 1 + np.arange(len(x))).all():
        raise InputError(
            f"{path}: its picks name the stations {ends.min():g} to {ends.max():g}, but it lists "
            f"{len(x)}; count them from 1"
        )
    sources, receivers = points[ends.astype(int) - 1]
    return sources, receivers, columns


def _section(lines: Iterator[tuple[int, str]], usual: str, path: Path) -> Columns:
    """Takes a count, a comment with the columns' names, and as many rows from `lines`."""
    names, count = usual.split(), None
    rows: list[list[float]] = []
    for number, line in lines:
        cells, _, comment = line.partition("#")
        words = comment.lower().split()
        try:
            if not cells.strip():
                names = words if names[0] in words and not rows else names
            elif count is None:
                count = int(cells)
            else:
                rows.append([float(cell) for cell in cells.split()])
        except ValueError:
            raise InputError(f"{path}: line {number} has {line[:40]!r}; expected numbers") from None
        if rows and len(rows[-1]) != len(rows[0]):
            raise InputError(f"{path}: line {number} differs in length from the rows above it")
        if rows and len(rows) == count:
            return dict(zip(names, np.transpose(rows), strict=False))
    raise InputError(
        f"{path} ends after {len(rows)} rows of '{usual}', where its count says {count or 'some'}; "
        "correct the count, or check that the file is not truncated"
    )


def write_sgt(path: Path, picks: Picks, datum: float | None) -> None:
    """The stations have elevations, as pyGIMLi wants."""
    points, numbers = np.unique(np.r_[picks.sources, picks.receivers], axis=0, return_inverse=True)
    points[:, -1] = (datum or 0) - points[:, -1]
    rows = np.c_[1 + numbers.reshape(2, -1).T, picks.times, picks.uncertainties]
    lines = [f"{len(points)} # stations; {STAMP}", "#x y" + " z" * (points.shape[1] == 3)]
    lines += [*_rows(points, " "), f"{len(rows)} # picks", "#s g t err", *_rows(rows, " ")]
    write_bytes(path, "\n".join([*lines, ""]).encode())


def write_picks_table(path: Path, picks: Picks) -> None:
    axes = ["x", "y", "depth"] if picks.sources.shape[1] == 3 else ["x", "depth"]
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in axes]
    rows = np.c_[picks.sources, picks.receivers, picks.times, picks.uncertainties]
    lines = [f"# {STAMP}", ",".join([*names, "time_s", "uncertainty_s"]), *_rows(rows, ",")]
    write_bytes(path, "\n".join([*lines, ""]).encode())


def _rows(values: np.ndarray, mark: str) -> list[str]:
    return [mark.join(f"{value:.10g}" for value in row) for row in values.tolist()]
