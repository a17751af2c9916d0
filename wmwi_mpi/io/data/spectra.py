"""A file of spectra, with the [data] settings applied."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data import conditioning
from wmwi_mpi.io.data.file import read_data_file, stored_steps
from wmwi_mpi.io.formats.reading import naming
from wmwi_mpi.io.map_frame import to_model_frame
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)

KEYS = {"file", "time_convention", "line", "offsets", "correct_to_2d", "correction_velocity"}


def read_spectra(
    path: Path,
    settings: DataSettings,
    frequencies: Sequence[float] | None,
    grid: Grid | None,
    model_line: Line | None = None,
) -> Data:
    applied = stored_steps(path)
    settings = _without(applied, settings, path)
    _refuse_keys_of_gathers(path, settings)
    data = read_data_file(path)
    if frequencies is not None:
        with naming(path):
            data = data.at(frequencies)
    if settings.time_convention == "exp(+iwt)":
        log.info("%s: conjugated the spectra, from exp(+iwt) to exp(-iwt)", path)
        signatures = None if data.signatures is None else data.signatures.conj()
        data = replace(data, values=data.values.conj(), signatures=signatures)
    if settings.offsets or settings.correct_to_2d != "none":
        offsets = data.offsets
        live = data.live.copy()
        live[data.live] = conditioning.within_offsets(offsets[data.live], settings, str(path))
        correction = conditioning.line_source_filter(data.frequencies, offsets, settings)
        data = replace(data, values=data.values * correction * live, live=live)
    if data.sources.shape[1] == 2:
        if settings.line or (grid is not None and grid.dimension == 3):
            needs = "data.line" if settings.line else "a 3-D model"
            raise InputError(f"{path}: its points are (x, z), but {needs} needs (x, y, z)")
    elif grid is not None:
        model_line = None if "line" in applied else model_line
        points = to_model_frame(
            data.sources, data.receivers, settings.line, grid, model_line, str(path)
        )
        data = replace(data, sources=points[0], receivers=points[1])
    return data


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
    keys = [f"data.{key}" for key in settings.model_dump(exclude=KEYS, exclude_defaults=True)]
    if settings.correct_to_2d == "reflected":
        keys.append('correct_to_2d = "reflected"')
    if keys:
        raise InputError(
            f"{path} holds spectra, but only gathers can take {', '.join(keys)}; "
            "remove that, or name the gathers"
        )
