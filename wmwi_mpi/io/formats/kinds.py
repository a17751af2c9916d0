"""Compressed files, and the names of formats that are given where they cannot be read."""

import bz2
import gzip
import logging
import lzma
import re
import shutil
import weakref
from collections.abc import Callable
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import first_bytes, reading

log = logging.getLogger(__name__)

PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
PACKERS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    rb"\x1f\x8b\x08": ("gzip", gzip.open),
    rb"BZh\d1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
# How each format begins.
LAS = rb"(\xef\xbb\xbf)?(#[^\n]*\n|\s)*~[Vv]"
SGT = rb"(\xef\xbb\xbf)?\s*\d+[ \t]*(#[^\n]*)?\r?\n#\s*x\s+[yz]\b"
FOREIGN = {
    rb".{257}ustar": "a tar archive; unpack it, and name the files in it",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "compressed by 7-Zip, RAR or Zstandard; unpack it",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
    rb"(?i:\s*<(!doctype )?html)": "a web page; download the file itself",
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]\x00|%PDF|II\*\x00\x08\x00": "a picture or a PDF",
    rb"# vtk": "VTK, which is only written; save it as SEG-Y or NumPy arrays",
    rb"CDF\x05\x00": "NetCDF with 64-bit data; convert it with nccopy -k nc4",
    LAS: "a LAS well log; name it in model.start, model.wells or report.wells",
    SGT: "a file of first breaks, in pyGIMLi's format; name it in data.picks",
}
# Formats of traces that are known by less: they name a file only once it has proved unreadable.
OF_TRACES = {
    rb"\x55\x3a|\x3a\x55": "SEG-2",
    rb"[\d \x00]{6}[DRQM][ \x00]": "miniSEED",
    rb"MS\x03": "miniSEED 3",
    rb".{304}(\x06\0\0\0|\0\0\0\x06).{120}[\0\x01]{12}": "SAC",
    rb".{4}SD[123]\.|..(\x80[\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80])": "SEG-D",
    rb"[^\0]*\bn1=": "RSF or SEP",
    rb"[^\0]*\Z": "text",
}
RADAR_SUFFIXES = {
    ".dzt": "GSSI radar",
    ".rd3": "MALÅ radar",
    ".rd7": "MALÅ radar",
    ".dt1": "pulseEKKO radar",
}


class Unpacker:
    """Keeps unpacked copies in a temporary folder, for as long as it lives."""

    def plain(self, path: Path) -> Path:
        """The file itself, or a copy whose path holds its name, so that messages still show it."""
        start = first_bytes(path, 16)
        for signature, (kind, opened) in PACKERS.items():
            if re.match(signature, start):
                with reading(path, kind), opened(path) as packed:
                    return self._copy(packed, path)
        return path

    def _copy(self, packed: IO[bytes], path: Path) -> Path:
        try:
            copy = Path(folder := mkdtemp(prefix="wmwi-"), path.name, without_packing(path).name)
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            copy.parent.mkdir()
            with copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
        except OSError as error:
            if error.errno is None:  # the packed file's own fault
                raise
            raise InputError(
                f"{path} cannot be unpacked to a temporary folder ({error.strerror}); unpack it "
                "yourself, or set TMPDIR to a folder with more room"
            ) from None
        log.debug("%s is unpacked to %s", path, copy)
        return copy


def without_packing(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


def foreign_kind(path: Path) -> str | None:
    """What a file is that holds neither a readable model nor data, and the cure."""
    return FOREIGN[SGT] if path.suffix.lower() == ".sgt" else _first_match(FOREIGN, path)


def trace_kind(path: Path) -> str | None:
    """The likely format of a file that is not SEG-Y or SU."""
    by_name = "miniSEED" if (suffix := path.suffix.lower()) in (".mseed", ".miniseed") else None
    return RADAR_SUFFIXES.get(suffix) or _first_match(OF_TRACES, path) or by_name


def _first_match(kinds: dict[bytes, str], path: Path) -> str | None:
    start = first_bytes(path, 4096)
    found = (kind for mark, kind in kinds.items() if start and re.match(mark, start, re.S))
    return next(found, None)
