"""Named arrays from NumPy, HDF5, NetCDF and MATLAB files. Nothing is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
from scipy.io import netcdf_file

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats import hdf5, mat5
from wmwi_mpi.io.formats.reading import first_bytes, reading
from wmwi_mpi.parallel.memory import require_memory

NUMBERS_AND_TEXT = "biufcSU"
IN_MEMORY = "arrays"
MISSING = "_FillValue", "missing_value"


class Entry(NamedTuple):
    shape: tuple[int, ...]
    itemsize: int
    load: Callable[[], np.ndarray]
    is_text: bool = False
    dimensions: tuple[str, ...] = ()  # the name of each axis, where the format declares them
    rows: Callable[[], Iterator[np.ndarray]] | None = None  # along the first axis of complex ones


class Arrays(Mapping[str, np.ndarray]):
    """A file's arrays by name, each read only when it is asked for.

    A member of a group or struct is "group/name". An HDF5 attribute is named as a member of
    what it describes, so the root's have plain names. The one array of a .npy file is "array".
    MATLAB arrays are indexed as they are in MATLAB, where even a scalar has two axes.
    Values that are packed by NetCDF's conventions are unpacked, and missing ones are NaN.
    """

    def __init__(self, path: Path, kind: str, entries: dict[str, Entry]) -> None:
        self.path, self.kind, self._entries = path, kind, entries
        self.shapes = {name: entry.shape for name, entry in entries.items()}
        self.texts = {name for name, entry in entries.items() if entry.is_text}
        self.rows = {name: entry.rows for name, entry in entries.items() if entry.rows}
        self.dimensions = {name: entry.dimensions for name, entry in entries.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        shape, itemsize, load, *_ = self._entries[name]
        if self.kind == IN_MEMORY:
            return load()
        require_memory(2 * itemsize * math.prod(shape), f"{self.path}: {name}, of shape {shape},")
        with reading(self.path, self.kind), np.errstate(all="ignore"):
            return self._unpacked(name, load())

    def _unpacked(self, name: str, values: np.ndarray) -> np.ndarray:
        keys = "scale_factor", "add_offset", *MISSING, "_Unsigned", "valid_range"
        given = {key: self[f"{name}/{key}"].ravel() for key in keys if f"{name}/{key}" in self}
        if not given or values.dtype.kind not in "iuf":
            return values
        packed = "scale_factor" in given or "add_offset" in given
        marks = [m for key in MISSING for m in given.get(key, ()) if m.dtype.kind in "iuf"]
        missing = np.isin(values, np.array([m for m in marks if m or packed]).astype(values.dtype))
        if values.dtype.kind == "i" and "true" in str(given.get("_Unsigned")).lower():
            values = values.view(values.dtype.str.replace("i", "u"))
        # Some writers give the range of packed values after unpacking, and so as floats.
        valid = given.get("valid_range", np.zeros(0))
        if valid.size == 2 and valid.dtype.kind == values.dtype.kind:
            missing |= (values < valid[0]) | (values > valid[1])
        if packed:
            scale, offset = given.get("scale_factor", [1])[0], given.get("add_offset", [0])[0]
            values = values * float(scale) + float(offset)
        return np.where(missing, np.nan, values) if missing.any() else values

    def adding(self, arrays: Mapping[str, np.ndarray]) -> "Arrays":
        added = {name: _known(values) for name, values in arrays.items()}
        return Arrays(self.path, self.kind, added | self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def array_format(path: Path) -> str | None:
    """What the file's first bytes say it is, whatever its suffix."""
    start = first_bytes(path, 520)
    return next((kind for kind, (mark, _) in FORMATS.items() if re.match(mark, start, re.S)), None)


def read_arrays(path: Path | str) -> Arrays:
    path = Path(path)
    kind = array_format(path)
    if kind is None:
        raise InputError(
            f"{path} is not a NumPy, HDF5, NetCDF or MATLAB (version 5 to 7.3) file; if it is "
            "truncated, copy it again, and from Octave save it with -v7"
        )
    with reading(path, kind):
        return Arrays(path, kind, FORMATS[kind][1](path))


def arrays_in_memory(given: Mapping[str, Any], name: str) -> Arrays:
    entries = {}
    for key, values in given.items():
        try:
            if values is not None:
                entries[key] = _known(values)
        except ValueError:
            raise InputError(f"{name}: the rows of {key} differ in length; pad them") from None
    return Arrays(Path(name), IN_MEMORY, entries)


def _known(values: Any) -> Entry:
    array = np.asarray(values)
    return Entry(array.shape, array.itemsize, lambda: array, array.dtype.kind in "SU")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    return read(file)


def _index_npy(path: Path) -> dict[str, Entry]:
    with path.open("rb") as file:
        shape, _, dtype = _npy_header(file)
    if dtype.kind not in NUMBERS_AND_TEXT:
        raise InputError(f"{path} holds Python objects or records; save a plain array of numbers")
    return {"array": Entry(shape, dtype.itemsize, partial(np.load, path, allow_pickle=False))}


def _index_npz(path: Path) -> dict[str, Entry]:
    def load(member: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as archive:
            return archive[member]

    def rows(member: str) -> Iterator[np.ndarray]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            (count, *shape), _, dtype = _npy_header(file)
            for _ in range(count):
                yield np.ndarray(shape, dtype, file.read(math.prod(shape) * dtype.itemsize))

    entries = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise InputError(
                f"{path} is an archive with no NumPy arrays; unpack it, or if it is a "
                "spreadsheet, save it as CSV"
            )
        for member in members:
            with archive.open(member) as file:
                shape, by_columns, dtype = _npy_header(file)
            if dtype.kind in NUMBERS_AND_TEXT:
                each = partial(rows, member) if dtype.kind == "c" and not by_columns else None
                entries[member[:-4]] = Entry(
                    shape, dtype.itemsize, partial(load, member), dtype.kind in "SU", rows=each
                )
    return entries


def _index_hdf5(path: Path) -> dict[str, Entry]:
    matlab = first_bytes(path, 6) == b"MATLAB"
    entries = {}

    def load(name: str) -> np.ndarray:
        with hdf5.opened(path) as file:
            dataset = file[name]
            is_text = h5py.check_string_dtype(dataset.dtype)
            values = np.asarray(dataset.asstr()[()], str) if is_text else np.asarray(dataset[()])
            matlab_class = dataset.attrs.get("MATLAB_class")
        if values.dtype.names:
            real, imaginary = values.dtype.names
            values = values[real] + 1j * values[imaginary]
        if matlab_class == b"char":
            return np.asarray("".join(map(chr, values.ravel())))
        if matlab_class == b"logical":
            values = values.astype(bool)
        return values.T if matlab else values  # MATLAB stores its axes in reverse

    def rows(name: str) -> Iterator[np.ndarray]:
        with hdf5.opened(path) as file:
            yield from file[name]

    def visit(name: str, item: h5py.HLObject) -> None:
        if name.startswith("#") or item.attrs.get("MATLAB_empty"):  # MATLAB's own bookkeeping
            return
        if "but not a netCDF variable" in str(item.attrs.get("NAME")):  # an axis with no values
            return
        # Other programs keep notes in types that h5py cannot decode.
        with suppress(TypeError):
            if isinstance(item, h5py.Dataset) and item.shape is not None and _is_plain(item.dtype):
                shape, is_text = item.shape[::-1] if matlab else item.shape, item.dtype.kind in "OS"
                each = partial(rows, name) if item.dtype.kind == "c" and not matlab else None
                read, size = partial(load, name), item.dtype.itemsize
                entries[name] = Entry(shape, size, read, is_text, _dimensions(item), each)
        for key in () if matlab else item.attrs:
            with suppress(TypeError, OSError, ValueError):
                value = np.asarray(item.attrs[key])
                if value.dtype == object and all(isinstance(each, str) for each in value.flat):
                    value = value.astype(str)
                if value.dtype.kind in NUMBERS_AND_TEXT:
                    entries.setdefault(f"{name}/{key}".lstrip("/"), _known(value))

    with hdf5.opened(path) as file:
        file.visititems(visit)
        visit("", file)
    return entries


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    with suppress(OSError, RuntimeError, KeyError, AttributeError):  # a scale has been removed
        return tuple(axis[0].name.lstrip("/") if len(axis) else axis.label for axis in dataset.dims)
    return ()


def _is_plain(dtype: np.dtype) -> bool:
    """Numbers, text, or the pair that MATLAB, Julia and Fortran codes store for a complex."""
    if dtype.names:
        named = [str(name)[:1].lower() for name in dtype.names] == ["r", "i"]
        # HDF5 crashes on a damaged pair whose parts overlap.
        return named and dtype[0] == dtype[1] and dtype.itemsize == 2 * dtype[0].itemsize
    return dtype.kind in NUMBERS_AND_TEXT or h5py.check_string_dtype(dtype) is not None


def _index_mat(path: Path) -> dict[str, Entry]:
    require_memory(3 * path.stat().st_size, f"reading {path}")
    return {name: _known(values) for name, values in mat5.variables(path).items()}


def _index_netcdf(path: Path) -> dict[str, Entry]:
    """Version 3. Version 4 is HDF5."""
    require_memory(2 * path.stat().st_size, f"reading {path}")
    with netcdf_file(path, mmap=False) as file:
        entries = {key: _known(value) for key, value in file._attributes.items()}
        for name, variable in file.variables.items():
            entries[name] = _known(variable.data)._replace(dimensions=variable.dimensions)
            entries |= {f"{name}/{key}": _known(v) for key, v in variable._attributes.items()}
    return entries


# How each format begins, and its index.
FORMATS = {
    "NPY": (rb"\x93NUMPY", _index_npy),
    "NPZ": (rb"PK(\x03\x04|\x05\x06)", _index_npz),
    "HDF5": (rb"(.{512})?\x89HDF\r\n\x1a\n", _index_hdf5),
    "MAT": (rb".{124}(\x00\x01IM|\x01\x00MI)", _index_mat),
    "NetCDF": (rb"CDF[\x01\x02]\x00", _index_netcdf),
}
