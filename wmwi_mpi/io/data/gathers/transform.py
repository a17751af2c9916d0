"""Spectra of shot gathers, read a block of traces at a time."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data import conditioning
from wmwi_mpi.io.data.gathers.headers import TraceHeaders
from wmwi_mpi.io.data.gathers.positions import read_positions
from wmwi_mpi.io.data.gathers.spread import arrange
from wmwi_mpi.io.formats.segy import TraceFile
from wmwi_mpi.io.map_frame import to_model_frame
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

BLOCK = 2**18  # samples in memory at once
SPECTRUM_TRACES = 2000  # enough for a mean spectrum


class Gathers:
    """The traces of one or more files, numbered through, but for those marked as not seismic."""

    def __init__(self, paths: Sequence[Path], table: Path | None, settings: DataSettings) -> None:
        self.settings, self.table = settings, table
        self.headers = TraceHeaders([TraceFile(path) for path in paths], settings)
        self.name = self.headers.name

    def transform(
        self, frequencies: Sequence[float] | None, grid: Grid | None, model_line: Line | None
    ) -> Data:
        """Δt Σ u(t) exp(−iωt) at exactly these frequencies, with t counted from the shot."""
        if frequencies is None or not len(frequencies):
            raise InputError(f"{self.name}: gathers hold every frequency; say which are wanted")
        if "time_convention" in self.settings.steps():
            log.warning("%s holds traces in time, so data.time_convention has no effect", self.name)
        sources, receivers = read_positions(self.headers, self.table, self.settings, grid)
        offsets = np.linalg.norm(receivers - sources, axis=1)
        wanted = conditioning.within_offsets(offsets, self.settings, self.name)
        sources, receivers = to_model_frame(
            sources, receivers, self.settings.line, grid, model_line, self.name
        )
        spectra = self._spectra(np.array(frequencies, dtype=float), wanted, offsets)
        live = conditioning.live_traces(spectra, wanted, self.name)
        shots = self.headers.shots[live]
        values = spectra[:, live]
        return arrange(
            frequencies, sources[live], receivers[live], shots, values, self.headers.total
        )

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean over an even selection of the traces, muted as for the inversion."""
        sources, receivers = read_positions(self.headers, self.table, self.settings, None)
        offsets = np.linalg.norm(receivers - sources, axis=1)
        wanted = np.flatnonzero(conditioning.within_offsets(offsets, self.settings, self.name))
        wanted = wanted[
            np.linspace(0, len(wanted) - 1, min(len(wanted), SPECTRUM_TRACES), dtype=int)
        ]
        length = max(file.samples for file in self.headers.files)
        frequencies = np.fft.rfftfreq(length, max(self.headers.intervals))
        total, count = np.zeros(len(frequencies)), 0
        for _, interval, traces in self._blocks(wanted, offsets):
            amplitude = interval * abs(np.fft.rfft(traces, length)).sum(axis=0)
            total += np.interp(frequencies, np.fft.rfftfreq(length, interval), amplitude)
            count += int(traces.any(axis=1).sum())
        if not count:
            raise conditioning.nothing_left(self.name)
        return frequencies, total / count

    def _spectra(
        self, frequencies: np.ndarray, wanted: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        """(nf, traces); 0 for those that are not wanted."""
        self._check_band(frequencies)
        longest = max(file.samples for file in self.headers.files)
        require_memory(
            64 * len(frequencies) * (len(wanted) + longest),
            f"{self.name}: transforming {len(wanted)} traces at {len(frequencies)} frequencies",
        )
        omega = 2 * np.pi * frequencies[:, None]
        spectra = np.zeros((len(frequencies), len(wanted)), complex)
        sampling = None
        for rows, interval, traces in self._blocks(np.flatnonzero(wanted), offsets):
            if sampling != (interval, traces.shape[1]):
                sampling = interval, traces.shape[1]
                phase = omega * interval * np.arange(traces.shape[1])
                cosine, sine = interval * np.cos(phase), interval * np.sin(phase)
            delay = np.exp(-1j * omega * self.headers.delays[rows])
            spectra[:, rows] = delay * (cosine @ traces.T - 1j * (sine @ traces.T))
        spectra *= conditioning.line_source_filter(frequencies, offsets, self.settings)
        return spectra

    def _check_band(self, frequencies: np.ndarray) -> None:
        interval = max(self.headers.intervals)
        for frequency in frequencies:
            if not 0 < frequency <= 0.5 / interval:
                raise InputError(
                    f"{self.name}: the data lack {frequency:.8g} Hz. Samples {interval:.8g} s "
                    f"apart hold frequencies above 0 and up to Nyquist's, {0.5 / interval:.8g} Hz"
                )

    def _blocks(
        self, wanted: np.ndarray, offsets: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
        """Yields the rows, sample interval and weighted samples of runs of the wanted traces."""
        headers = self.headers
        files, traces = headers.file_index[wanted], headers.trace_index[wanted]
        breaks = np.flatnonzero((np.diff(files) != 0) | (np.diff(traces) != 1)) + 1
        for run in np.split(wanted, breaks):
            index = headers.file_index[run[0]]
            file, interval = headers.files[index], headers.intervals[index]
            step = max(BLOCK // file.samples, 1)
            for rows in np.split(run, range(step, len(run), step)):
                first = headers.trace_index[rows[0]]
                block = file.traces(first, first + len(rows))
                # A trace that is not finite counts as dead.
                block[~(abs(block) < conditioning.HUGE).all(axis=1)] = 0
                conditioning.weigh(
                    block, headers.delays[rows], interval, offsets[rows], self.settings
                )
                yield rows, interval, block
