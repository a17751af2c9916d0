"""The data file: written as HDF5, and read from HDF5, NPZ or MAT."""

import json
import logging
import math
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from wmwi_mpi.config.data import LIMIT
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.arrays import Arrays, array_format, read_arrays
from wmwi_mpi.io.formats.hdf5 import writing
from wmwi_mpi.io.formats.reading import naming, reading, refuse_later_version
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.processing.conditioning import live_traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz

log = logging.getLogger(__name__)

FORMAT_VERSION = 3
APPLIED = "applied_keys"
SPECTRA = ("frequencies", "sources", "receivers", "data")
AS_THEY_ARE = (*SPECTRA[:3], "live", "duration", "signatures", "reference", "reference_points")
GATHERS = ("traces", "sample_interval", "sources", "receivers")
HDF5_SUFFIXES = (".h5", ".hdf5")
SUFFIXES = (*HDF5_SUFFIXES, ".hdf", ".npz", ".mat")


def write_data(
    path: Path | str, data: Data, applied: dict[str, Any] | None = None, lateness: float = 1.0
) -> None:
    """`applied` holds the keys of [data] that these data have been through. Their
    `lateness` shows whether the gathers held ground roll, which spectra cannot."""
    with writing(Path(path)) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["source_kind"] = data.source_kind
        if isinstance(data.component, str):
            file.attrs["component"] = data.component
        else:
            file["component"] = data.components.astype(bytes)
        if lateness != 1:
            file.attrs["lateness"] = lateness
        if applied:
            file.attrs[APPLIED] = json.dumps(applied)
        arrays = {name: getattr(data, name) for name in AS_THEY_ARE} | {
            "data": data.values,
            "damping": data.damping if data.damping.any() else None,
            "channels": None if data.fixed_spread else data.channels,
        }
        file.update({name: array for name, array in arrays.items() if array is not None})


def is_data_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or array_format(path) is not None


def read_data_file(path: Path) -> Data:
    return SurveyArrays(read_arrays(path)).spectra()


class SurveyArrays:
    """The arrays under their plain names, whatever their case and the group that holds them."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays, self.path = arrays, arrays.path
        groups = {name[:-9] for name in arrays if name.lower().split("/")[-1] == "receivers"}
        group = groups.pop() if len(groups) == 1 else ""
        self.names = {name.removeprefix(group).lower(): name for name in arrays}
        if "format_version" in self.names:
            refuse_later_version(self.path, self.numbers("format_version").max(), FORMAT_VERSION)
        self.in_time = "traces" in self.names and not {"frequencies", "data"} <= set(self.names)
        needed = GATHERS[2:] if self.in_time else SPECTRA
        if missing := [name for name in needed if name not in self.names]:
            raise InputError(
                f"{self.path}: no usable survey: it lacks {', '.join(missing)}. Spectra need the "
                f"arrays {', '.join(SPECTRA)}, and gathers {', '.join(GATHERS)}; it has "
                f"{', '.join(list(arrays)[:12]) or 'none'}"
            )

    def applied(self) -> dict[str, Any]:
        """What `write_data` was given as `applied`."""
        if APPLIED not in self.arrays:
            return {}
        with reading(self.path, "a data file"):
            return dict(json.loads(self.arrays[APPLIED].item()))

    def lateness(self) -> float:
        return self.numbers("lateness").max() if "lateness" in self.names else 1.0

    def kinds(self) -> dict[str, Any]:
        """`component` and `source_kind`, where the file states them."""
        names = {"component", "source_kind"} & set(self.names)
        found = {name: self.arrays[self.names[name]].astype(str).ravel().tolist() for name in names}
        # MATLAB's text comes letter by letter.
        return {
            name: tuple(words)
            if min(map(len, words), default=0) > 1 < len(words)
            else "".join(words)
            for name, words in found.items()
        }

    def frequencies(self) -> np.ndarray:
        """Complex if any is damped."""
        frequencies = self.numbers("frequencies").ravel()
        damping = self.numbers("damping").ravel() if "damping" in self.names else np.zeros(1)
        if len(damping) not in (1, len(frequencies)) or damping.min() < 0:
            raise InputError(
                f"{self.path}: give damping as one number, or one for each of the "
                f"{len(frequencies)} frequencies: 0 or more, in 1/s"
            )
        return frequencies - 1j * damping / (2 * np.pi) if damping.any() else frequencies

    @property
    def has_rows(self) -> bool:
        """Whether the spectra can be read one frequency at a time, just as they are stored."""
        name, frequencies = self.names.get("data", ""), self.frequencies()
        shape = len(set(frequencies)), *self.spread(*map(len, self.points()))[1].shape
        is_plain = "reference" not in self.names and frequencies.real.min() > 0
        return is_plain and name in self.arrays.rows and self.arrays.shapes[name] == shape

    def rows(self) -> Iterator[np.ndarray]:
        with reading(self.path, self.arrays.kind):
            yield from self.arrays.rows[self.names["data"]]()

    def spectra(self, skims: bool = False) -> Data:
        """All that the file holds; traces that are all zero or not finite are marked dead. If it
        `skims`, one row of amplitudes stands for all the `rows`."""
        path, frequencies = self.path, self.frequencies()
        sources, receivers = self.points()
        channels, live = self.spread(len(sources), len(receivers))
        shape = len(frequencies), *live.shape
        rows: dict[str, Any] = {}  # the arrays that have a row for each frequency
        if skims:
            frequencies = frequencies[:1]
            rows["data"] = sum(map(abs, self.rows())) + np.zeros((1, 1, 1), complex)
        require_memory(64.0 * len(frequencies) * live.size, f"{path}: data of shape {shape}")
        for name in () if skims else {"data", "reference"} & set(self.names):
            rows[name] = self.shaped(name, shape, "frequencies, sources, receivers")
            if rows[name].dtype.kind != "c":
                raise InputError(
                    f"{path}: {name} are real; save the complex spectra, with their phase"
                )
        if "signatures" in self.names and not skims:
            rows["signatures"] = self.shaped("signatures", shape[:2], "frequencies, sources")
        # A whole FFT has 0 Hz in it, and perhaps negative frequencies.
        if not (positive := frequencies.real > 0).all() and positive.any():
            log.info("%s: left out %d frequencies that are not positive", path, (~positive).sum())
            frequencies = frequencies[positive]
            rows = {name: array[positive] for name, array in rows.items()}
        values = rows.pop("data")
        _, first, inverse = np.unique(frequencies, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[inverse] != np.arange(len(inverse))):
            same = np.array_equal(values[row], values[first[inverse[row]]], equal_nan=True)
            if not same and positive.any():
                twice = hertz(frequencies[row], 6)
                raise InputError(f"{path}: it holds two spectra at {twice}; keep one")
        live = live_traces(values, live, str(path))
        if "reference" in rows:
            live = live_traces(rows["reference"], live, f"{path}: its reference")
            rows["reference"][:, ~live] = 0
        values[:, ~live] = 0
        if "reference_points" in self.names:
            rows["reference_points"] = self.numbers("reference_points")
        rows |= self.kinds()
        if "duration" in self.names and self.arrays[self.names["duration"]].size == 1:
            rows["duration"] = self.numbers("duration").item()
        with naming(path):
            return Data(
                frequencies, sources, receivers, values, live=live, channels=channels, **rows
            )

    def traces(self, shape: tuple[int, ...]) -> np.ndarray:
        """(shots, receivers, samples), in the type that they are stored in."""
        traces = self.arrays[self.names["traces"]]
        if traces.dtype.kind not in "iuf":
            raise InputError(f"{self.path}: traces must be real numbers; spectra go in `data`")
        samples = traces.size // math.prod(shape)
        if samples < 2:
            raise InputError(
                f"{self.path}: traces has shape {traces.shape}; give (sources, receivers, "
                f"samples), here ({shape[0]}, {shape[1]}, samples)"
            )
        return self._ordered("traces", traces, (*shape, samples), "sources, receivers, samples")

    def array(self, name: str) -> np.ndarray:
        array = self.arrays[self.names[name]]
        if array.dtype.kind not in "biufc" or not array.size:
            raise InputError(f"{self.path}: {name} holds no numbers; save it as a numeric array")
        with np.errstate(all="ignore"):
            return array.astype(complex if array.dtype.kind == "c" else float)

    def numbers(self, name: str) -> np.ndarray:
        array = self.array(name)
        if array.dtype.kind == "c" or not (abs(array) < LIMIT).all():
            raise InputError(f"{self.path}: {name} must be real and finite; correct the array")
        return array

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Sources and receivers, a row for each, also where they were saved as columns."""
        sources, receivers = (np.atleast_2d(self.numbers(name)) for name in SPECTRA[1:3])
        for points in [(sources, receivers), (sources.T, receivers.T)]:
            if {each.shape[1:] for each in points} in [{(2,)}, {(3,)}]:
                return points
        raise InputError(
            f"{self.path}: sources and receivers have shapes {sources.shape} and "
            f"{receivers.shape}; give a row (x, z) or (x, y, z) for each"
        )

    def spread(self, ns: int, nr: int) -> tuple[np.ndarray | None, np.ndarray]:
        """`channels`, if it is given, and `live`."""
        channels = self._channels(ns, nr)
        require_memory(ns * nr * (channels is None), f"{self.path}: {ns} × {nr} traces")
        live = np.ones((ns, nr), bool) if channels is None else channels >= 0
        if "live" in self.names:
            live &= self.shaped("live", live.shape, "sources, receivers") != 0
        return channels, live

    def _channels(self, ns: int, nr: int) -> np.ndarray | None:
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
        return self._ordered(name, self.array(name), shape, axes)

    def _ordered(
        self, name: str, array: np.ndarray, shape: tuple[int, ...], axes: str
    ) -> np.ndarray:
        """The array in this shape. Axes of length 1 may be absent; others, in any clear order."""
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
