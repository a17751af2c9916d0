"""Where log messages go: the root's terminal, and the log file once there is one."""

import logging
import os
import sys
from logging.handlers import MemoryHandler
from pathlib import Path

from tqdm import tqdm

_package = logging.getLogger("wmwi_mpi")
_early = MemoryHandler(capacity=sys.maxsize, flushLevel=sys.maxsize)


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.ERROR:  # errors go to stderr, from whichever rank has one
            prefix = "Warning: " if record.levelno >= logging.WARNING else ""
            try:
                tqdm.write(prefix + record.getMessage())  # keeps the bar whole
                sys.stdout.flush()
            except OSError:  # a closed pipe must not end a long job
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python's last flush fails it


def to_console(is_root: bool) -> None:
    logging.raiseExceptions = False  # nor must a log file on a full disk
    _package.setLevel(logging.DEBUG)
    for handler in [_Console(logging.INFO), _early] if is_root else [logging.NullHandler()]:
        _package.addHandler(handler)


def to_file(path: Path, append: bool) -> None:
    """Starts with the messages so far."""
    handler = logging.FileHandler(path, "a" if append else "w", "utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
    _early.setTarget(handler)
    _early.flush()
    _package.removeHandler(_early)
    _package.addHandler(handler)
