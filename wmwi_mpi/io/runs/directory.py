"""The output directory, and one job's claim on it."""

import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wmwi_mpi.errors import InputError

log = logging.getLogger(__name__)

FIGURES = (
    *("image", "gathers", "logs", "checkerboard", "model", "fit", "convergence", "residual"),
    *("focusing", "signatures", "geometry", "cost", "inverted", "fields", "picks", "tomogram"),
    *("elastic", "dispersion"),
    *("change", "migration", "image_gathers"),
    "velocity_error",
)
MIGRATED = "image", "image_gathers", "start_image", "start_image_gathers", "modelled", "residual"

BUSY = BlockingIOError, PermissionError
PATIENCE = 5.0  # seconds: a killed job gives up its memory first, and its lock after that

_claimed: dict[Path, object] = {}  # a lock does not keep out this process's other threads


class Directory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.result = path / "result.h5"
        self.checkpoint = path / "checkpoint.h5"
        self.history = path / "history.csv"
        self.stages = path / "stages.toml"
        self.report = path / "report.html"
        self.figures = {name: path / f"{name}.png" for name in FIGURES}
        self.picks = path / "picks.sgt", path / "picks.csv"
        self.log = path / "wmwi.log"
        self.image = path / "image.h5"
        self.migrated = {name: path / f"{name}.segy" for name in MIGRATED}

    def latest(self) -> Path | None:
        """The file from which a run goes on."""
        return next((path for path in (self.checkpoint, self.result) if path.exists()), None)

    @contextmanager
    def claim(self) -> Iterator[None]:
        """Locks the directory until the block ends, or this process, however it ends."""
        place, mine = self.path.resolve(), object()
        if _claimed.setdefault(place, mine) is not mine:
            raise self._busy("in this process")
        try:
            descriptor = self._locked()
            try:
                yield
            finally:
                os.close(descriptor)
        finally:
            del _claimed[place]

    def _busy(self, owner: str) -> InputError:
        return InputError(
            f"another job ({owner}) is writing to {self.path}; wait for it, or set "
            "[output] directory to another folder"
        )

    def _locked(self) -> int:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be used for output ({error.strerror}); "
                "set [output] directory to a folder that you can write"
            ) from None
        try:
            _lock(descriptor)
        except BUSY:
            owner = os.read(descriptor, 200).decode(errors="replace") or "unknown"
            os.close(descriptor)
            raise self._busy(owner) from None
        except OSError as error:
            log.warning("%s cannot be locked (%s): run only one job in it", self.path, error)
        with suppress(OSError):  # on a full disk the checkpoint says so
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        return descriptor


def _lock(descriptor: int) -> None:
    """With lockf, since on GPFS flock holds only within one node."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(*BUSY):
            return fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.1)
    return fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def require_free(path: Path, overwrite: bool) -> None:
    """For a single file that a command is about to write."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; pass --overwrite to replace it, or name another file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); name another") from None
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written; name a file in a folder that you can write")
