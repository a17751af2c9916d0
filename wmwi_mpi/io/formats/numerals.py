"""Numbers as people and spreadsheets spell them: 1500.5, 1500,5, 1,500.5, 1 500, 1.5D+03."""

import re
from collections.abc import Iterable

_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:[ '’]\d{3})+)"
_EXPONENT = r"(?:[ed][+-]?\d+)?"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:{_WHOLE}|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    number = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"
    return re.compile(rf"[+-]?(?:{number}|nan|inf|infinity)", re.IGNORECASE | re.ASCII)


SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans("dD,", "ee.", ". '’"),
}


def is_number(cell: str) -> bool:
    return bool(SPELLINGS["."].fullmatch(cell) or SPELLINGS[","].fullmatch(cell))


def to_float(cell: str, decimal: str) -> float:
    """Raises ValueError unless the cell is a number with this decimal mark."""
    if not SPELLINGS[decimal].fullmatch(cell):
        raise ValueError(cell)
    return float(cell.translate(_TO_PYTHON[decimal]))


def proven_decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cell proves: 1,5 and 1.500,0 prove the comma; 1,500 proves nothing."""
    marked, ungrouped = None, False
    for cell in cells:
        fits = [mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
        if fits:
            marked = marked or next((mark for mark in SPELLINGS if mark in cell), None)
            ungrouped = ungrouped or bool(re.search(r"\d{4}", cell))
    # Where one number has four digits in a row, the marks in the others do not group thousands.
    return marked if ungrouped else None
