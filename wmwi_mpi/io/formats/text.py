"""Text files, in the encodings that editors and spreadsheets save them in."""

import codecs
import logging
from pathlib import Path

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.parallel.memory import require_memory

log = logging.getLogger(__name__)

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: Path | str) -> str:
    """The file's text, with no byte-order mark and with newlines for line endings."""
    path = Path(path)
    with reading(path, "text"):
        require_memory(4 * path.stat().st_size, f"reading {path}")
        text = _decode(path.read_bytes(), path)
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text is expected; check the file's name")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    # UTF-16 with no mark shows in the empty high bytes of its Latin characters.
    even, odd = content[0:400:2], content[1:400:2]
    for low, high, encoding in [(even, odd, "utf-16-le"), (odd, even, "utf-16-be")]:
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in content:
            log.info("%s is not UTF-8, so it is read as Windows-1252", path)
        return content.decode("cp1252", errors="replace")
