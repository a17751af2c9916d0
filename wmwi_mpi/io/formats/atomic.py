"""Writing a file so that a kill or a full disk leaves the old one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wmwi_mpi.errors import RunError
from wmwi_mpi.parallel.launcher import launcher


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` once it is safely on disk."""
    # A fixed name: what a killed job leaves is overwritten by its successor. In a script,
    # every rank may write the same file.
    partial = path.with_name(f".{path.stem}.partial{launcher()[0] or ''}{path.suffix}")
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
        with suppress(OSError):  # not every file system can sync a folder
            _sync(path.parent)
    except OSError as error:
        raise RunError(
            f"{path} cannot be written ({error.strerror or error}); any earlier file of that name "
            "is intact. Free some space or check the folder's permissions, then try again"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)
