"""A file of spectra, with the [data] settings applied."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import SurveyArrays
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.processing import conditioning
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.map_frame import in_model_frame

log = logging.getLogger(__name__)

KEYS = {"time_convention", "line", "offsets", "correct_to_2d", "correction_velocity"}


class Spectra:
    def __init__(self, file: SurveyArrays, settings: DataSettings) -> None:
        self.file, self.settings, self.name = file, settings, str(file.path)
        self.line: Line | None = None
        self.kinds = file.kinds()

    def read(
        self, frequencies: Sequence[complex] | None, grid: Grid | None, model_line: Line | None
    ) -> Data:
        path, applied = self.file.path, self.file.applied()
        settings = _without(applied, self.settings, path)
        _refuse_keys_of_gathers(path, settings)
        data = self.file.spectra()
        if frequencies is not None:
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

    def amplitude_spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        return self.read(None, None, None).amplitude_spectrum()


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
