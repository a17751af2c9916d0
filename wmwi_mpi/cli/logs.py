"""Log messages on the root's terminal."""

import logging
import os
import sys

from tqdm import tqdm


class _Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message in self._warnings:  # a synthetic survey is checked more than once
                return
            self._warnings.add(message)
            message = f"Warning: {message}"
        try:
            tqdm.write(message)  # keeps the bar whole
            sys.stdout.flush()
        except OSError:  # a closed pipe must not end a long job
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python's last flush fails it


def to_console(is_root: bool) -> None:
    package = logging.getLogger("wmwi_mpi")
    package.setLevel(logging.INFO)
    package.addHandler(_Console() if is_root else logging.NullHandler())
