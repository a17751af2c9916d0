"""Gathers in SEG-Y or SU files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.io.data.gathers.headers import TraceHeaders
from wmwi_mpi.io.data.gathers.positions import read_positions
from wmwi_mpi.io.data.gathers.spread import arrange
from wmwi_mpi.io.data.gathers.transform import Gathers, in_blocks
from wmwi_mpi.io.formats.segy import TraceFile
from wmwi_mpi.io.map_frame import to_model_frame
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid


class SegyGathers(Gathers):
    """The traces of one or more files, but for those marked as not seismic."""

    def __init__(self, paths: Sequence[Path], table: Path | None, settings: DataSettings) -> None:
        self.settings, self.table = settings, table
        self.headers = headers = TraceHeaders([TraceFile(path) for path in paths], settings)
        self.name, self.delays = headers.name, headers.delays
        self.longest = max(file.samples for file in headers.files)

    def _data(self, frequencies: np.ndarray, grid: Grid | None, model_line: Line | None) -> Data:
        sources, receivers = read_positions(self.headers, self.table, self.settings, grid)
        self.intervals = np.array(self.headers.intervals)[self.headers.file_index]
        offsets = np.linalg.norm(receivers - sources, axis=1)
        sources, receivers = to_model_frame(
            sources, receivers, self.settings.line, grid, model_line, self.name
        )
        spectra, live = self._spectra(frequencies, offsets, np.ones(len(offsets), bool))
        shots, values = self.headers.shots[live], spectra[:, live]
        return arrange(
            frequencies, sources[live], receivers[live], shots, values, self.headers.total
        )

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        sources, receivers = read_positions(self.headers, self.table, self.settings, None)
        self.intervals = np.array(self.headers.intervals)[self.headers.file_index]
        return np.linalg.norm(receivers - sources, axis=1), np.ones(len(sources), bool)

    def _blocks(self, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        headers = self.headers
        files, traces = headers.file_index[wanted], headers.trace_index[wanted]
        breaks = np.flatnonzero((np.diff(files) != 0) | (np.diff(traces) != 1)) + 1
        for run in np.split(wanted, breaks):
            file = headers.files[headers.file_index[run[0]]]
            for rows in in_blocks(run, file.samples):
                first = headers.trace_index[rows[0]]
                yield rows, file.traces(first, first + len(rows))
