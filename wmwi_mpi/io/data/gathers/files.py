"""Gathers in files of traces with headers: SEG-Y, SU, and what ObsPy reads."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.headers import TraceHeaders
from wmwi_mpi.io.data.gathers.positions import burial, read_positions
from wmwi_mpi.io.data.gathers.scale import check_scale
from wmwi_mpi.io.data.gathers.transform import HEADER_BYTES, Gathers, in_blocks
from wmwi_mpi.io.formats.obspy_file import open_traces
from wmwi_mpi.io.formats.segy import LARGE
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.processing.sorting import arrange, shot_numbers, without_rounding
from wmwi_mpi.survey.components import ranks
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import in_frame, map_line
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.stations import ENDS, on_the_ground, shots_at_surface

STRAY = 10  # times the median offset
SHOT_HOLE = 0.5  # m: a source that lies deeper is no force on the surface


class FileGathers(Gathers):
    """The live seismic traces of one or more files, in any order.

    heightless: `on_land`, the ends, "sources" or "receivers", that have no elevations
    ground:     a model on whose topography the stations are put
    """

    def __init__(
        self,
        paths: Sequence[Path],
        table: Path | None,
        settings: DataSettings,
        on_land: bool = False,
    ) -> None:
        if on_land and settings.datum is None:  # so that heights are never taken for depths
            settings = settings.model_copy(update={"datum": 0.0})
        self.settings, self.table, self.on_land = settings, table, on_land
        self.heightless: set[str] = set()
        self.ground: Model | None = None
        files, count = [], 0
        for path in paths:
            files.append(open_traces(path, settings.sample_format))
            if (count := count + files[-1].count) * HEADER_BYTES > LARGE:
                require_memory(count * HEADER_BYTES, f"{path}: sorting {count} trace headers")
        self.headers = headers = TraceHeaders(files, settings)
        self.name, self.delays, self.is_shared = headers.name, headers.delays, headers.is_shared
        stated = "pressure" if headers.components is None else headers.components
        self._sensors = np.broadcast_to(stated, len(self.delays))
        self.longest = int(headers.samples.max())
        self._distances: np.ndarray | None = None

    def _data(self, frequencies: np.ndarray, grid: Grid | None, model_line: Line | None) -> Data:
        headers = self.headers
        sources, receivers = self._positions(grid)
        offsets, usable = self._offsets()
        # Traces beyond data.offsets still say where the line begins, unless they are strays.
        greatest = self.settings.offsets[1] if self.settings.offsets else np.inf
        near = offsets <= max(greatest, STRAY * np.median(offsets))
        check_scale(sources[near], receivers[near], headers, near, grid)
        points = np.vstack([sources[near], receivers[near]])
        self.line = map_line(points, self.settings.line, grid, model_line, self.name)
        if self.ground is not None:
            for end, points in zip(ENDS, (sources, receivers), strict=True):
                framed = in_frame(points, self.line, grid)
                points[:, -1] = on_the_ground(framed, self.ground, end in self.heightless)[:, -1]
            offsets = self._distances = np.linalg.norm(receivers - sources, axis=1)
        spectra, rows = self._spectra(frequencies, offsets, usable)
        sources, receivers = (in_frame(p[rows], self.line, grid) for p in (sources, receivers))
        shots, values = self._shots[rows], spectra[:, rows]
        data, numbers = arrange(
            frequencies, sources, receivers, shots, values, headers.total, self._sensors[rows]
        )
        self.numbers, self.is_stacked = (
            np.flatnonzero(rows)[numbers],
            (numbers >= 0).sum() < len(shots),
        )
        self.kinds = {"source_kind": headers.source_kind()}
        if headers.components is not None:
            self.kinds["component"] = data.component
        # Engineering seismographs seldom name their sensors.
        if headers.is_seg2 and not self.settings.receiver_depth and shots_at_surface(data):
            self.kinds["likely_component"] = "vertical"
        if self.table is None and np.median(burial("source", headers)) > SHOT_HOLE:
            self.kinds["likely_source_kind"] = "explosion"
        return data

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        if self._distances is None:
            self._positions(None)
        assert self._distances is not None
        return self._distances, np.ones(len(self._distances), bool)

    def _positions(self, grid: Grid | None) -> tuple[np.ndarray, np.ndarray]:
        headers = self.headers
        sources, receivers, heightless = read_positions(headers, self.table, grid, self.on_land)
        self.heightless |= heightless
        sources, receivers = without_rounding(sources, receivers, headers.shots)
        axes = 2 if len(self.heightless) == 1 else 3
        self._distances = np.linalg.norm((receivers - sources)[:, :axes], axis=1)
        self.intervals = headers.intervals
        clocks = headers.each(lambda file: file.clocks)
        sensors = np.c_[receivers, ranks(self._sensors)]
        self._shots = shot_numbers(sources, sensors, headers.shots, headers.file_index, clocks)
        self.delays = headers.delays + self._after_the_first(clocks)
        return sources, receivers

    def _after_the_first(self, clocks: np.ndarray) -> np.ndarray:
        """Where files keep calendar time, each shot's earliest trace stands for its time zero."""
        shot = self._shots
        first = np.full(shot.max() + 1, clocks.max())
        np.minimum.at(first, shot, clocks)
        late = (clocks - first[shot]) / 1e9
        if (late >= self.intervals * self.headers.samples).any():
            raise InputError(
                f"{self.name}: traces of one shot start up to {late.max():.6g} s apart; check the "
                "order of data.geometry's rows, and cut each trace to the time of its shot"
            )
        return late

    def _blocks(self, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, Callable[[], np.ndarray]]]:
        headers = self.headers
        kinds = np.array([headers.file_index, headers.samples, self.intervals])[:, wanted]
        order = np.lexsort(kinds)
        breaks = np.flatnonzero(np.diff(kinds[:, order]).any(axis=0)) + 1
        for alike in np.split(wanted[order], breaks):
            file = headers.files[headers.file_index[alike[0]]]
            for rows in in_blocks(alike, headers.samples[alike[0]]):
                read = headers.reader(file, headers.trace_index[rows])
                yield rows, partial(_scaled, read, headers.gains[rows, None])


def _scaled(read: Callable[[], np.ndarray], gains: np.ndarray) -> np.ndarray:
    return read() * gains
