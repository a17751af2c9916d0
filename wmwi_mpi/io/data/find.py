"""The files that a key of [data] names: one, a list, a pattern or a folder."""

import glob
import logging
import os
import re
from pathlib import Path

from wmwi_mpi.config.data import Files
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import SurveyArrays, is_data_file
from wmwi_mpi.io.formats.arrays import arrays_in_memory, read_arrays
from wmwi_mpi.io.formats.kinds import Unpacker, foreign_kind, trace_kind, without_packing
from wmwi_mpi.io.formats.segy import SUFFIXES

log = logging.getLogger(__name__)


def find_data(files: Files, base: Path, key: str, unpacker: Unpacker) -> SurveyArrays | list[Path]:
    if isinstance(files, dict):
        return SurveyArrays(arrays_in_memory(files, f"the arrays of {key}"))
    names = [files] if isinstance(files, str) else files
    found = dict.fromkeys(path for name in names for path in _matches(name, base, key))
    paths = [unpacker.plain(path) for path in found]
    of_arrays = [path for path in paths if is_data_file(path)]
    if of_arrays and len(paths) > 1:
        raise InputError(
            f"{of_arrays[0]}: arrays come in one file, but {key} names {len(paths)}; "
            "name only that one, or only files of traces"
        )
    if of_arrays and (kind := foreign_kind(paths[0])):
        raise InputError(f"{paths[0]} is {kind}")
    return SurveyArrays(read_arrays(paths[0])) if of_arrays else paths


def _matches(name: str, base: Path, key: str) -> list[Path]:
    """The file of that name, the gathers in that folder, or the files that match that pattern."""
    path = base / name
    if os.path.isfile(path):
        return [path]
    if os.path.isdir(path):
        found = _gathers_in(path)
    else:
        found = [base / entry for entry in glob.glob(name, root_dir=base)]
    found = [entry for entry in found if os.path.isfile(entry)]
    if not found:
        raise InputError(
            f"{path}: no such data file; check {key}, which is relative to the folder "
            f"{base.resolve()}"
        )
    # Numbers count by their value, so that shot2 comes before shot10.
    return sorted(found, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), str(p)), p))


def _gathers_in(folder: Path) -> list[Path]:
    """Those with a suffix of SEG-Y or SU; or else all but notes, pictures and arrays."""
    files = [folder / entry for entry in glob.glob("*", root_dir=folder)]
    files = [path for path in files if os.path.isfile(path)]
    named = [path for path in files if without_packing(path).suffix.lower() in SUFFIXES]
    others = [
        path
        for path in sorted(set(files) - set(named))
        if not (is_data_file(path) or foreign_kind(path) or trace_kind(path) == "text")
    ]
    if named and others:
        log.warning(
            "%s: left out %d files of another suffix, such as %s; to read them, give a pattern",
            *(folder, len(others), others[0].name),
        )
    if not (named or others):
        raise InputError(f"{folder} is a folder with no gathers in it; name a file or a pattern")
    return named or others
