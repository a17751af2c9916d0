"""Gathers as arrays: in an NPZ, HDF5 or MAT file, or in memory."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import SurveyArrays
from wmwi_mpi.io.data.gathers.transform import Gathers, in_blocks
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import in_model_frame

log = logging.getLogger(__name__)


class ArrayGathers(Gathers):
    """Shots and receivers keep the order that the arrays give them."""

    def __init__(self, file: SurveyArrays, settings: DataSettings) -> None:
        self.settings, self.name, self.kinds = settings, str(file.path), file.kinds()
        if keys := [f"data.{key}" for key in settings.steps() if key in settings.OF_HEADERS]:
            raise InputError(
                f"{self.name} gives its positions as arrays, in metres, so it cannot take "
                f"{', '.join(keys)}; remove that, and correct the arrays"
            )
        sources, receivers = file.points()
        channels, live = file.spread(len(sources), len(receivers))
        with naming(file.path):
            self.survey = Data.blank([1.0], sources, receivers, channels)
        self.usable, self.numbers = live.ravel(), np.arange(live.size).reshape(live.shape)
        traces = file.traces(live.shape)
        self.longest = traces.shape[-1]
        self.traces = traces.reshape(live.size, self.longest)
        self.intervals = np.full(live.size, settings.sample_interval or _interval(file))
        self.delays = np.full(live.size, settings.delay or 0.0)
        if "delay" in file.names and settings.delay is None:
            self.delays += _delays(file, live.shape).ravel()
        log.info(
            "%s: %d traces of %d samples, %.8g s apart",
            *(self.name, live.size, self.longest, self.intervals[0]),
        )

    def _data(self, frequencies: np.ndarray, grid: Grid | None, model_line: Line | None) -> Data:
        spectra, _ = self._spectra(frequencies, *self._offsets())
        shape = self.survey.live.shape
        data = replace(
            self.survey,
            frequencies=frequencies,
            values=spectra.reshape(len(frequencies), *shape),
            live=spectra.any(axis=0).reshape(shape),
            signatures=None,
        )
        data, self.line = in_model_frame(data, self.settings.line, grid, model_line, self.name)
        return data

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        return self.survey.offsets.ravel(), self.usable

    def _blocks(self, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, Callable[[], np.ndarray]]]:
        return ((rows, partial(self._read, rows)) for rows in in_blocks(wanted, self.longest))

    @np.errstate(invalid="ignore")  # signalling NaNs
    def _read(self, rows: np.ndarray) -> np.ndarray:
        return self.traces[rows].astype(float)


def _interval(file: SurveyArrays) -> float:
    given = file.numbers("sample_interval") if "sample_interval" in file.names else np.zeros(0)
    if given.size != 1 or not given.item() > 1e-15:
        raise InputError(
            f"{file.path}: traces need sample_interval, the time between samples: one positive "
            "number, in seconds. Save it with them, or set data.sample_interval"
        )
    return float(given.item())


def _delays(file: SurveyArrays, shape: tuple[int, ...]) -> np.ndarray:
    delay = file.numbers("delay")
    return delay if delay.size == 1 else file.shaped("delay", shape, "sources, receivers")
