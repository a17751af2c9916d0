"""Traces in the formats that ObsPy reads, such as SEG-2, miniSEED and SAC."""

import glob
import logging
import warnings
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.kinds import foreign_kind, trace_kind
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.segy import FIELD, SUFFIXES, TraceFile
from wmwi_mpi.parallel.memory import require_memory

log = logging.getLogger(__name__)

# Merely asking ObsPy whether a file is a pickle would run the code in it.
NOT_ASKED = ("PICKLE", "SEGY", "SU")
SEG2_UNITS = {"FEET": 0.3048, "INCH": 0.0254, "CENT": 0.01}
SEG2_POINTS = {
    "SOURCE_LOCATION": (FIELD.SourceX, FIELD.SourceY, FIELD.SourceSurfaceElevation),
    "RECEIVER_LOCATION": (FIELD.GroupX, FIELD.GroupY, FIELD.ReceiverGroupElevation),
}
SLOWEST = 50.0  # m/s, of any first arrival


def open_traces(path: Path, sample_format: str | None) -> TraceFile:
    """SEG-Y or SU by our own reader, and any other format by ObsPy."""
    try:
        return TraceFile(path, sample_format)
    except InputError:
        if foreign := foreign_kind(path):
            raise InputError(f"{path} is {foreign}") from None
        kind, has_obspy = trace_kind(path), find_spec("obspy") is not None
        if path.suffix.lower() in SUFFIXES and kind in (None, "text"):
            raise
        if has_obspy and (known := _obspy_format(path)):
            return ObspyFile(path, known)
        if kind is None:
            raise
    if kind not in ("SEG-2", "miniSEED", "SAC"):
        cure = "which is not read as gathers; save them as SEG-Y, or as arrays in an NPZ file"
    elif has_obspy:
        cure = "but ObsPy cannot read it; if it is truncated or damaged, copy it again"
    else:
        cure = "which is read through ObsPy; install that, with pip install obspy"
    raise InputError(f"{path} looks like {kind}, {cure}")


def _obspy_format(path: Path) -> str | None:
    points = entry_points()
    with reading(path, "traces"), warnings.catch_warnings(action="ignore"):
        for name in sorted(points.select(group="obspy.plugin.waveform").names - set(NOT_ASKED)):
            for test in points.select(group=f"obspy.plugin.waveform.{name}", name="isFormat"):
                is_format = test.load()
                try:
                    if is_format(str(path)):
                        return name
                except Exception:  # some tests trip over another format's bytes
                    continue
    return None


class ObspyFile(TraceFile):
    """Held in memory. Its positions are given as if in SEG-Y's headers."""

    true_elevations = True

    def __init__(self, path: Path, kind: str) -> None:
        require_memory(4 * path.stat().st_size, f"reading {path}")
        self.path, self.in_feet, self.text, self.interval = path, False, "", 0.0
        with reading(path, kind.replace("SEG2", "SEG-2")), warnings.catch_warnings(action="ignore"):
            import obspy

            self._stream = obspy.read(
                glob.escape(str(path.resolve())), kind, check_compression=False
            )
            stats = [trace.stats for trace in self._stream]
            self.count, self._fields = len(stats), dict[int, np.ndarray]()
            self.lengths = np.array([len(trace.data) for trace in self._stream])
            self.samples = int(self.lengths.max())
            self.intervals = np.array([s.delta for s in stats])
            self.delays, self.clocks = np.zeros((2, self.count))
            if kind == "SEG2":
                self._take_seg2([s.seg2 for s in stats])
            elif all("o" in s.get("sac", ()) for s in stats):
                self.delays = 1000 * np.array([s.sac.b - s.sac.o for s in stats], float)
            else:
                self.clocks = np.array([s.starttime.ns for s in stats])
        log.debug("%s is read as %s, through ObsPy", path, kind)

    def header(self, byte: int, kind: int | str = 4) -> np.ndarray:
        return self._fields.get(byte, np.zeros(self.count, np.int64))

    def extended(self, byte: int) -> np.ndarray:
        return np.zeros(self.count)

    def read(self, rows: np.ndarray) -> np.ndarray:
        traces = [self._stream[int(row)] for row in rows]
        return np.array([trace.data.astype(float) * trace.stats.calib for trace in traces])

    def _take_seg2(self, headers: list[Any]) -> None:
        unit = SEG2_UNITS.get(headers[0].get("UNITS", "").upper()[:4], 1.0)
        for key, fields in SEG2_POINTS.items():
            points = [[*h.get(key, "").replace(",", ".").split(), 0, 0, 0][:3] for h in headers]
            self._fields |= zip(fields, unit * np.array(points, float).T, strict=True)
        records = [h.get("SHOT_SEQUENCE_NUMBER") or 0 for h in headers]
        self._fields[FIELD.FieldRecord] = np.array(records, float).astype(np.int64)
        delays = np.array([h.get("DELAY") or 0 for h in headers], float)
        self.delays = 1000 * delays
        # Some recorders give the time before the shot as a positive DELAY.
        sizes = [abs(np.nan_to_num(trace.data - np.median(trace.data))) for trace in self._stream]
        nearest = int(np.argmax([size.sum() for size in sizes]))
        peak, delay = sizes[nearest].argmax() * self.intervals[nearest], delays[nearest]
        offset = abs(self.header(FIELD.GroupX) - self.header(FIELD.SourceX))
        if 0 < 0.9 * delay < peak < 1.5 * delay and offset.min() < SLOWEST * (peak + delay):
            self.delays = -self.delays
            self.delay_doubt = (
                f"DELAY is {delay:g} s, but the nearest arrival comes {peak:.3g} s into the "
                "record, so recording is taken to start before the shot. Confirm that with "
                f"data.delay = {-delay:g}, or set {delay:g} if it starts after the shot"
            )
