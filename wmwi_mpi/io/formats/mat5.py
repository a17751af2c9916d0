"""MATLAB's files of versions 5 to 7.

SciPy's `loadmat` (1.17) trusts each element's type code and flags. One wrong byte there ends the
process with a segmentation fault, so a damaged file could get no message.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from wmwi_mpi.parallel.memory import require_memory

HEADER, TAG = 128, 8
COMPRESSED = 15
ENOUGH_FOR_NAME = 1024
# A variable's class, and the type that it is stored as, which is often a narrower one.
STRUCT, CHAR = 2, 4
CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4"], 1))
TYPES |= {9: "f8", 12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
UTF8 = 16
COMPLEX, LOGICAL = 0x800, 0x200

Variable = tuple[str, tuple[int, ...], Callable[[], np.ndarray]]


class Matrix:
    """One variable: elements of flags, shape and name, then of values or of a struct's fields."""

    def __init__(self, content: memoryview, order: str) -> None:
        self.rest, self.order = content, order
        self.flags = int(self._numbers()[0]) if content else 0
        self.kind = self.flags & 0xFF
        self.readable = self.kind in (STRUCT, CHAR, *CLASSES)
        self.shape = tuple(map(int, self._numbers())) if self.readable else ()
        self.name = _name(self._element()[1]) if self.readable else ""

    def values(self) -> np.ndarray:
        if self.kind == CHAR:
            stored, content = self._element()
            if stored == UTF8:
                return np.asarray(bytes(content).decode(errors="replace"))
            return np.asarray("".join(map(chr, np.frombuffer(content, self.order + TYPES[stored]))))
        values = self._numbers().astype(bool if self.flags & LOGICAL else CLASSES[self.kind])
        if self.flags & COMPLEX:
            values = values + 1j * self._numbers().astype(values.dtype)
        return values.reshape(self.shape, order="F")

    def fields(self) -> Iterator[tuple[str, memoryview]]:
        width, names = int(self._numbers()[0]), self._element()[1]
        for start in range(0, len(names), width or 1):
            yield _name(names[start : start + width]), self._element()[1]

    def _numbers(self) -> np.ndarray:
        stored, content = self._element()
        if stored not in TYPES:
            raise ValueError(f"an element has the unknown type {stored}")
        return np.frombuffer(content, self.order + TYPES[stored])

    def _element(self) -> tuple[int, memoryview]:
        stored, size = struct.unpack_from(self.order + "II", self.rest)
        start, stop = TAG, TAG + size + -size % 8
        if stored >> 16:  # up to four bytes are packed into the tag itself
            stored, size, start, stop = stored & 0xFFFF, stored >> 16, 4, TAG
        content, self.rest = self.rest[start : start + size], self.rest[stop:]
        return stored, content


def variables(path: Path) -> Iterator[Variable]:
    """The name, shape and loader of each array of numbers or text, also within structs."""
    end = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(HEADER).endswith(b"IM") else ">"
        while tag := file.read(TAG):
            stored, size = struct.unpack(order + "II", tag)
            start = file.tell()
            if file.seek(start + size) > end:
                raise ValueError("it ends within a variable")
            read = partial(_content, path, order, start, size, stored == COMPRESSED)
            head = Matrix(read(ENOUGH_FOR_NAME), order)
            if head.name:
                yield from _members(head.name, head, read, order)


def _members(
    name: str, head: Matrix, read: Callable[[], memoryview], order: str
) -> Iterator[Variable]:
    if head.kind == STRUCT:
        for field, content in Matrix(read(), order).fields() if math.prod(head.shape) == 1 else ():
            member = Matrix(content, order)
            yield from _members(f"{name}/{field}", member, content.toreadonly, order)
    elif head.readable:
        yield name, () if head.kind == CHAR else head.shape, lambda: Matrix(read(), order).values()


def _content(
    path: Path, order: str, start: int, size: int, compressed: bool, limit: int | None = None
) -> memoryview:
    """A variable's bytes, or with `limit` only the first of them."""
    if limit is None:
        require_memory(size, f"{path}: a variable")
    with path.open("rb") as file:
        file.seek(start)
        content = file.read(min(size, limit or size))
    if not compressed:
        return memoryview(content)
    if limit:
        return memoryview(zlib.decompressobj().decompress(content, limit))[TAG:]
    _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(content, TAG))
    require_memory(size, f"{path}: a variable")
    stream = zlib.decompressobj()
    content = stream.decompress(content, size + 2 * TAG)
    if not stream.eof:  # the checksum comes last
        raise ValueError("a compressed variable is incomplete")
    return memoryview(content)[TAG:]


def _name(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode("latin-1")
