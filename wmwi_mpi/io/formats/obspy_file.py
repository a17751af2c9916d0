"""Traces in the formats that ObsPy reads, such as SEG-2, miniSEED and SAC."""

import glob
import logging
import re
import warnings
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.kinds import foreign_kind, trace_kind
from wmwi_mpi.io.formats.miniseed import whole_traces
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.segy import EXPLOSION, FIELD, FORCE, SUFFIXES, TraceFile
from wmwi_mpi.io.units import FOOT
from wmwi_mpi.parallel.memory import require_memory

log = logging.getLogger(__name__)

# Merely asking ObsPy whether a file is a pickle would run the code in it.
NOT_ASKED = ("PICKLE", "SEGY", "SU")
# Warnings about ObsPy itself, and not about the file.
BENIGN = "(Deprecation|Future|Resource)Warning|DELAY"
SEG2_UNITS = {"FEET": FOOT, "FOOT": FOOT, "FT": FOOT, "INCH": 0.0254, "CENT": 0.01, "KILO": 1e3}
SEG2_POINTS = {
    "SOURCE_LOCATION": (FIELD.SourceX, FIELD.SourceY, FIELD.SourceSurfaceElevation),
    "RECEIVER_LOCATION": (FIELD.GroupX, FIELD.GroupY, FIELD.ReceiverGroupElevation),
}
SEG2_NUMBERS = {*SEG2_POINTS, "DELAY", "SAMPLE_INTERVAL", "DESCALING_FACTOR"}
CODE = FIELD.TraceIdentificationCode
DEAD, PRESSURE, VERTICAL, CROSSLINE, INLINE = 2, 11, 12, 13, 14
# SEG-Y's codes for the values of keywords, of which the first that matches counts.
SEG2_CODES = {
    CODE: {
        "TRACE_TYPE": {"DEAD|TEST|UPHOLE|AUX|PILOT|SWEEP|TIME_?BREAK": DEAD, "RADAR": PRESSURE},
        "REGISTRATION_DIRECTION": {
            r"^\W*([ZV]|UP|DOWN)": VERTICAL,
            r"^\W*([YTNC]|H2|X.?LINE)": CROSSLINE,
            r"^\W*[XLREIH]": INLINE,
        },
        "RECEIVER": {"HYDRO": PRESSURE, "VERT": VERTICAL, "^SH": CROSSLINE, "HORIZ|^SV": INLINE},
    },
    FIELD.SourceType: {
        "SOURCE": {"VIB|HAMMER|WEIGHT|DROP": FORCE, "DYNAMITE|EXPLO|GUN|SPARK": EXPLOSION}
    },
}
# A channel's letters are its band, instrument and orientation; but CH1 is only a number.
SEED_CODES = {
    r"^CH\d": 0,
    "^.D.$|^(..)?H$": PRESSURE,
    "^(..)?Z$|^[A-Z][HLPN]3$": VERTICAL,
    "^(..)?[RXE]$|^[A-Z][HLPN]1$": INLINE,
    "^(..)?[TYN]$|^[A-Z][HLPN]2$": CROSSLINE,
}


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
    """Held in memory. What its headers say is given as if in SEG-Y's."""

    true_elevations = True

    def __init__(self, path: Path, kind: str) -> None:
        require_memory(4 * path.stat().st_size, f"reading {path}")
        self.path, self.kind = path, kind.replace("SEG2", "SEG-2")
        with reading(path, self.kind):
            self._traces = _read(path, kind)
            stats = [trace.stats for trace in self._traces]
            self.count = len(stats)
            self.lengths = np.array([len(trace.data) for trace in self._traces])
            self.intervals = np.array([s.delta for s in stats])
            self.gains = np.array([s.calib for s in stats], float)
            self.delays, self.clocks = np.zeros(self.count), np.zeros(self.count, np.int64)
            self._fields = {CODE: np.array([_code(s.channel, SEED_CODES) for s in stats])}
            if kind == "SEG2":
                self._take_seg2([s.seg2 for s in stats])
            else:
                self.clocks += [s.starttime.ns for s in stats]
            if kind.startswith("SAC"):
                self._take_sac(stats[0].sac)
        if self.count > 1 and self.lengths[-1] < self.lengths[:-1].min() - 1:
            log.warning("%s: its last trace is short; if it is truncated, copy it again", path)
        log.debug("%s is read as %s, through ObsPy", path, kind)

    def header(self, byte: int, kind: int | str = 4) -> np.ndarray:
        return self._fields.get(byte, np.zeros(self.count, np.int64))

    def extended(self, byte: int) -> np.ndarray:
        return np.zeros(self.count)

    def read(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self._traces[row].data for row in rows], float)

    def _take_sac(self, header: Any) -> None:
        self.intervals[0] = float(str(np.float32(header.delta)))  # 0.004, and not 0.00400000019
        # ObsPy writes a factor there, data centres a divisor, and SAC applies neither.
        self.unapplied_gains, self.gains = ("SAC's SCALE", self.gains), np.ones(1)
        if (inclination := header.get("cmpinc")) == 180:
            self.gains *= -1
        if not self._fields[CODE][0] and inclination in (0, 180):
            self._fields[CODE][0] = VERTICAL
        if "o" in header:
            self.delays[0], self.clocks[0] = 1000 * (header.b - header.o), 0

    def _take_seg2(self, headers: list[Any]) -> None:
        def numbers(key: str, count: int = 1) -> np.ndarray:
            return np.array([[*h.get(key, "").split(), 0, 0, 0][:count] for h in headers], float).T

        self.unit = SEG2_UNITS.get(headers[0].get("UNITS", "").upper()[:4], 1.0)
        for key, fields in SEG2_POINTS.items():
            self._fields |= zip(fields, numbers(key, 3), strict=True)
        records = [re.findall(r"\d+", h.get("SHOT_SEQUENCE_NUMBER", "")) for h in headers]
        self._fields[FIELD.FieldRecord] = np.array(
            [int(each[0]) if each else 0 for each in records]
        )
        for byte, keywords in SEG2_CODES.items():
            found = [[_code(h.get(key, ""), keywords[key]) for key in keywords] for h in headers]
            self._fields[byte] = np.array([next(filter(None, codes), 0) for codes in found])
        self.gains *= [-1 if h.get("POLARITY", "").startswith("-") else 1 for h in headers]
        self.delays = 1000 * numbers("DELAY")[0]


def _code(text: str, codes: dict[str, int]) -> int:
    return next((code for pattern, code in codes.items() if re.search(pattern, text.upper())), 0)


def _read(path: Path, kind: str) -> list[Any]:
    """ObsPy's traces, in the order of the file. Its warnings go to the log."""
    import obspy

    with warnings.catch_warnings(record=True, action="always") as caught:
        if kind == "SEG2":
            traces = _read_seg2(path)
        else:
            options = {"round_sampling_interval": False} if kind.startswith("SAC") else {}
            name = glob.escape(str(path.resolve()))
            traces = list(obspy.read(name, kind, check_compression=False, **options))
    said = [str(each.message) for each in caught if not re.search(BENIGN, repr(each.message))]
    for text in list(dict.fromkeys(said))[:3]:
        text = " ".join(text.split())
        log.warning("%s: ObsPy reports: %s. If the file is damaged, copy it again", path, text)
    return whole_traces(path, traces) if kind == "MSEED" else traces


def _read_seg2(path: Path) -> list[Any]:
    from obspy.io.seg2.seg2 import SEG2

    class Reader(SEG2):
        def parse_free_form(self, text: bytes, keywords: Any) -> None:
            super().parse_free_form(text, keywords)
            keywords.pop("ACQUISITION_DATE", None)  # not needed, and ObsPy knows few spellings
            for key in SEG2_NUMBERS & set(keywords):
                numbers = _numbers_in(keywords.pop(key))
                if any(map(float, numbers)):  # 0 is the default, and as a factor it means none
                    keywords[key] = " ".join(numbers)

    with path.open("rb") as file:
        return list(Reader().read_file(file))


def _numbers_in(text: str) -> list[str]:
    """A comma is a decimal mark, unless the text shows that it parts the numbers."""
    text = text.replace(",", " " if re.search(r"\.|, |,\S*,", text) else ".")
    return [word for word in text.split() if word not in ("m", "s", "sec")]
