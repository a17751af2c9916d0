"""The seismic traces' header values, through all the files of a survey, in metres and seconds."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from wmwi_mpi.config.data import LIMIT, DataSettings, Place
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.conditioning import HUGE, require_live
from wmwi_mpi.io.data.gathers.transform import in_blocks
from wmwi_mpi.io.formats.segy import FIELD, TraceFile, doubt_scalar, scaled
from wmwi_mpi.io.models.units import FOOT

log = logging.getLogger(__name__)

# Trace identification codes: dead, dummy, auxiliary channels, and records of the vibrator.
NOT_SEISMIC = [*range(2, 11), *range(18, 23)]
PRESSURE, MOTION = 11, range(12, 18)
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
    kept:        (total), those that are seismic, finite and not all zero
    file_index:  each kept trace's file
    trace_index: its place in that file
    samples:     its length
    shots:       its record number
    delays:      the time of its first sample
    """

    def __init__(self, files: Sequence[TraceFile], settings: DataSettings) -> None:
        self.files, self.settings = files, settings
        self.name = str(files[0].path) + (f" and {len(files) - 1} more" if files[1:] else "")
        self._checked_scalars: set[int] = set()
        self.total = sum(file.count for file in files)
        self.kept = self._seismic()
        counts = [file.count for file in files]
        self.file_index = np.repeat(np.arange(len(files)), counts)[self.kept]
        self.trace_index = self.each(lambda file: np.arange(file.count))
        self.samples = self.each(lambda file: file.lengths)
        self.shots = self.values(*self.place("shot", FIELD.FieldRecord))
        self.delays = self.each(lambda file: file.delays / 1000)
        if settings.delay is not None:
            self.delays[:] = settings.delay
        elif doubted := next((file for file in files if file.delay_doubt), None):
            log.warning("%s: %s", doubted.path, doubted.delay_doubt)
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

    def each(self, read: Callable[[TraceFile], np.ndarray]) -> np.ndarray:
        return np.concatenate([read(file) for file in self.files])[self.kept]

    def _unit(self, file: TraceFile) -> float:
        stated = self.settings.length_unit
        return FOOT if stated == "ft" or (stated is None and file.in_feet) else 1.0

    def _seismic(self) -> np.ndarray:
        kinds = np.concatenate(
            [file.header(FIELD.TraceIdentificationCode, 2) for file in self.files]
        )
        seismic = ~np.isin(kinds, NOT_SEISMIC)
        if not seismic.any():
            raise InputError(
                f"{self.name}: bytes 29–30 mark every trace as dead or auxiliary; "
                "set them to 1 on the seismic traces"
            )
        if not seismic.all():
            log.warning(
                "%s: dropped %d traces marked dead or auxiliary", self.name, (~seismic).sum()
            )
        wanted = np.split(seismic, np.cumsum([file.count for file in self.files])[:-1])
        recorded = np.concatenate(list(map(_recorded, self.files, wanted)))
        seismic = require_live(recorded, seismic, self.name)
        motion = seismic & np.isin(kinds, MOTION)
        if motion.any() and (kinds[seismic] == PRESSURE).any():
            log.info("kept the hydrophones, and left out %d traces of ground motion", motion.sum())
            return seismic & ~motion
        if len(np.unique(kinds[motion])) > 1:
            raise InputError(
                f"{self.name}: bytes 29–30 show several components of motion and no pressure; "
                "save one component on its own"
            )
        if motion.any():
            log.warning(
                "%s: bytes 29–30 mark the traces as ground motion, but they are inverted as "
                "pressure, whose amplitude and polarity vary otherwise with angle; use hydrophones "
                "if there are any",
                self.name,
            )
        return seismic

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
                "%s: samples are %g s apart by %s, and %s s by the trace headers; took the first. "
                "If that is wrong, %s data.sample_interval",
                *(file.path, interval, "the config" if given else "the binary header"),
                *(span(stated), "remove" if given else "set"),
            )
        return np.full(len(own), interval)


def _recorded(file: TraceFile, wanted: np.ndarray) -> np.ndarray:
    """Which of the wanted traces are finite, and not all zero."""
    recorded = np.zeros(file.count, bool)
    for length in np.unique(file.lengths[wanted & (file.lengths > 0)]):
        for rows in in_blocks(np.flatnonzero(wanted & (file.lengths == length)), length):
            peaks = abs(file.read(rows)).max(axis=1)
            recorded[rows] = (peaks > 0) & (peaks < HUGE)
    return recorded


def span(values: np.ndarray) -> str:
    low, high = values.min() + 0.0, values.max() + 0.0
    return f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
