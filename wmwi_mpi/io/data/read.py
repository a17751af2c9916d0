"""The recorded data, from whichever files [data] names."""

import glob
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.data import DataSettings, Line
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import is_data_file, stored_frequencies, stored_steps
from wmwi_mpi.io.data.gathers.transform import Gathers
from wmwi_mpi.io.data.spectra import read_spectra
from wmwi_mpi.io.formats.segy import SUFFIXES
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid

log = logging.getLogger(__name__)


def read_data(
    settings: DataSettings,
    base: Path,
    frequencies: Sequence[float] | None,
    grid: Grid | None,
    model_line: Line | None = None,
) -> Data:
    """The spectra at `frequencies`, with points in the frame of `grid`.

    Paths are relative to `base`. Without `frequencies`, a file of spectra gives all that it
    holds. Without `grid`, gathers are taken as 2-D and spectra keep their dimension. `model_line`
    is the start's place on the map, and the default of data.line for points that lie there.
    """
    if settings.correct_to_2d != "none" and grid is not None and grid.dimension == 3:
        raise InputError("data.correct_to_2d is for 2-D models, and this one is 3-D; remove it")
    source = _open(settings, base)
    if isinstance(source, Gathers):
        data = source.transform(frequencies, grid, model_line)
    else:
        data = read_spectra(source, settings, frequencies, grid, model_line)
    log.info(
        "data: %d shots, %d receiver positions (%s spread), %d live traces",
        len(data.sources),
        len(data.receivers),
        "fixed" if data.fixed_spread else "moving",
        data.live.sum(),
    )
    return data


def read_amplitude_spectrum(settings: DataSettings, base: Path) -> tuple[np.ndarray, np.ndarray]:
    """Rising frequencies, and the live traces' mean amplitude at each."""
    source = _open(settings, base)
    if isinstance(source, Gathers):
        return source.amplitude_spectrum()
    data = read_spectra(source, settings, None, None)
    rising = np.argsort(data.frequencies)
    return data.frequencies[rising], abs(data.values[:, data.live]).mean(axis=1)[rising]


def held_frequencies(settings: DataSettings, base: Path) -> np.ndarray | None:
    """Those in a file of spectra; None for gathers, which give any."""
    paths = _paths(settings, base)
    return stored_frequencies(paths[0]) if is_data_file(paths[0]) else None


def earlier_steps(settings: DataSettings, base: Path) -> dict[str, Any]:
    """The keys of [data] that a file of spectra has been through already."""
    paths = _paths(settings, base)
    return stored_steps(paths[0]) if is_data_file(paths[0]) else {}


def _paths(settings: DataSettings, base: Path) -> list[Path]:
    names = [settings.file] if isinstance(settings.file, str) else settings.file
    return list(dict.fromkeys(path for name in names for path in _matches(name, base)))


def _open(settings: DataSettings, base: Path) -> Gathers | Path:
    paths = _paths(settings, base)
    of_spectra = [path for path in paths if is_data_file(path)]
    if not of_spectra:
        table = None if settings.geometry is None else base / settings.geometry
        return Gathers(paths, table, settings)
    if len(paths) > 1:
        raise InputError(
            f"{of_spectra[0]}: spectra come in one file, but data.file names {len(paths)}; "
            "name only that one, or only gathers"
        )
    return paths[0]


def _matches(name: str, base: Path) -> list[Path]:
    """The file of that name, the gathers in that folder, or the files that match that pattern."""
    path = base / name
    if os.path.isfile(path):
        return [path]
    if os.path.isdir(path):
        found = [path / entry for entry in glob.glob("*", root_dir=path)]
        found = [entry for entry in found if entry.suffix.lower() in SUFFIXES]
    else:
        found = [base / entry for entry in glob.glob(name, root_dir=base)]
    found = [entry for entry in found if os.path.isfile(entry)]
    if not found:
        raise InputError(f"{path}: no such data file; check data.file, which starts from {base}")
    # Numbers count by their value, so that shot2 comes before shot10.
    return sorted(found, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), str(p)), p))
