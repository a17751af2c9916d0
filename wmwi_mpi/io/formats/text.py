"""Text files, in the encodings that editors and spreadsheets save them in."""

import re
from json import detect_encoding
from pathlib import Path

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.parallel.memory import require_memory


def read_text(path: Path | str) -> str:
    """The file's text, with no byte-order mark and with newlines for line endings."""
    path = Path(path)
    with reading(path, "text"):
        require_memory(4 * path.stat().st_size, f"reading {path}")
        content = path.read_bytes()
    try:
        text = content.decode(detect_encoding(content))  # UTF-8, UTF-16 or UTF-32
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    if "\0" in text or not re.search(r"[ -~]|\A\s*\Z", text):
        raise InputError(f"{path} holds binary data where text is expected; check the file's name")
    return re.sub(r"\r{1,2}\n|\r", "\n", text)
