"""The recorded data: read from the files that [data] names, then placed and edited."""

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import SurveyArrays
from wmwi_mpi.io.data.find import find_data
from wmwi_mpi.io.data.gathers.arrays import ArrayGathers
from wmwi_mpi.io.data.gathers.copies import write_like
from wmwi_mpi.io.data.gathers.files import FileGathers
from wmwi_mpi.io.data.gathers.transform import HEADER_BYTES, Gathers
from wmwi_mpi.io.formats.kinds import Unpacker
from wmwi_mpi.io.formats.reading import said_elsewhere
from wmwi_mpi.job.recorded_spectra import Spectra
from wmwi_mpi.processing.components import with_kinds
from wmwi_mpi.processing.selection import (
    evenly_spread,
    with_dead_stations_inside,
    with_reference,
    without_excluded,
)
from wmwi_mpi.survey.components import by_component
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.seismogram import Seismogram
from wmwi_mpi.survey.stations import ENDS, standing, warn_if_shrunk

log = logging.getLogger(__name__)

ROW_BYTES = 200  # for each trace, while a file of spectra is read one frequency at a time
ANY_FREQUENCY = 1e-3  # Hz, below every record's Nyquist frequency


class Recording:
    """The files that [data] names, opened once. Paths are relative to `base`.

    In place of a file, `settings.file` and `settings.reference` may hold a mapping of its arrays.

    held:    the frequencies of spectra, complex if any is damped; None for gathers, which give any
    applied: the keys of [data] that a file of spectra has been through already
    lateness: that of `FirstBreaks`, where `wmwi import` has stored it with the spectra
    line:    after `read`, where the model's frame lies on the map: given, the model's, or fitted
    heightless: after `read` and `on_land`, the ends that the files give no elevations. Unless they
             are put on the ground, their z is their depth below it
    reading: after `read_for`, the bytes that the root needs, besides its own shots' spectra
    skims:   only its `stations` are wanted: they read no samples, and say what they find
    """

    def __init__(
        self,
        settings: DataSettings,
        base: Path,
        key: str = "file",
        on_land: bool = False,
        skims: bool = False,
    ) -> None:
        self.settings, self.base, self.on_land, self.skims = settings, base, on_land, skims
        self.heightless: set[str] = set()
        self._unpacker = Unpacker()
        self._found = found = find_data(getattr(settings, key), base, f"data.{key}", self._unpacker)
        spectra = found if isinstance(found, SurveyArrays) and not found.in_time else None
        self.held = spectra.frequencies() if spectra else None
        self.applied = spectra.applied() if spectra else {}
        self.lateness = spectra.lateness() if spectra else 1.0
        self.line: Line | None = None
        self.reading = 0
        if skims:  # now, so that what the headers say is heard
            _ = self._source

    def read(
        self,
        frequencies: Sequence[complex] | None,
        grid: Grid | None,
        model_line: Line | None = None,
        to_store: bool = False,
        ground: Model | None = None,
    ) -> Data:
        """The spectra at `frequencies`, which may be damped, with points in the frame of `grid`.

        Without `frequencies`, a file of spectra gives all that it holds. Without `grid`, SEG-Y
        gathers are taken as 2-D and arrays keep their dimension. `model_line` is the starting
        model's place on the map, and the default of data.line for points that lie there.
        Stations with no live trace are moved into the grid, unless the data are `to_store`.
        On land, they are put on the topography of `ground`.
        """
        settings = self.settings
        if settings.correct_to_2d != "none" and grid is not None and grid.dimension == 3:
            raise InputError("data.correct_to_2d is for 2-D models, and this one is 3-D; remove it")
        data = self._placed(frequencies, grid, model_line, ground)
        data = with_kinds(data, self._source.kinds, settings, self._source.name)
        self.line = self._source.line or self.applied.get("line") or settings.line or model_line
        if grid is not None:
            warn_if_shrunk(data, grid, self._source.name)
        if settings.reference:
            # It must go through whatever the data went through when they were imported.
            earlier = {key: value for key, value in self.applied.items() if key != "line"}
            earlier["component"] = settings.component or self._source.kinds.get("component")
            other = Recording(
                DataSettings(**(dict(settings) | earlier)), self.base, "reference", self.on_land
            )
            reference = other._placed(data.held, grid, self.line, ground)
            data = with_reference(data, reference, other._source.name)
        data = without_excluded(by_component(data), settings)
        if isinstance(source := self._source, Gathers):
            source.numbers = np.resize(source.numbers, data.live.shape)
        if grid is not None and not to_store:
            data = with_dead_stations_inside(data, grid)
        log.info(
            "data: %d shots, %d receiver positions (%s spread), %d live traces",
            len(data.sources),
            len(data.receivers),
            "fixed" if data.fixed_spread else "moving",
            data.live.sum(),
        )
        return data

    def read_for(
        self, ranks: int, frequencies: Sequence[complex], start: Model, model_line: Line | None
    ) -> Data:
        """What `read` gives. Where no rank need hold all the spectra, they are left `Unread`."""
        read = partial(self.read, grid=start.grid, model_line=model_line, ground=start)
        source, is_plain = self._source, not self.settings.reference
        if isinstance(source, Spectra) and is_plain and source.has_rows:
            with source.skimming():
                stations = read(None)
            if len(stations.sources) == len(source.file.points()[0]):  # or it has repeated them
                self.reading = ROW_BYTES * stations.live.size
                return source.unread(stations, frequencies)
        elif (
            isinstance(source, FileGathers)
            and is_plain
            and source.headers.on_disk
            and (ranks == 1 or source.is_shared)
        ):
            stations = read([ANY_FREQUENCY])
            if not source.is_stacked:
                self.reading = HEADER_BYTES * len(source.delays)
                with said_elsewhere():
                    return source.unread(stations, frequencies, ranks)
        else:
            stations = None
        with said_elsewhere() if stations else nullcontext():
            data = read(frequencies)
        paths = self._found if isinstance(self._found, list) else [self._found.path]
        stored = sum(os.path.getsize(path) for path in paths if os.path.isfile(path))
        whole = 4 * stored + (HEADER_BYTES + 48 * len(frequencies)) * data.live.size
        self.reading = whole * (1 if is_plain else 2)
        return data

    def _placed(
        self,
        frequencies: Sequence[complex] | None,
        grid: Grid | None,
        model_line: Line | None,
        ground: Model | None,
    ) -> Data:
        source, ground = self._source, ground if self.on_land else None
        if isinstance(source, FileGathers):  # its mutes and offsets need the heights
            source.ground, self.heightless = ground, source.heightless
            return source.read(frequencies, grid, model_line)
        data = source.read(frequencies, grid, model_line)
        self.heightless = {end for end in ENDS if not getattr(data, end)[:, -1].any()}
        return standing(data, ground, self.heightless) if ground else data

    def stations(
        self, grid: Grid | None, model_line: Line | None, ground: Model | None = None
    ) -> Data:
        """The data at one frequency of no importance, for their geometry, with clipped traces
        too. It says nothing that `read` will."""
        source = self._source
        with nullcontext() if self.skims else said_elsewhere():
            if not isinstance(source, Gathers):
                first = None if self.held is None else self.held[:1].tolist()
                with nullcontext() if self.settings.reference else source.skimming():
                    return self.read(first, grid, model_line, ground=ground)
            source.for_picking, source.skims = True, self.skims
            try:
                return self.read([ANY_FREQUENCY], grid, model_line, ground=ground)
            finally:
                source.for_picking = False

    def in_file_order(self, data: Data, values: np.ndarray) -> np.ndarray:
        """After `read` gave these data: from a value for each live trace, one for each trace of
        the gathers, or NaN."""
        assert isinstance(self._source, Gathers)
        ordered = np.full(len(self._source.delays), np.nan)
        ordered[self._source.numbers[data.live]] = values
        return ordered

    def mute_before(self, first_breaks: np.ndarray | None) -> None:
        """From now on, damped spectra are muted before these times, which are `in_file_order`."""
        if isinstance(self._source, Gathers):
            self._source.first_breaks = first_breaks

    def traces(self, shots: np.ndarray, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """After `read`, of gathers: common times, and these traces' samples, with no mute."""
        assert isinstance(self._source, Gathers)
        return self._source.raw(self._source.numbers[shots, channels])

    def in_time(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """After `read` gave these data: common times, and (ns, nc, nt) samples, muted."""
        assert isinstance(self._source, Gathers)
        with said_elsewhere():
            return self._source.in_time(data.live)

    def write_like(self, path: Path, data: Data) -> None:
        """After `read`, of gathers: the sum of these spectra's waves, in their place, as SEG-Y."""
        assert isinstance(self._source, Gathers)
        write_like(path, self._source, data)

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising frequencies, and the live traces' mean amplitude at each."""
        return self._source.amplitude_spectrum()

    def noise_level(self) -> float:
        """A typical trace's noise over its peak. Spectra do not tell it."""
        return self._source.noise_level() if isinstance(self._source, Gathers) else 0.0

    def records(self, data: Data, shots: Sequence[int] | None) -> tuple[Seismogram, ...]:
        """After `read`: these shots in time, counted from 1, or else three of the fullest. Spectra
        give none, and nor do data that a reference calibrates."""
        counts = data.live.sum(axis=1)
        for shot in shots or ():
            if shot > len(counts) or not counts[shot - 1]:
                raise InputError(
                    f"report.shots names shot {shot}, which has no live trace; the data have "
                    f"{len(counts)} shots, counted from 1"
                )
        if not isinstance(source := self._source, Gathers) or data.reference is not None:
            return ()
        if shots is None:
            full = 1 + np.flatnonzero(counts >= 0.8 * counts.max())
            shots = [int(full[len(full) * sixth // 6]) for sixth in (1, 3, 5)]
        found = (source.record(n - 1, evenly_spread(data, n - 1)) for n in dict.fromkeys(shots))
        return tuple(filter(None, found))

    @cached_property
    def _source(self) -> Gathers | Spectra:
        found, settings = self._found, self.settings
        if isinstance(found, SurveyArrays):
            if self.on_land and "datum" not in self.applied:  # it is then for the topography
                settings = settings.model_copy(update={"datum": None})
            return ArrayGathers(found, settings) if found.in_time else Spectra(found, settings)
        table = None if settings.geometry is None else self.base / settings.geometry
        return FileGathers(found, table, settings, self.on_land)
