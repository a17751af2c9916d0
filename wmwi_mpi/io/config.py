"""The TOML config, as people type and paste it."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

from wmwi_mpi.config.changes import make_config
from wmwi_mpi.config.tables import Config
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import first_bytes
from wmwi_mpi.io.formats.segy import SUFFIXES
from wmwi_mpi.io.formats.text import read_text


def read_config(path: Path, changes: Sequence[str] = ()) -> Config:
    if path.suffix.lower() != ".toml" and _holds_data(path):
        raise InputError(
            f"{path} is not a config. To look at gathers or a model, run wmwi inspect {path}; for "
            "gathers, that also writes a config"
        )
    try:
        tables = tomllib.loads(_forward_slashes(_plain_blanks(read_text(path))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes, decimals take a "
            "point, and only [[stage]] may be repeated"
        ) from None
    return make_config(tables, changes, str(path))


def _holds_data(path: Path) -> bool:
    start = first_bytes(path, 4096)
    return b"\0\0\0\0" in start or path.suffix.lower() in (*SUFFIXES, ".npy", ".npz", ".gz", ".las")


def _plain_blanks(text: str) -> str:
    """Text that is pasted from a web page has no-break spaces. Within quotes, they may be meant."""
    return re.sub(r"""'[^'\n]*'|"[^"\n]*"|(\xa0)""", lambda m: " " if m[1] else m[0], text)


def _forward_slashes(text: str) -> str:
    r"""A Windows path such as "models\true.npy" would be refused, or get a tab."""
    # \" is a quote within a text that ends properly later, and otherwise a folder's last slash.
    pieces = r"""#.*|'[^'\n]*'|("(?:[^"\\\n]|\\.)*"(?=[ \t]*(?:[,\]}#=.\n]|\Z)))|("[^"\n]*")"""

    def mended(piece: re.Match) -> str:
        kept = r'u[0-9a-fA-F]{4}|"' if piece[1] else r"u[0-9a-fA-F]{4}"
        return re.sub(rf"\\\\|\\(?!{kept})", "/", piece[0]) if piece.lastindex else piece[0]

    return re.sub(pieces, mended, text)
