"""Opening HDF5 files to read, and to write so that a kill leaves the old one whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from wmwi_mpi.io.formats.atomic import replacing


def opened(path: Path) -> h5py.File:
    """Unlocked, as many cluster file systems cannot lock. But a file that this process has open
    already can be opened again only with the same locking."""
    for locking in (False, None, True):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking=False)  # for its error


@contextmanager
def writing(path: Path) -> Iterator[h5py.File]:
    with replacing(path) as partial, _Shielded(partial, "w+") as disk:
        try:
            with h5py.File(disk, "w") as file:
                yield file
        finally:
            if disk.failure:
                raise disk.failure


class _Shielded(io.FileIO):
    """HDF5 does not recover from a write that fails, so it is told of none."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0
