"""The data file: written as HDF5, and read from HDF5, NPZ or MAT."""

import io
import json
import logging
from itertools import permutations
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wmwi_mpi.config.data import LIMIT
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.conditioning import live_traces
from wmwi_mpi.io.formats.arrays import Arrays, array_format, read_arrays
from wmwi_mpi.io.formats.atomic import write_bytes
from wmwi_mpi.io.formats.reading import naming, reading, refuse_later_version
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
APPLIED = "applied_keys"
REQUIRED = ("frequencies", "sources", "receivers", "data")
HDF5_SUFFIXES = (".h5", ".hdf5")
SUFFIXES = (*HDF5_SUFFIXES, ".hdf", ".npz", ".mat")


def write_data(path: Path | str, data: Data, applied: dict[str, Any] | None = None) -> None:
    """`applied` holds the keys of [data] that these data have been through."""
    image = io.BytesIO()  # HDF5 does not recover from a disk that fills under it
    with h5py.File(image, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        if applied:
            file.attrs[APPLIED] = json.dumps(applied)
        file["frequencies"] = data.frequencies
        file["sources"] = data.sources
        file["receivers"] = data.receivers
        file["data"] = data.values
        file["live"] = data.live
        if data.signatures is not None:
            file["signatures"] = data.signatures
        if not data.fixed_spread:
            file["channels"] = data.channels
    write_bytes(Path(path), image.getvalue())


def is_data_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or array_format(path) is not None


def stored_frequencies(path: Path) -> np.ndarray:
    return _DataFile(read_arrays(path)).numbers("frequencies").ravel()


def stored_steps(path: Path) -> dict[str, Any]:
    """What `write_data` was given as `applied`."""
    arrays = read_arrays(path)
    with reading(path, "a data file"):
        return dict(json.loads(arrays[APPLIED].item())) if APPLIED in arrays else {}


def read_data_file(path: Path) -> Data:
    """All that the file holds; traces that are all zero or not finite are marked dead."""
    file = _DataFile(read_arrays(path))
    frequencies = file.numbers("frequencies").ravel()
    sources, receivers = file.points()
    nf, ns = len(frequencies), len(sources)
    channels = file.channels(ns, len(receivers))
    traces = (ns, len(receivers)) if channels is None else channels.shape
    require_memory(64.0 * nf * traces[0] * traces[1], f"{path}: data of shape {(nf, *traces)}")
    values = file.shaped("data", (nf, *traces), "frequencies, sources, receivers")
    if values.dtype.kind != "c":
        raise InputError(f"{path}: data are real; save the complex spectra, with their phase")
    signatures = None
    if "signatures" in file.names:
        signatures = file.shaped("signatures", (nf, ns), "frequencies, sources")
    # A whole FFT has 0 Hz in it, and perhaps negative frequencies.
    if not (positive := frequencies > 0).all() and positive.any():
        log.info("%s: left out %d frequencies that are not positive", path, (~positive).sum())
        frequencies, values = frequencies[positive], values[positive]
        signatures = None if signatures is None else signatures[positive]
    _, first, inverse = np.unique(frequencies, return_index=True, return_inverse=True)
    for row in np.flatnonzero((first[inverse] != np.arange(len(inverse))) & (frequencies > 0)):
        if not np.array_equal(values[row], values[first[inverse[row]]], equal_nan=True):
            raise InputError(f"{path}: it holds two spectra at {frequencies[row]:g} Hz; keep one")
    live = np.ones(traces, bool) if channels is None else channels >= 0
    if "live" in file.names:
        live &= file.shaped("live", traces, "sources, receivers") != 0
    live = live_traces(values, live, str(path))
    values[:, ~live] = 0
    with naming(path):
        return Data(
            *(frequencies, sources, receivers, values),
            live=live,
            signatures=signatures,
            channels=channels,
        )


class _DataFile:
    """The arrays under their plain names, whatever their case and the group that holds them."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays, self.path = arrays, arrays.path
        groups = {name[:-11] for name in arrays if name.lower().split("/")[-1] == "frequencies"}
        group = groups.pop() if len(groups) == 1 else ""
        self.names = {name.removeprefix(group).lower(): name for name in arrays}
        if "format_version" in self.names:
            refuse_later_version(self.path, self.numbers("format_version").max(), FORMAT_VERSION)
        if missing := [name for name in REQUIRED if name not in self.names]:
            raise InputError(
                f"{self.path}: no usable survey: it lacks {', '.join(missing)}. Spectra need the "
                f"arrays {', '.join(REQUIRED)}; it has {', '.join(list(arrays)[:12]) or 'none'}"
            )

    def array(self, name: str) -> np.ndarray:
        array = self.arrays[self.names[name]]
        if array.dtype.kind not in "biufc" or not array.size:
            raise InputError(f"{self.path}: {name} holds no numbers; save it as a numeric array")
        with np.errstate(all="ignore"):
            return array.astype(complex if array.dtype.kind == "c" else float)

    def numbers(self, name: str) -> np.ndarray:
        array = self.array(name)
        if array.dtype.kind == "c" or not (abs(array) < LIMIT).all():
            raise InputError(f"{self.path}: {name} must be real and finite; mend the array")
        return array

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Sources and receivers, a row for each, also where they were saved as columns."""
        sources, receivers = (np.atleast_2d(self.numbers(name)) for name in REQUIRED[1:3])
        for points in [(sources, receivers), (sources.T, receivers.T)]:
            if {each.shape[1:] for each in points} in [{(2,)}, {(3,)}]:
                return points
        raise InputError(
            f"{self.path}: sources and receivers have shapes {sources.shape} and "
            f"{receivers.shape}; give a row (x, z) or (x, y, z) for each"
        )

    def channels(self, ns: int, nr: int) -> np.ndarray | None:
        if "channels" not in self.names:
            return None
        channels = np.atleast_2d(self.numbers("channels"))
        if channels.shape[:-1] != (ns,) or not np.isin(channels, np.arange(-1, nr)).all():
            raise InputError(
                f"{self.path}: channels must have a row for each of the {ns} sources, of receiver "
                f"numbers from 0 to {nr - 1}, or −1 for no trace"
            )
        return channels.astype(int)

    def shaped(self, name: str, shape: tuple[int, ...], axes: str) -> np.ndarray:
        """The array in this shape. Axes of length 1 may be absent; others, in any clear order."""
        array = self.array(name)
        lengths = tuple(n for n in shape if n > 1)
        squeezed = array.squeeze()
        if squeezed.shape != lengths:
            orders = [
                order
                for order in permutations(range(len(lengths)))
                if squeezed.ndim == len(lengths) and squeezed.transpose(order).shape == lengths
            ]
            if len(orders) != 1:
                raise InputError(
                    f"{self.path}: {name} has shape {array.shape}; give ({axes}), here {shape}"
                )
            log.info("%s: reordered the axes of %s, from shape %s", self.path, name, array.shape)
            squeezed = squeezed.transpose(orders[0])
        return squeezed.reshape(shape)
