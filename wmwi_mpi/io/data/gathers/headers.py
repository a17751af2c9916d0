"""The seismic traces' header values, through all the files of a survey, in metres and seconds."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from operator import call

import numpy as np

from wmwi_mpi.config.data import LIMIT, DataSettings, Place
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.transform import in_blocks
from wmwi_mpi.io.formats.segy import EXPLOSION, FIELD, FORCE, TraceFile, doubt_scalar, scaled
from wmwi_mpi.io.units import FOOT
from wmwi_mpi.parallel.world import helped, helpers_see
from wmwi_mpi.processing.components import components_of
from wmwi_mpi.processing.conditioning import HUGE, require_live

log = logging.getLogger(__name__)

# Trace identification codes: dead, dummy, auxiliary channels, and records of the vibrator.
NOT_SEISMIC = [*range(2, 11), *range(18, 23)]
HORIZONTAL_SOURCES = [2, 3, 5, 6, 8, 9]
SLOWEST = 50.0  # m/s, of any first arrival
# Where revision 2's first extension repeats a field as a double.
EXTENDED = {41: 33, 45: 49, 49: 57, 61: 81, 65: 89, 73: 97, 77: 105, 81: 113, 85: 121}
RECEIVER_DEPTH = 41  # only that extension has it
MOST_INTERVALS = 8  # more different ones in a file are leftovers, and no intervals
SCALAR_KEYS = {
    FIELD.SourceGroupScalar: "coordinate_scalar",
    FIELD.ElevationScalar: "elevation_scalar",
}


class TraceHeaders:
    """Every array has an entry for each trace that is kept: a dropped one steers nothing.

    total:       the number of traces in the files
    kept:        (total), those that are seismic, of the components, finite and not all zero
    components:  what each records, if the headers state it
    on_land:     whether they seem to be of geophones, which need no depth
    file_index:  each kept trace's file
    trace_index: its place in that file
    samples:     its length
    shots:       its record number
    delays:      the time of its first sample
    gains:       the factor for its samples, with the sign that makes upward motion positive
    """

    def __init__(self, files: Sequence[TraceFile], settings: DataSettings) -> None:
        self.files, self.settings = files, settings
        self.name = str(files[0].path) + (f" and {len(files) - 1} more" if files[1:] else "")
        self.on_disk = all(type(file) is TraceFile for file in files)
        self.is_shared = self.on_disk and helpers_see([file.path for file in files])
        self._checked_scalars: set[int] = set()
        self.total = sum(file.count for file in files)
        self.kept = np.ones(self.total, bool)
        codes = self.values(FIELD.TraceIdentificationCode, 2)
        self.kept = self._seismic(codes)
        records = self.values(*self.place("shot", FIELD.FieldRecord))
        chosen, self.components = components_of(
            codes[self.kept], records, settings.component, self.name
        )
        self.kept[self.kept], self.shots = chosen, records[chosen]
        counts = [file.count for file in files]
        self.file_index = np.repeat(np.arange(len(files)), counts)[self.kept]
        self.trace_index = self.each(lambda file: np.arange(file.count))
        self.samples = self.each(lambda file: file.lengths)
        self.is_seg2 = all(file.kind == "SEG-2" for file in files)
        self.on_land = self.is_seg2 or (
            self.components is not None and "pressure" not in self.components
        )
        if self.is_seg2 and not self.shots.any():  # each file is a record
            self.shots = self.file_index + 1
        self.delays, self.gains = self._delays(), self._gains()
        log.info("%s: %d traces of %s samples", self.name, self.total, span(self.samples))
        if self.delays.any():
            log.info("recording starts %s s after the shot", span(self.delays))
        if any(self._unit(file) == FOOT for file in files):
            log.info("the headers' lengths are in feet; converted to metres")

    @cached_property
    def intervals(self) -> np.ndarray:
        """The seconds between each trace's samples."""
        counts = np.bincount(self.file_index, minlength=len(self.files))
        owns = np.split(self.each(lambda file: file.intervals), np.cumsum(counts)[:-1])
        pairs = zip(self.files, owns, strict=True)
        intervals = np.concatenate([self._intervals(file, own) for file, own in pairs if len(own)])
        log.info("samples are %s s apart", span(intervals))
        return intervals

    def place(self, name: str, standard: int) -> tuple[int, int | str]:
        """The byte and kind of a value that the settings may have moved."""
        place = dict[str, Place](self.settings.headers.items()).get(name, standard)
        return (place, 4) if isinstance(place, int) else place

    def values(self, byte: int, kind: int | str = 4) -> np.ndarray:
        values = self.each(lambda file: file.header(byte, kind))
        if not (abs(values) < LIMIT).all():
            raise InputError(f"{self.name}: byte {byte} holds no {kind} values; check data.headers")
        return values

    def lengths(self, byte: int, kind: int | str = 4, *, scalar: int | None) -> np.ndarray:
        """A field in metres, after the scalar at byte `scalar`, or the key that overrides it."""
        values = self.values(byte, kind)
        if scalar:
            key = SCALAR_KEYS[scalar]
            scalars = getattr(self.settings, key)
            if scalars is None:
                scalars = self.values(scalar, 2)
                if scalar not in self._checked_scalars:
                    self._checked_scalars.add(scalar)
                    doubt_scalar(scalars, scalar, self.name, f"data.{key}")
            values = scaled(values, scalars)
        if kind == 4 and byte in EXTENDED:
            precise = self.each(lambda file: file.extended(EXTENDED[byte]))
            values = np.where((precise != 0) & (abs(precise) < LIMIT), precise, values)
        return values * np.array([self._unit(file) for file in self.files])[self.file_index]

    def receiver_depths(self) -> np.ndarray:
        """Metres below the surface; 0 before revision 2."""
        depths = self.each(lambda file: abs(file.extended(RECEIVER_DEPTH)) * self._unit(file))
        return np.where(depths < LIMIT, depths, 0)

    def reader(self, file: TraceFile, rows: np.ndarray) -> Callable[[], np.ndarray]:
        """Of these traces' samples. Where the files are shared, it can be sent to another rank."""
        return file.excerpt(rows).traces if self.is_shared else partial(file.read, rows)

    def each(self, read: Callable[[TraceFile], np.ndarray]) -> np.ndarray:
        return np.concatenate([read(file) for file in self.files])[self.kept]

    def source_kind(self) -> str | None:
        """As the headers state it. An "impulsive" source may be a hammer or dynamite."""
        types = self.each(lambda file: file.header(FIELD.SourceType, 2) * file.has_revision)
        if np.isin(types, HORIZONTAL_SOURCES).any():
            log.warning(
                "%s: byte 217 marks the sources as horizontal, which is not modelled", self.name
            )
        if (types == FORCE).all():
            return "force"
        return "explosion" if (types == EXPLOSION).all() else None

    def _unit(self, file: TraceFile) -> float:
        return {"ft": FOOT, "m": 1.0, None: file.unit}[self.settings.length_unit]

    def _seismic(self, codes: np.ndarray) -> np.ndarray:
        seismic = ~np.isin(codes, NOT_SEISMIC)
        if not seismic.any():
            raise InputError(
                f"{self.name}: the headers mark every trace as dead or auxiliary; in SEG-Y, set "
                "bytes 29–30 to 1 on the seismic traces"
            )
        if dead := (~seismic).sum():
            log.warning("%s: dropped %d traces marked dead or auxiliary", self.name, dead)
        recorded, first, blocks, tasks = np.zeros(self.total, bool), 0, [], []
        for file in self.files:
            lengths = file.lengths * seismic[first : first + file.count]
            for length in np.unique(lengths[lengths > 0]):
                for rows in in_blocks(np.flatnonzero(lengths == length), length):
                    blocks.append(first + rows)
                    tasks.append(partial(_recorded, self.reader(file, rows)))
            first += file.count
        for rows, each in zip(
            blocks, helped(tasks) if self.is_shared else map(call, tasks), strict=True
        ):
            recorded[rows] = each
        return require_live(recorded, seismic, self.name)

    def _delays(self) -> np.ndarray:
        delays = self.each(lambda file: file.delays / 1000)
        if self.settings.delay is not None:
            return np.full(len(delays), self.settings.delay)
        # One recorder has one convention, though only shots near the spread can show it.
        if sum(map(_pretrigger_vote, self.files)) <= 0:
            return delays
        log.warning(
            "%s: DELAY is %s s, and the nearest arrivals come just after that much of the record, "
            "so recording is taken to start before the shot. Confirm that with data.delay = %g, "
            "or set %g if it starts after the shot",
            *(self.name, span(delays), -delays.max(), delays.max()),
        )
        return -abs(delays)

    def _gains(self) -> np.ndarray:
        unclear = [file.unapplied_gains for file in self.files if file.unapplied_gains]
        if unclear and np.ptp(values := np.concatenate([each for _, each in unclear])):
            log.warning(
                "%s: %s differs between traces (%s), but its meaning is unclear, so it is not "
                "applied. If the sensors differ in gain, scale the samples before you save them",
                *(self.name, unclear[0][0], span(values)),
            )
        given = self.settings.component
        is_vertical = (given if isinstance(given, str) else self.components) == "vertical"
        is_turned = np.array([file.is_negative_up for file in self.files])[self.file_index]
        return self.each(lambda file: file.gains) * np.where(is_vertical & is_turned, -1, 1)

    def _intervals(self, file: TraceFile, own: np.ndarray) -> np.ndarray:
        """`own` are the kept traces' own, which count where they differ from each other."""
        stated, given = np.unique(own[own > 0]), self.settings.sample_interval
        mixed = 1 < len(stated) <= MOST_INTERVALS and np.ptp(stated) > 1.5e-6
        interval = given or file.interval or (stated[0] if len(stated) else 0)
        if not interval:
            raise InputError(
                f"{file.path}: no header gives the time between samples; set data.sample_interval"
            )
        if not given and (mixed or not file.interval):
            return np.where(own > 0, own, interval)
        if mixed or (not given and (abs(stated - interval) > 1e-6).any()):
            log.warning(
                "%s: the sample interval is %g s by %s, and %s s by the traces; the first is used. "
                "If that is wrong, %s data.sample_interval",
                *(file.path, interval, "the config" if given else "the binary header"),
                *(span(stated), "remove" if given else "set"),
            )
        return np.full(len(own), interval)


def _recorded(read: Callable[[], np.ndarray]) -> np.ndarray:
    """Which traces are finite, and not all zero."""
    peaks = abs(read()).max(axis=1)
    return (peaks > 0) & (peaks < HUGE)


def _pretrigger_vote(file: TraceFile) -> int:
    """1 if a SEG-2 file's positive DELAY looks like time before the shot; −1 if it cannot be."""
    if file.kind != "SEG-2" or file.delays.max() <= 0:
        return 0
    traces = (file.read(np.array([row]))[0] for row in range(file.count))
    sizes = [abs(np.nan_to_num(trace - np.median(trace))) for trace in traces]
    nearest = int(np.argmax([size.sum() for size in sizes]))
    peak, delay = sizes[nearest].argmax() * file.intervals[nearest], file.delays[nearest] / 1000
    offset = file.unit * abs(file.header(FIELD.GroupX) - file.header(FIELD.SourceX)).min()
    if peak <= 0.9 * delay:
        return -1
    return int(peak < 1.5 * delay and offset < SLOWEST * (peak + delay))


def span(values: np.ndarray) -> str:
    low, high = values.min() + 0.0, values.max() + 0.0
    return f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
