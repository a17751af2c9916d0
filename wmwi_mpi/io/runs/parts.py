"""A large survey's traces, kept beside its checkpoint so that an update writes only what is new.

Each array is a file that is named by its content, and never changes. It is on disk before the
checkpoint that names it, and is removed only after the first that does not.
"""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.atomic import replacing

LARGE = 2**24  # bytes of data; a smaller survey's checkpoint is one file


class MissingPart(InputError):
    """Also where the job has gone on since the checkpoint was opened."""


@dataclass(frozen=True)
class Distant:
    """An array that other ranks hold. They send it each time that NumPy asks for its values."""

    digest: str
    shape: tuple[int, ...]
    fetch: Callable[[], np.ndarray]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.fetch(), dtype)


def digest(array: np.ndarray) -> str:
    found = hashlib.sha1(f"{array.dtype} {array.shape}".encode(), usedforsecurity=False)
    found.update(np.ascontiguousarray(array).data)
    return found.hexdigest()


class Parts:
    """Of the file at `path`. Unless they are kept `apart`, arrays go into the file itself."""

    def __init__(self, path: Path, apart: bool = False) -> None:
        self._path, self._folder, self._apart = path, path.with_suffix(".parts"), apart
        self._named: set[str] = set()

    def put(self, file: h5py.Group, name: str, array: np.ndarray, kind: type | None = None) -> None:
        if self._apart:
            file[name] = self._stored(array, kind)
            file[name].attrs["parts"] = self._folder.name
        else:
            file[name] = np.asarray(array, kind)

    def put_rows(self, file: h5py.Group, name: str, rows: Sequence[np.ndarray]) -> None:
        """One complex array, which is never formed in memory."""
        if self._apart and rows:
            file[name] = [self._stored(row, complex) for row in rows]
            file[name].attrs["parts"] = self._folder.name
        else:
            dataset = file.create_dataset(
                name, (len(rows), *(rows[0].shape if rows else ())), complex
            )
            for number, row in enumerate(rows):
                dataset[number] = np.asarray(row, complex)

    def get(self, dataset: h5py.Dataset, shots: Any = ()) -> np.ndarray:
        return self._loaded(dataset[()], shots) if "parts" in dataset.attrs else dataset[shots]

    def get_rows(self, dataset: h5py.Dataset, shots: slice) -> list[np.ndarray]:
        """Each with its own memory, so that it can be freed alone."""
        if "parts" in dataset.attrs:
            return [self._loaded(name, shots) for name in dataset]
        return [dataset[row, shots] for row in range(len(dataset))]

    def remove_others(self) -> None:
        """Once the file is in its place."""
        with suppress(OSError):
            for part in list(self._folder.glob("*.npy")):
                if part.name not in self._named:
                    part.unlink()
            self._folder.rmdir()  # if it is empty

    def _stored(self, array: np.ndarray, kind: type | None) -> str:
        name = array.digest if isinstance(array, Distant) else digest(array)
        path = self._folder / f"{name}{np.dtype(kind).itemsize if kind else ''}.npy"
        if not path.exists():
            with replacing(path) as partial:
                self._folder.mkdir(exist_ok=True)
                np.save(partial, np.ascontiguousarray(array, kind))
        self._named.add(path.name)
        return path.name

    def _loaded(self, name: bytes, shots: Any) -> np.ndarray:
        try:
            return np.array(np.load(self._folder / name.decode(), mmap_mode="r")[shots])
        except FileNotFoundError:
            raise MissingPart(
                f"{self._path} keeps its traces in {self._folder}, which lacks {name.decode()}; "
                "copy or move the two together"
            ) from None
