"""Numba kernels, with a disk cache that many processes can share on any file system.

Numba writes a kernel's index and its code apart, so two processes can pair them wrongly, and
cluster file systems may have no locks. So Numba only ever sees a private copy of the cache. What
is shared is one archive for each kernel and signature, which a rename replaces whole.
"""

import sys
import threading
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from zipfile import BadZipFile, ZipFile

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, but NaN and infinity stay detectable.
_jit = numba.njit(fastmath={"contract", "reassoc", "nsz", "arcp"}, error_model="numpy")
_redirecting = threading.Lock()


def kernel(function: Function) -> Function:
    if numba.config.DISABLE_JIT:
        return _refuse  # type: ignore[return-value]
    dispatcher = _jit(function)
    compile = dispatcher.compile
    # With no writable folder, beside the source or in the user's cache, each run compiles.
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        compile = _through_archives(dispatcher, Path(dispatcher.stats.cache_path))
    dispatcher.compile = lambda signature: compile(tuple(map(_general, signature)))
    return dispatcher


def _refuse(*_: Any) -> None:
    """Uncompiled, the kernels would take days, and some use what only the compiler knows."""
    from wmwi_mpi.errors import InputError  # otherwise this file needs nothing of the package

    raise InputError("waves cannot be computed without Numba's compiler; unset NUMBA_DISABLE_JIT")


def _general(kind: Any) -> Any:
    """Numba would compile a kernel anew for each constant that another kernel passes to it."""
    if isinstance(kind, numba.types.Tuple):
        return numba.types.Tuple([_general(member) for member in kind])
    return numba.types.unliteral(kind)


def _sources(function: Any) -> set[str]:
    """The files of a kernel and of all that is compiled into it. Numba watches only the first."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    called = [each for each in named if type(each).__module__.startswith("numba.core")]
    inner = (_sources(each.__wrapped__) for each in called if hasattr(each, "__wrapped__"))
    return {function.__code__.co_filename}.union(*inner)


def _through_archives(dispatcher: Any, shared: Path) -> Callable[[Any], Any]:
    load_or_compile = dispatcher.compile
    name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"
    own = dispatcher.py_func.__code__.co_filename

    def compile(signature: Any) -> Any:
        # A cache that fails is only a miss.
        with suppress(OSError), TemporaryDirectory(prefix="wmwi-") as scratch:
            key = zlib.crc32(str(signature).encode())
            for file in sorted(_sources(dispatcher.py_func) - {own}):
                key = zlib.crc32(Path(file).read_bytes(), key)
            archive = shared / f"{name}.{key:08x}.{sys.implementation.cache_tag}.zip"
            private, misses = _cache_in(scratch, dispatcher), dispatcher.stats.cache_misses.total()
            _unpack(archive, private)
            compiled = load_or_compile(signature)
            if dispatcher.stats.cache_misses.total() > misses:
                _pack(private, archive)
            return compiled
        return load_or_compile(signature)

    return compile


def _cache_in(folder: str, dispatcher: Any) -> Path:
    """Gives this kernel a cache of its own, and leaves the user's other Numba code alone."""
    with _redirecting:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    private = Path(dispatcher.stats.cache_path)
    if not private.is_relative_to(folder):  # as NUMBA_CACHE_LOCATOR_CLASSES can decide
        raise OSError(f"Numba does not cache in {folder}")
    return private


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with ZipFile(archive) as packed:
            packed.extractall(folder)
    except (OSError, EOFError, BadZipFile):  # absent, or damaged as by a power failure
        for file in folder.iterdir():
            file.unlink()


def _pack(folder: Path, archive: Path) -> None:
    partial = archive.with_suffix(f".{uuid.uuid4().hex}")
    try:
        with ZipFile(partial, "w") as packed:
            for file in folder.iterdir():
                packed.write(file, file.name)
        partial.replace(archive)
    finally:
        partial.unlink(missing_ok=True)
