"""Spectra of shot gathers of any format, read a block of traces at a time."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.parallel.layout import share
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.parallel.world import helped
from wmwi_mpi.processing import clipping, conditioning, dc_offset, onsets
from wmwi_mpi.processing.spectra import Block, finite, spectra_of_shots
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import Unread, arrays_of
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.seismogram import Seismogram

log = logging.getLogger(__name__)

HEADER_BYTES = 850  # for each trace, while the survey is sorted
BLOCK = 2**18  # samples in memory at once
SPECTRUM_TRACES = 2000  # enough for a mean spectrum
OFFSET_TRACES = 200  # enough to see whether the recorder has a DC offset


class Gathers(ABC):
    """Traces in time, numbered through. A format says where they are, and reads their samples.

    delays:    (traces), the time of each one's first sample
    intervals: (traces), the time between its samples
    longest:   the most samples in a trace
    line:      once they are read, where the model's frame lies on the map, if that is known
    numbers:   once they are read, (ns, nc): which of them each trace of the data is
    kinds:     once they are read, the files' component and source_kind, or likely_ ones
    """

    name: str
    settings: DataSettings
    delays: np.ndarray
    intervals: np.ndarray
    longest: int
    numbers: np.ndarray
    kinds: dict[str, Any]
    line: Line | None = None
    first_breaks: np.ndarray | None = None  # (traces): seconds after the shot, or NaN
    for_picking = False  # a clipped trace has as good a first break as any
    is_shared = False  # other ranks can read the traces too
    is_stacked = False  # once they are read: whether some were averaged
    skims = False  # only the geometry is wanted, so every spectrum is 1

    def read(
        self, frequencies: Sequence[complex] | None, grid: Grid | None, model_line: Line | None
    ) -> Data:
        """Δt Σ u(t) exp(−iωt − γt) at exactly these frequencies, with t counted from the shot."""
        if frequencies is None or not len(frequencies):
            raise InputError(f"{self.name}: gathers hold every frequency; say which are wanted")
        if "time_convention" in self.settings.steps():
            log.warning("%s holds traces in time, so data.time_convention has no effect", self.name)
        data = self._data(np.array(frequencies, dtype=complex), grid, model_line)
        return replace(data, duration=np.median(self.delays + self.intervals * self.longest))

    def unread(self, stations: Data, frequencies: Sequence[complex], ranks: int) -> Unread:
        """The `stations` were last read. Each of so many ranks is to transform its own shots."""
        held, (offsets, usable) = np.array(frequencies, complex), self._offsets()
        wanted, readers = self._wanted(offsets, usable), []
        dominant, has_dc = self._muting(held, wanted), self._has_dc(wanted)
        require_memory(
            16 * len(held) * stations.live.size / ranks + HEADER_BYTES * len(offsets),
            f"{self.name}: each of {ranks} rank(s), for its share of {len(held)} frequencies,",
        )
        for own in (share(len(stations.live), ranks, rank) for rank in range(ranks)):
            numbers = np.where(stations.live[own], self.numbers[own], -1)
            blocks = self._prepared(np.sort(numbers[numbers >= 0]), offsets, has_dc)
            readers.append(partial(_unsaid, blocks, numbers, held, dominant))
        return Unread(**arrays_of(stations, frequencies=held), readers=readers)

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean over an even selection of the traces, muted as for the inversion."""
        offsets, usable = self._offsets()
        wanted = _evenly(self._wanted(offsets, usable), SPECTRUM_TRACES)
        frequencies = np.fft.rfftfreq(self.longest, self.intervals[wanted].max())
        total, count = np.zeros(len(frequencies)), 0
        for rows, traces in self._conditioned(wanted, offsets):
            interval = self.intervals[rows[0]]
            amplitude = interval * abs(np.fft.rfft(traces, self.longest)).sum(axis=0)
            total += np.interp(frequencies, np.fft.rfftfreq(self.longest, interval), amplitude)
            count += int(traces.any(axis=1).sum())
        if not count:
            raise conditioning.nothing_left(self.name)
        return frequencies, total / count

    def noise_level(self) -> float:
        """A typical trace's noise over its peak."""
        offsets, usable = self._offsets()
        wanted = _evenly(self._wanted(offsets, usable), OFFSET_TRACES)
        if self.longest < onsets.NOISE_WINDOWS or not (dominant := self._dominant(wanted)):
            return 0.0
        blocks = (each for each in self._finite(wanted) if each[1].shape[1] >= onsets.NOISE_WINDOWS)
        each = [onsets.noise_levels(t, self.intervals[rows[0]], dominant) for rows, t in blocks]
        return float(np.median(found)) if (found := np.concatenate([[], *each])).size else 0.0

    def raw(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Common times, and these traces' samples at them, with no mute."""
        return self._aligned(wanted, self._finite(np.sort(wanted)))

    def in_time(self, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Common times, and at them the `live` traces of the data that were last read, muted."""
        wanted = self.numbers[live]
        interval, delays = self.intervals[wanted].min(), self.delays[wanted]
        span = (delays + self.intervals[wanted] * (self.longest - 1)).max() - delays.min()
        count = 1 + round(span / interval)
        require_memory(12.0 * live.size * count, f"{self.name}: holding {live.size} traces")
        blocks = self._conditioned(np.sort(wanted), self._offsets()[0])
        traces = np.zeros((*live.shape, count), np.float32)
        times, traces[live] = self._aligned(wanted, blocks, 0, count)
        return times, traces

    def _aligned(
        self,
        wanted: np.ndarray,
        blocks: Iterator[tuple[np.ndarray, np.ndarray]],
        beyond: float | None = None,
        count: int = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """`beyond` its ends, a trace has this value, or else goes on level."""
        interval, first = self.intervals[wanted].min(), self.delays[wanted].min()
        times, order = first + interval * np.arange(count or self.longest), np.argsort(wanted)
        samples = np.zeros((len(wanted), len(times)))
        for rows, traces in blocks:
            own = self.delays[rows, None] + self.intervals[rows[0]] * np.arange(traces.shape[1])
            for place, when, trace in zip(
                order[np.searchsorted(wanted[order], rows)], own, traces, strict=True
            ):
                samples[place] = np.interp(times, when, trace, beyond, beyond)
        return times, samples

    def record(self, shot: int, channels: np.ndarray) -> Seismogram | None:
        """These traces of the data that were last read, muted as for the inversion."""
        wanted = self.numbers[shot, channels]
        dominant = self._dominant(np.sort(wanted))
        if not dominant or self.longest < onsets.NOISE_WINDOWS:
            return None
        blocks = self._conditioned(np.sort(wanted), self._offsets()[0])
        times, samples = self._aligned(wanted, blocks, 0)
        interval = self.intervals[wanted].min()
        picks = times[0] + interval * onsets.picks(samples, interval, dominant)
        return Seismogram(shot, channels, times, samples, picks) if times[-1] > 0 else None

    @abstractmethod
    def _data(self, frequencies: np.ndarray, grid: Grid | None, model_line: Line | None) -> Data:
        """Finds the positions, and arranges the `_spectra` by shot and receiver."""

    @abstractmethod
    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's distance from its source, and whether it is usable."""

    @abstractmethod
    def _blocks(self, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, Callable[[], np.ndarray]]]:
        """A few of these traces at a time, each few sampled alike: their numbers and reader."""

    def _spectra(
        self, frequencies: np.ndarray, offsets: np.ndarray, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The spectra (nf, traces), and which traces were recorded. The spectra of the others,
        and of clipped traces, are 0."""
        wanted = self._wanted(offsets, usable)
        chosen = np.isin(np.arange(len(offsets)), wanted)
        if self.skims:
            return np.tile(chosen + 0j, (len(frequencies), 1)), chosen
        dominant = self._muting(frequencies, wanted)
        require_memory(
            64 * len(frequencies) * (len(offsets) + self.longest) + HEADER_BYTES * len(offsets),
            f"{self.name}: transforming {len(offsets)} traces at {len(frequencies)} frequencies",
        )
        spectra = np.zeros((len(frequencies), len(offsets)), complex)
        heights, removed = np.zeros((2, len(offsets))), 0
        blocks = self._prepared(wanted, offsets, self._has_dc(wanted))
        tasks = [partial(block.spectra, frequencies, dominant) for block in blocks]
        found = helped(tasks) if self.is_shared else map(call, tasks)
        for block, each in zip(blocks, found, strict=True):
            spectra[:, block.rows], heights[:, block.rows], count = each
            removed += count
        if removed:
            log.info("%s: removed a DC offset from %d traces (data.remove_dc)", self.name, removed)
        spectra *= conditioning.line_source_filter(frequencies, offsets, self.settings)
        recorded = conditioning.live_traces(spectra, chosen, self.name)
        spectra[:, ~recorded | self._clipped(heights, offsets)] = 0
        return spectra, recorded

    def _clipped(self, heights: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        clipped = clipping.clipped(*heights) & (
            not (self.settings.keep_clipped or self.for_picking)
        )
        are_most = 2 * clipped.sum() > np.count_nonzero(heights[0])
        if clipped.any():
            log.warning(
                "%s: %d traces are clipped, at offsets up to %.4g m; %s",
                *(self.name, clipped.sum(), offsets[clipped].max()),
                "they are too many to leave out"
                if are_most
                else "they are left out (data.keep_clipped)",
            )
        return clipped & (not are_most)

    def _dominant(self, wanted: np.ndarray) -> float:
        blocks = self._finite(_evenly(wanted, OFFSET_TRACES))
        each = [onsets.dominant_frequency(t, self.intervals[rows[0]]) for rows, t in blocks]
        return float(np.median(found)) if (found := np.concatenate(each)).size else 0.0

    def _wanted(self, offsets: np.ndarray, usable: np.ndarray) -> np.ndarray:
        if not usable.any():
            raise conditioning.nothing_left(self.name)
        inside = conditioning.within_offsets(offsets[usable], self.settings, self.name)
        return np.flatnonzero(usable)[inside]

    def _muting(self, frequencies: np.ndarray, wanted: np.ndarray) -> float:
        """The dominant frequency, if first breaks are to be found; once the band is checked."""
        interval = self.intervals[wanted].max()
        for frequency in frequencies.tolist():
            if not 0 < frequency.real <= 0.5 / interval:
                raise InputError(
                    f"{self.name}: the data lack {hertz(frequency.real, 8)}. Samples "
                    f"{interval:.8g} s apart hold frequencies above 0 and up to Nyquist's, "
                    f"{hertz(0.5 / interval, 8)}"
                )
            if not frequency.imag <= 0:
                raise InputError(f"{frequency} grows with time; a damped frequency is f − iγ/2π")
        return self._dominant(wanted) if frequencies.imag.any() and self.settings.mute_onset else 0

    def _finite(self, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((rows, finite(read())) for rows, read in self._blocks(wanted))

    def _conditioned(
        self, wanted: np.ndarray, offsets: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        blocks = self._prepared(wanted, offsets, self._has_dc(wanted))
        return ((block.rows, block.conditioned()[0]) for block in blocks)

    def _has_dc(self, wanted: np.ndarray) -> bool:
        if self.settings.remove_dc is not None:
            return self.settings.remove_dc
        return dc_offset.is_common(t for _, t in self._finite(_evenly(wanted, OFFSET_TRACES)))

    def _prepared(self, wanted: np.ndarray, offsets: np.ndarray, has_dc: bool) -> list[Block]:
        breaks = np.broadcast_to(
            np.nan if self.first_breaks is None else self.first_breaks, offsets.shape
        )
        block = partial(Block, settings=self.settings, has_dc=has_dc)
        return [
            block(
                rows, read, self.intervals[rows[0]], self.delays[rows], offsets[rows], breaks[rows]
            )
            for rows, read in (self._blocks(wanted) if wanted.size else ())
        ]


def _unsaid(*arguments: Any) -> np.ndarray:
    with said_elsewhere():
        return spectra_of_shots(*arguments)


def in_blocks(rows: np.ndarray, samples: int) -> list[np.ndarray]:
    step = max(BLOCK // samples, 1)
    return np.split(rows, range(step, len(rows), step))


def _evenly(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most), dtype=int)]
