"""Tables of numbers in delimited text, as spreadsheets and scripts save them."""

import csv
import logging
import re
import unicodedata
from collections import Counter
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.kinds import foreign_kind
from wmwi_mpi.io.formats.numerals import is_number, proven_decimal_mark, to_float
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.text import read_text
from wmwi_mpi.parallel.memory import require_memory

log = logging.getLogger(__name__)

BYTES_PER_CHARACTER = 20  # each cell is a Python string for a while
SAMPLED_LINES = 40
TYPOGRAPHY = str.maketrans("−–“”", '--""', "\u200b")
# A spreadsheet's #N/A, #VALUE! and ##### are damaged cells, not comments.
COMMENT = re.compile(r"(?:^[\s\"]*[%!]|(?:^[\s\"]*|\s)(?://|#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t])))")
# What scripts and spreadsheets put where a value is missing, or could not be worked out or shown
MISSING = re.compile(r"#?n/?a|n\.a\.|<na>|null|none|nil|missing", re.I)
DAMAGED = re.compile(r"\?+|\*{2,}|#\S+")
SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|min(imum)?|max(imum)?", re.I)
# A spreadsheet's (5) and 5- for −5 are refused, and must not make their column one of text.
ACCOUNTED = re.compile(r"\([\d.,]+\)|[\d.,]+-")
WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # keeps "depth (m)" together
LENGTH = r"[kcm]?m|k?ft|feet|(kilo|centi|milli)?met(er|re)s?"
UNIT = re.compile(rf"[(\[]?(|-|{LENGTH}|s|ms|(k?m|ft)/s(ec)?|k?g/(cc|c?m\^?3))[)\]]?", re.I)


class Column(NamedTuple):
    label: str  # its name with its unit
    values: np.ndarray
    description: str = ""


class NumberTable(NamedTuple):
    """`values` is (rows, columns), with NaN for an empty cell. Columns of text are left out."""

    values: np.ndarray
    names: list[str] | None


class Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is not empty
    width: int


def read_table(path: Path | str, has_gaps: bool = False) -> NumberTable:
    """In a table that `has_gaps`, a word such as NA is an empty cell, and not an error."""
    path = Path(path)
    if kind := foreign_kind(path):
        raise InputError(f"{path} is {kind}")
    text = unicodedata.normalize("NFKC", read_text(path)).translate(TYPOGRAPHY)
    require_memory(BYTES_PER_CHARACTER * len(text), f"reading {path}")
    lines = [COMMENT.split(line, maxsplit=1) for line in text.split("\n")]
    with reading(path, "a table"):
        delimiter = _delimiter([parts[0] for parts in lines])
        rows = _rows([parts[0] for parts in lines], delimiter, has_gaps)
        comments = _rows([parts[-1] if not parts[0] else "" for parts in lines], delimiter)
    columns = _number_columns(rows)
    heading, body = _split_heading(rows, columns, path)
    if len(columns) < sum(map(bool, body[0].cells)):
        log.info("%s: its columns of text are left out", path)
    comments = [row for row in comments if row.line < body[0].line]
    names = _names(heading, body[0], columns) or _names(comments, body[0], columns)
    if heading:
        body = [row for row in body if row.cells != heading[-1].cells]
    return NumberTable(_values(body, columns, delimiter, path), names)


def _sample(items: list) -> list:
    """Evenly spread, so that a long title cannot outvote the numbers."""
    return items[:: -max(len(items) // SAMPLED_LINES, 1)]


def _delimiter(lines: list[str]) -> str:
    """The mark between cells; " " stands for any run of blanks."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in _sample([x for x in lines if x.strip()])]
    digits = [line for line in lines if re.search(r"\d", line)]
    # Titles and names get no vote, unless the rows themselves hold words. 1e3 is no word.
    wordless = [line for line in digits if not re.search(r"(?<![\d.,])[^\W\d]", line)]
    lines = wordless if 4 * len(wordless) >= len(digits) else digits

    def usually(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    for mark in ";|":
        if usually(re.escape(mark)):
            return mark
    if usually(r",\s|\s,|,,"):
        return ","
    if usually(r"\t"):
        ragged = len({line.count("\t") for line in lines}) > 1
        aligned = ragged and len({len(line.split()) for line in lines}) == 1
        return " " if aligned or usually(r"\d +(?!\d{3}\b)[-\d]") else "\t"
    blanks = all(len(line.split()) > 1 and all(map(is_number, line.split())) for line in lines)
    return "," if usually(",") and not blanks else " "


def _rows(lines: list[str], delimiter: str, has_gaps: bool = False) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        if delimiter == " ":
            cells = WORD.findall(line)
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        cells = ["" if has_gaps and MISSING.fullmatch(cell) else cell for cell in cells]
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, width))
    return rows


def _number_columns(rows: list[Row]) -> list[int]:
    """The columns that hold more numbers than words, below any title."""
    found = [(row, sum(map(is_number, row.cells))) for row in _sample(rows)]
    most = max((count for _, count in found), default=0)
    votes: Counter[int] = Counter()
    for row, count in found:
        if 2 * count > most:
            for column, cell in enumerate(row.cells):
                if cell:
                    votes[column] += 1 if is_number(cell) or ACCOUNTED.fullmatch(cell) else -1
    return sorted(column for column, vote in votes.items() if vote >= 0)


def _split_heading(rows: list[Row], columns: list[int], path: Path) -> tuple[list[Row], list[Row]]:
    """The lines above the numbers, and those of the numbers. Notes below them are dropped."""
    width = median_low([len(row.cells) for row in rows] or [0])

    def is_text(row: Row) -> bool:
        cells = [row.cells[i] for i in columns if i < len(row.cells) and row.cells[i]]
        if SUMMARY.fullmatch(row.cells[0].rstrip(":")):
            return True
        if len(row.cells) == width and cells and all(map(_is_value, cells)):
            return False
        if not any(map(is_number, cells)):
            return True
        # A row of numbers with one mistyped must be refused, not skipped as a title.
        prefixed = cells[1:] and all(map(is_number, cells[1:])) and re.search(r"\d", cells[0])
        mistyped = len(row.cells) == width and (prefixed or re.match(r"[-+#.\d]", cells[0]))
        return not (mistyped or all(map(is_number, cells)))

    numbers = [i for i, row in enumerate(rows) if not is_text(row)]
    if not numbers:
        raise InputError(f"{path} holds no rows of numbers; check that it is the right file")
    first, last = numbers[0], numbers[-1]
    for row in rows[last + 1 :]:
        log.info("%s: line %d, below the numbers, is skipped", path, row.line)
    return rows[:first], rows[first : last + 1]


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(MISSING.fullmatch(cell) or DAMAGED.fullmatch(cell))


def _names(heading: list[Row], first: Row, columns: list[int]) -> list[str] | None:
    """From the last line above the numbers, or the last two where the second gives units."""
    width = max(len(first.cells), columns[-1] + 1)
    lines = [row.cells for row in heading if columns[-1] < len(row.cells) <= width + 1]
    if not lines:
        return None
    names = lines[-1]
    if len(lines) > 1 and all(map(UNIT.fullmatch, names)):
        names = [f"{n} ({u.strip('()[]')})" for n, u in zip(lines[-2], names, strict=False)]
    return [names[column] for column in columns]


def _values(body: list[Row], columns: list[int], delimiter: str, path: Path) -> np.ndarray:
    width = columns[-1] + 1
    decimal = _decimal_mark(body, columns, delimiter, path)
    values = np.full((len(body), len(columns)), np.nan)
    for row, (line, cells, written) in enumerate(body):
        cells = cells + [""] * (written - len(cells))
        if len(cells) < width or any(map(is_number, cells[width:])):
            raise InputError(
                f"{path}: line {line} has {len(cells)} values where {width} are expected; "
                "give every row as many, and check that the file is not truncated"
            )
        try:
            values[row] = [to_float(cells[i], decimal) if cells[i] else np.nan for i in columns]
        except ValueError as error:
            raise InputError(
                f"{path}: line {line} has {str(error)[:40]!r} where a number like "
                f"1500{decimal}5 is expected; correct it, or begin the line with # to leave it out"
            ) from None
    return values


def _decimal_mark(body: list[Row], columns: list[int], delimiter: str, path: Path) -> str:
    cells = [(line, row[i]) for line, row, _ in body for i in columns if i < len(row)]
    proven = proven_decimal_mark(cell for _, cell in cells)
    if proven:
        return proven
    usual, other = ",." if delimiter == ";" else ".,"
    for line, cell in cells:
        if other in cell and is_number(cell):
            raise InputError(
                f"{path}: {cell!r} on line {line} may be {to_float(cell, other):g} or "
                f"{to_float(cell, usual):g}; save the numbers with no thousands separator, "
                "or with more or fewer than three decimals"
            )
    return usual
