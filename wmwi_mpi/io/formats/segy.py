"""Headers and samples of SEG-Y (revisions 0 to 2) and Seismic Unix files."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import segyio

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.segy_layout import (
    FORMATS,
    IBM,
    IEEE,
    INT32,
    NAMED_FORMATS,
    TRACE_HEADER,
    find_layout,
)
from wmwi_mpi.io.units import FOOT
from wmwi_mpi.parallel.memory import require_memory

log = logging.getLogger(__name__)

FIELD = segyio.TraceField  # the first byte of each trace-header field, counted from 1
SCALARS = [0, 1, 10, 100, 1000, 10_000]  # those that the standard allows, with either sign
SUFFIXES = (".sgy", ".segy", ".seg", ".su")
# Above this many bytes, an allocation is checked against the memory limits.
LARGE = 2**26
FOUR_BYTES = {IBM: "IBM floats", IEEE: "IEEE floats", INT32: "integers"}
# Source types: a vertical vibrator's, and one of the negative ones that are left to the writer.
FORCE, EXPLOSION = 1, -11
TITLE = "SYNTHETIC SHOT GATHERS FROM WMWI"


class TraceFile:
    """A file of traces. It is open only while it is being read.

    count:     the number of traces
    format:    SEG-Y's code for the samples
    lengths:   (count), the number of samples in each; `samples` is the greatest
    interval:  seconds between samples by the binary header, or 0
    intervals: (count), the same by each trace's own header
    delays:    (count), each first sample's time in milliseconds, or in a model its depth
    clocks:    (count), nanoseconds of the calendar, for formats that do not time from the shot
    gains:     (count), the factor that turns each one's values into physical units
    unit:      the metres in a unit of the headers' lengths
    text:      the textual header, in lines; empty for SU
    """

    kind, text, interval, unit = "SEG-Y", "", 0.0, 1.0
    true_elevations = False  # in SEG-Y, many writers put depths there
    is_negative_up = False  # whether upward motion gives negative values
    has_revision = True
    unapplied_gains: tuple[str, np.ndarray] | None = None  # a field of unclear meaning, by name

    def __init__(self, path: Path | str, sample_format: str | None = None) -> None:
        self.path = Path(path)
        su = self.path.suffix.lower() == ".su"
        with reading(self.path, "SEG-Y or SU"), self.path.open("rb") as file:
            self._layout = layout = find_layout(file, str(path), su, sample_format)
        self.format, self._doubted = layout.format, bool(sample_format)
        self.count, self.samples, self.in_feet = layout.count, layout.samples, layout.in_feet
        self.unit = FOOT if layout.in_feet else 1.0
        self.is_negative_up, self.has_revision = layout.is_negative_up, layout.has_revision
        text = layout.text.replace("\0", " ")
        self.text = "\n".join(text[i : i + 80].rstrip() for i in range(0, len(text), 80))
        self.true_elevations = TITLE in self.text
        size = min(layout.header_size, 2 * TRACE_HEADER)
        self._require(self.count * (size + 64), f"reading {self.count} trace headers")
        self.lengths = np.array(layout.lengths or np.full(self.count, self.samples))
        sizes = layout.header_size + self.lengths * FORMATS[layout.format][1]
        self._starts = layout.start + np.cumsum(sizes) - sizes
        self._headers = self._bytes(self._starts, size)
        self.intervals = self.header(FIELD.TRACE_SAMPLE_INTERVAL, 2) % 2**16 / 1e6
        self.interval = layout.interval / 1e6
        precise = self.extended(145)
        if (given := (precise > 1e-9) & (precise < 1e12)).any():
            others = self.interval or self.intervals
            self.intervals, self.interval = np.where(given, precise / 1e6, others), 0.0
        # Revision 0 and SU leave the scalar's bytes unassigned: only a power of ten is believed.
        scalars = self.header(FIELD.ScalarTraceHeader, 2)
        scalars[~np.isin(abs(scalars), SCALARS)] = 1
        self.delays = scaled(self.header(FIELD.DelayRecordingTime, 2), scalars)
        self.clocks = np.zeros(self.count, np.int64)
        if np.ptp(decibels := self.header(FIELD.InstrumentGainConstant, 2)):
            self.unapplied_gains = "the instrument gain (bytes 121–122)", decibels
        self.gains = self._transduction()

    def header(self, byte: int, kind: int | str = 4) -> np.ndarray:
        """The value at a trace-header byte, counted from 1, of every trace.

        `kind` is the size of a signed integer, or one of `NAMED_FORMATS`.
        """
        if isinstance(kind, int):
            return self._field(byte, f"i{kind}").astype(np.int64)
        code = NAMED_FORMATS[kind]
        raw = self._headers[:, byte - 1 : byte - 1 + FORMATS[code][1]]
        return _decode(raw, code, self._layout.order)[:, 0]

    def standard_file_header(self) -> bytes | None:
        """The textual header, and the binary one's fields of revision 0, big-endian."""
        if not self._layout.start:  # SU has neither
            return None
        raw, order = self._bytes(np.zeros(1, int), 3260)[0], self._layout.order
        long, short = raw[3200:3212].view(order + "i4"), raw[3212:].view(order + "i2")
        binary = long.astype(">i4").tobytes() + short.astype(">i2").tobytes()
        return raw[:3200].tobytes() + binary.ljust(400, b"\0")

    def extended(self, byte: int) -> np.ndarray:
        """The double at a byte of revision 2's first header extension; 0 where there is none."""
        if not self._layout.extensions:
            return np.zeros(self.count)
        name = self._headers[0, -8:].tobytes()
        if "SEG00001" not in (name.decode("latin-1"), name.decode("cp037")):
            return np.zeros(self.count)
        return self._field(TRACE_HEADER + byte, "f8").astype(float)

    def traces(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """(traces, samples): the values of traces `start` to `stop`, as in a slice."""
        if np.ptp(self.lengths):
            raise InputError(
                f"{self.path}: its traces have {self.lengths.min()} to {self.samples} samples; "
                "pad them to one length"
            )
        return self.read(np.arange(self.count)[start:stop])

    def read(self, rows: np.ndarray) -> np.ndarray:
        """The values of these traces, which rise in number and have one length."""
        layout, samples = self._layout, int(self.lengths[rows].max(initial=0)) or self.samples
        size = layout.header_size + samples * FORMATS[layout.format][1]
        self._require(len(rows) * (size + 32 * samples), "reading its traces")
        raw = self._bytes(self._starts[rows], size)
        values = _decode(raw[:, layout.header_size :], layout.format, layout.order)
        if layout.format in FOUR_BYTES and not self._doubted:
            self._doubt_format(raw[:, layout.header_size :].view(layout.order + "u4"))
        if layout.format != IBM and FORMATS[layout.format][0] != "f":
            # An integer's unit is 2 to the power of minus its trace's weighting factor.
            powers = raw[:, 168:170].view(layout.order + "i2")
            values *= 0.5 ** np.where((powers > 0) & (powers < 128), powers, 0)
        return values

    def excerpt(self, rows: np.ndarray) -> "TraceFile":
        """Of only these traces, with no headers. The first one doubts the samples' format."""
        part = object.__new__(TraceFile)
        part.path, part.samples, part.count = self.path, self.samples, len(rows)
        part.lengths, part._starts = self.lengths[rows], self._starts[rows]
        part._layout, part._doubted = replace(self._layout, lengths=(), text=""), self._doubted
        self._doubted = True
        return part

    def _transduction(self) -> np.ndarray:
        """Writers keep other things in these bytes, so a constant counts only with its unit."""
        mantissas, powers, units = self.header(205), self.header(209, 2), self.header(211, 2)
        constants = np.where(mantissas, mantissas * 10.0 ** powers.clip(-50, 50), 1)
        has_unit = (units != 0) & (units >= -1) & (units <= 9) & (abs(powers) < 50)
        if self._layout.start and has_unit[mantissas != 0].all():
            return constants
        if self.has_revision and not self.unapplied_gains:
            self.unapplied_gains = "the transduction constant (bytes 205–210)", constants
        return np.ones(self.count)

    def _doubt_format(self, words: np.ndarray) -> None:
        words = np.unique(words[words & 0xFFFFFF > 0][:50_000])
        self._doubted = len(words) > 200  # enough to judge by, once
        marked = self._layout.format
        if (likely := _likely_format(words, marked)) != marked:
            self._doubted = True
            key = next(name for name, code in NAMED_FORMATS.items() if code == likely)
            log.warning(
                "%s: the samples are marked as %s, but look like %s; if they are, set "
                'sample_format = "%s"',
                *(self.path, FOUR_BYTES[marked], FOUR_BYTES[likely], key),
            )

    def _bytes(self, starts: np.ndarray, size: int) -> np.ndarray:
        """(starts, size): the bytes from each of these positions."""
        raw = np.empty((len(starts), size), np.uint8)
        adjoining = len(starts) and (np.diff(starts) == size).all()
        with reading(self.path, "SEG-Y or SU"), self.path.open("rb") as file:
            for start, part in zip(starts.tolist(), [raw] if adjoining else raw, strict=False):
                file.seek(start)
                if file.readinto(part) != part.size:  # type: ignore[arg-type]
                    raise InputError(
                        f"{self.path}: it shrank while it was read; wait until it is written"
                    )
        return raw

    def _field(self, byte: int, kind: str) -> np.ndarray:
        dtype = np.dtype(self._layout.order + kind)
        return self._headers[:, byte - 1 : byte - 1 + dtype.itemsize].view(dtype)[:, 0]

    def _require(self, size: int, what: str) -> None:
        if size > LARGE:
            require_memory(size, f"{self.path}: {what}")


def _likely_format(words: np.ndarray, marked: int) -> int:
    """From distinct four-byte samples.

    Integers leave their first byte to the sign, and their negative values fill it with ones;
    a float that did so would be huge.
    The first hexadecimal digit of what IBM calls the fraction is 0 about as often as 1 in IEEE
    words, at every exponent. In IBM words it is never 0, or, from recorders that do not
    normalise, far more often.
    """
    first = words >> 24
    if min((first == 0).sum(), (first == 255).sum()) > 10 + len(words) / 10:
        return INT32
    negative = first[first >= 0x80]
    if marked == INT32 and (len(negative) < 50 or (negative >= 0xE0).mean() > 0.02):
        return INT32
    words = np.unique(words & 0x7FFFFFFF)
    zeros, ones = (words[words >> 20 & 0xF == digit] >> 24 for digit in (0, 1))
    if marked == IBM:
        as_often = 10 + len(ones) / 2 < len(zeros) < min(2 * len(ones), len(words) / 5)
        return IEEE if as_often and np.ptp(zeros) else IBM
    return IBM if not len(zeros) and len(ones) > 50 and np.ptp(ones) else IEEE


def doubt_scalar(scalars: np.ndarray, byte: int, name: str, key: str) -> None:
    """Warns of the first scalar that the standard does not allow. `key` overrides it."""
    if len(odd := scalars[~np.isin(abs(scalars), SCALARS)]):
        log.warning(
            "%s: the scalar at bytes %d–%d is %d, which is no power of ten; lengths are %s by "
            "%d. If it is an exponent, set %s: -1000 stands for 10⁻³",
            *(name, byte, byte + 1, odd[0]),
            *("divided" if odd[0] < 0 else "multiplied", abs(odd[0]), key),
        )


def scaled(values: np.ndarray, scalars: np.ndarray | float) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 means 1."""
    return values * np.where(scalars > 0, scalars, 1) / np.where(scalars < 0, -scalars, 1)


def _decode(raw: np.ndarray, code: int, order: str) -> np.ndarray:
    kind, size = FORMATS[code]
    if size == 3:  # NumPy has no such integers: add a low byte, and divide it out
        triples = raw.reshape(len(raw), raw.shape[1] // 3, 3)
        padded = np.pad(triples, [(0, 0), (0, 0), (0, 1) if order == ">" else (1, 0)])
        return padded.view(f"{order}{kind}4")[..., 0] / 256
    words = raw.view(f"{order}{kind}{size}")
    if code == IBM:  # a sign, a power of 16 in excess of 64, and a 24-bit fraction
        exponent = 4 * ((words >> 24 & 0x7F).astype(np.int32) - 64) - 24
        values = np.ldexp((words & 0xFFFFFF).astype(float), exponent)
        return np.where(words >> 31, -values, values)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return words.astype(float)
