"""A file of spectra, with the [data] settings applied."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import SurveyArrays
from wmwi_mpi.io.formats.reading import naming, said_elsewhere
from wmwi_mpi.processing import conditioning
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import Unread, arrays_of
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import in_model_frame

log = logging.getLogger(__name__)

KEYS = {"time_convention", "line", "offsets", "correct_to_2d", "correction_velocity"}


class Spectra:
    skims = False  # only the stations are wanted

    def __init__(self, file: SurveyArrays, settings: DataSettings) -> None:
        self.file, self.settings, self.name = file, settings, str(file.path)
        self.line: Line | None = None
        self.kinds, self.has_rows = file.kinds(), file.has_rows

    def read(
        self, frequencies: Sequence[complex] | None, grid: Grid | None, model_line: Line | None
    ) -> Data:
        path, applied = self.file.path, self.file.applied()
        settings = _without(applied, self.settings, path)
        _refuse_keys_of_gathers(path, settings)
        data = self.file.spectra(skims := self.skims and self.has_rows)
        self._left, self._offsets = settings, data.offsets
        if frequencies is not None and not skims:
            with naming(path):
                data = data.at(frequencies)
        if settings.time_convention == "exp(+iwt)":
            log.info("%s: conjugated the spectra, from exp(+iwt) to exp(-iwt)", path)
            data = _changed(data, np.conj, "values", "reference", "signatures")
        if settings.offsets or settings.correct_to_2d != "none":
            offsets, live = data.offsets, data.live.copy()
            live[data.live] = conditioning.within_offsets(offsets[data.live], settings, self.name)
            factor = conditioning.line_source_filter(np.array(data.held), offsets, settings) * live
            data = _changed(replace(data, live=live), lambda x: x * factor, "values", "reference")
        model_line = None if "line" in applied else model_line
        data, self.line = in_model_frame(data, settings.line, grid, model_line, self.name)
        return data

    def unread(self, stations: Data, frequencies: Sequence[complex]) -> Unread:
        """The `stations` were last read. The spectra are to come one frequency at a time."""
        held, file = Data.blank(self.file.frequencies(), [[0, 0]], [[0, 0]]), self.file
        with naming(file.path):
            wanted = np.array(list(map(held.index, frequencies)))
        signatures = None
        if "signatures" in file.names:
            shape = len(held.frequencies), len(stations.sources)
            signatures = self._conjugated(file.shaped("signatures", shape, "frequencies, sources"))[
                wanted
            ]

        def rows() -> Iterator[tuple[int, np.ndarray]]:
            for number, row in enumerate(file.rows()):
                for place in np.flatnonzero(wanted == number):
                    yield place, self._corrected(row, held.held[number], stations.live)

        arrays = arrays_of(
            stations, frequencies=np.array(frequencies, complex), signatures=signatures
        )
        return Unread(**arrays, rows=rows())

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.has_rows:
            return self.read(None, None, None).amplitude_spectrum()
        with self.skimming():
            live = self.read(None, None, None).live
        rows = zip(self.file.rows(), held := self.file.frequencies(), strict=True)
        means = [[[abs(self._corrected(row, f, live)[live]).mean()]] for row, f in rows]
        return Data(held, [[0, 0]], [[0, 0]], means).amplitude_spectrum()

    @contextmanager
    def skimming(self) -> Iterator[None]:
        self.skims = True
        try:
            yield
        finally:
            self.skims = False

    def _corrected(self, row: np.ndarray, frequency: complex, live: np.ndarray) -> np.ndarray:
        """What `read` does to the values."""
        with said_elsewhere():
            factor = conditioning.line_source_filter(np.array(frequency), self._offsets, self._left)
        return np.where(live, self._conjugated(row), 0) * factor

    def _conjugated(self, values: np.ndarray) -> np.ndarray:
        return values.conj() if self._left.time_convention == "exp(+iwt)" else values


def _changed(data: Data, change: Callable[[np.ndarray], Any], *names: str) -> Data:
    arrays = {name: getattr(data, name) for name in names}
    return replace(data, **{name: change(x) for name, x in arrays.items() if x is not None})


def _without(applied: dict[str, Any], settings: DataSettings, path: Path) -> DataSettings:
    """The settings that are still to be applied: most would spoil the data a second time."""
    wanted = settings.steps()
    done = [key for key in wanted if wanted[key] == applied.get(key)]
    for key in wanted:
        if key in applied and key not in done and key != "offsets":
            raise InputError(
                f"{path} was made with data.{key} = {applied[key]}, which cannot be changed now; "
                "remove that key, or import the data again"
            )
    if applied:
        log.info("%s was made with data.%s; not applied again", path, ", data.".join(applied))
    return settings.model_copy(update={key: DataSettings.model_fields[key].default for key in done})


def _refuse_keys_of_gathers(path: Path, settings: DataSettings) -> None:
    keys = [f"data.{key}" for key in settings.steps() if key not in KEYS]
    if settings.correct_to_2d == "reflected":
        keys.append('correct_to_2d = "reflected"')
    if keys:
        raise InputError(
            f"{path} holds spectra, but only gathers can take {', '.join(keys)}; "
            "remove that, or name the gathers"
        )
