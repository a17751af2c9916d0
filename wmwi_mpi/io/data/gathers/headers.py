"""The seismic traces' header values, through all the files of a survey, in metres and seconds."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from wmwi_mpi.config.data import LIMIT, DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.segy import FIELD, TraceFile, doubt_scalar
from wmwi_mpi.io.models.units import FOOT

log = logging.getLogger(__name__)

# Trace identification codes: dead, dummy, auxiliary channels, and records of the vibrator.
NOT_SEISMIC = [*range(2, 11), *range(18, 23)]
PRESSURE, MOTION = 11, range(12, 18)
# Where revision 2's first extension repeats a field as a double.
EXTENDED = {41: 33, 45: 49, 49: 57, 61: 81, 65: 89, 73: 97, 77: 105, 81: 113, 85: 121}
RECEIVER_DEPTH = 41  # only that extension has it


class TraceHeaders:
    """Every array has an entry for each trace that is not marked dead or auxiliary.

    total:       the number of traces in the files
    seismic:     (total), which of them are kept
    file_index:  each kept trace's file
    trace_index: its place in that file
    shots:       its record number
    delays:      the time of its first sample
    """

    def __init__(self, files: Sequence[TraceFile], settings: DataSettings) -> None:
        self.files, self.settings = files, settings
        self.name = str(files[0].path) + (f" and {len(files) - 1} more" if files[1:] else "")
        self._checked_scalars: set[int] = set()
        self.total = sum(file.count for file in files)
        self.seismic = self._seismic()
        counts = [file.count for file in files]
        self.file_index = np.repeat(np.arange(len(files)), counts)[self.seismic]
        self.trace_index = self._each(lambda file: np.arange(file.count))
        self.shots = self.integers(*self.place("shot", FIELD.FieldRecord))
        self.delays = self._each(lambda file: file.delays / 1000)
        log.info("%s: %d traces of %d samples", self.name, self.total, files[0].samples)
        if self.delays.any():
            log.info("recording starts %s s after the shot", span(self.delays))
        if any(self._unit(file) == FOOT for file in files):
            log.info("the headers' lengths are in feet; converted to metres")

    @cached_property
    def intervals(self) -> list[float]:
        """The seconds between samples, in each file."""
        intervals = [self._interval(file) for file in self.files]
        log.info("samples are %s s apart", span(np.array(intervals)))
        return intervals

    def place(self, name: str, standard: int) -> tuple[int, int]:
        """The byte and size of a value that the settings may have moved."""
        place = dict[str, int | tuple[int, int]](self.settings.headers.items()).get(name, standard)
        return (place, 4) if isinstance(place, int) else place

    def integers(self, byte: int, size: int = 4) -> np.ndarray:
        return self._each(lambda file: file.header(byte, size))

    def lengths(self, byte: int, size: int = 4, *, scalar: int | None) -> np.ndarray:
        """A field in metres, after the scalar at byte `scalar`."""
        if scalar and scalar not in self._checked_scalars:
            self._checked_scalars.add(scalar)
            doubt_scalar(self.files, scalar)

        def read(file: TraceFile) -> np.ndarray:
            values = file.scaled(byte, size, scalar=scalar) if scalar else file.header(byte, size)
            if size == 4 and byte in EXTENDED:
                precise = file.extended(EXTENDED[byte])
                values = np.where((precise != 0) & (abs(precise) < LIMIT), precise, values)
            return values * self._unit(file)

        return self._each(read)

    def receiver_depths(self) -> np.ndarray:
        """Metres below the surface; 0 before revision 2."""
        depths = self._each(lambda file: abs(file.extended(RECEIVER_DEPTH)) * self._unit(file))
        return np.where(depths < LIMIT, depths, 0)

    def _each(self, read: Callable[[TraceFile], np.ndarray]) -> np.ndarray:
        return np.concatenate([read(file) for file in self.files])[self.seismic]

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
        motion = np.isin(kinds, MOTION)
        if motion.any() and (kinds == PRESSURE).any():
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

    def _interval(self, file: TraceFile) -> float:
        interval = self.settings.sample_interval or file.interval
        if not interval:
            raise InputError(
                f"{file.path}: no header gives the time between samples; set data.sample_interval"
            )
        own = file.trace_interval
        if own and abs(own - interval) > 1e-6 and not self.settings.sample_interval:
            log.warning(
                "%s: samples are %g s apart by the binary header, and %g s by the trace headers; "
                "took the first. If that is wrong, set data.sample_interval",
                *(file.path, interval, own),
            )
        return interval


def span(values: np.ndarray) -> str:
    low, high = values.min() + 0.0, values.max() + 0.0
    return f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
