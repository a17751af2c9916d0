"""Turning whatever goes wrong while a user's file is read into one message."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from wmwi_mpi.errors import InputError


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Guards a library's reader: for a damaged file they raise almost any exception."""
    try:
        _require_file(path)
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} may not be read; check its permissions") from error
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as {kind} ({error or type(error).__name__}); "
            "if it is truncated or damaged, copy or save it again"
        ) from error


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts a file's name before a message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def refuse_later_version(path: Path, version: float, known: int) -> None:
    if version > known:
        raise InputError(
            f"{path}: its format is version {version:g}, and this wmwi reads up to {known}; "
            "upgrade wmwi"
        )


def first_bytes(path: Path, count: int) -> bytes:
    with reading(path, "a file"), path.open("rb") as file:
        return file.read(count)


def _require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not path.exists():
        neighbours = [p.name for p in path.parent.glob("*")]
        nearest = get_close_matches(path.name, neighbours, n=1, cutoff=0.8)
        cure = f"did you mean {nearest[0]}?" if nearest else "check the path"
        raise InputError(f"{path} does not exist; {cure}")


@contextmanager
def said_elsewhere() -> Iterator[None]:
    """Silence, for reading files that are also read aloud."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
