"""A job's messages: its warnings for the result, and all of them for its log file.

The caller's own logging sees what it would have seen without this, and is left as it was.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.parallel.world import Group

PASSING = {"passing": True}  # the `extra` of a warning that says nothing about the result


class Journal:
    def __init__(self, world: Group) -> None:
        self._world = world
        self._warnings: dict[str, None] = {}
        self._early: list[logging.LogRecord] = []
        self._file: logging.Handler | None = None

    def warnings(self) -> tuple[str, ...]:
        """Collective: those of every rank so far, each once."""
        ranks = self._world.gather(list(self._warnings))
        return tuple(dict.fromkeys(warning for rank in ranks for warning in rank))

    def to_file(self, path: Path, append: bool) -> None:
        """Starts with the messages so far."""
        self._file = _LogFile(path, "a" if append else "w", "utf-8", errors="replace")
        self._file.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s"))
        while self._early:
            self._file.handle(self._early.pop(0))

    def take(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and not hasattr(record, "passing"):
            self._warnings[record.getMessage()] = None
        if self._file:
            self._file.handle(record)
        elif self._world.is_root:
            self._early.append(record)

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()


@contextmanager
def journal_of(world: Group) -> Iterator[Journal]:
    """Of this thread's messages."""
    journal = Journal(world)
    _tap.open(journal)
    try:
        yield journal
    except BaseException as error:
        explained = isinstance(error, InputError | RunError | OSError | KeyboardInterrupt)
        trace = None if explained else (type(error), error, error.__traceback__)
        text = f"error: {str(error) or type(error).__name__}"
        journal.take(logging.LogRecord(__name__, logging.ERROR, __file__, 0, text, None, trace))
        raise
    finally:
        _tap.shut(journal)
        journal.close()


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by the checkpoint."""


class _Tap(logging.Handler):
    """While a journal is open, the package's logger lets every level through to this handler
    alone. A stand-in has the logger's own level and handlers."""

    def __init__(self) -> None:
        super().__init__()
        self._package = logging.getLogger("wmwi_mpi")
        self._stand_in = logging.Logger("wmwi_mpi")
        self._journals: dict[Journal, int] = {}
        self._changing = threading.Lock()

    def open(self, journal: Journal) -> None:
        with self._changing:
            if not self._journals:
                self._stand_in.parent = self._package.parent
                _copy(self._package, self._stand_in)
                self._package.handlers, self._package.propagate = [self], False
                self._package.setLevel(logging.DEBUG)
            self._journals[journal] = threading.get_ident()

    def shut(self, journal: Journal) -> None:
        with self._changing:
            del self._journals[journal]
            if not self._journals:
                _copy(self._stand_in, self._package)

    def emit(self, record: logging.LogRecord) -> None:
        for journal, thread in list(self._journals.items()):
            if thread == threading.get_ident():
                journal.take(record)
        if record.levelno >= self._stand_in.getEffectiveLevel():
            self._stand_in.handle(record)


def _copy(source: logging.Logger, target: logging.Logger) -> None:
    target.handlers, target.propagate = source.handlers, source.propagate
    target.setLevel(source.level)


_tap = _Tap()
