"""Where the traces of a SEG-Y or SU file lie, and how they are encoded.

Headers are often stale, or hold leftovers in unassigned bytes, so each reading of them is a
candidate, and the file's size decides.
"""

import math
import re
import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from wmwi_mpi.errors import InputError

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240
IBM, INT32, IEEE = 1, 2, 5
# Format code: NumPy's kind and the bytes of a sample.
FORMATS = {
    IBM: ("u", 4),
    INT32: ("i", 4),
    3: ("i", 2),
    IEEE: ("f", 4),
    6: ("f", 8),
    7: ("i", 3),
    8: ("i", 1),
    9: ("i", 8),
    10: ("u", 4),
    11: ("u", 2),
    12: ("u", 8),
    15: ("u", 3),
    16: ("u", 1),
}
NAMED_FORMATS = {
    "ibm": IBM,
    "float32": IEEE,
    "float64": 6,
    "int32": INT32,
    "int24": 7,
    "int16": 3,
    "int8": 8,
}
# Bytes 3501 and 3502, which some writers swap.
REVISION_1, REVISION_2 = [(1, 0), (0, 1)], [(2, 0), (2, 1), (0, 2), (1, 2)]
END_TEXT = re.compile(r"\(\(\s*seg\s*:\s*endtext\s*\)\)", re.IGNORECASE)


@dataclass(frozen=True)
class FileLayout:
    order: str  # "<" or ">"
    format: int
    samples: int
    start: int  # of the first trace
    end: int  # of the last
    extensions: int = 0  # further 240-byte headers on each trace
    interval: float = 0.0  # µs
    in_feet: bool = False
    is_negative_up: bool = False
    has_revision: bool = False  # 1 or later, which give a meaning to trace-header bytes past 180
    text: str = ""
    lengths: tuple[int, ...] = ()  # each trace's samples, where they differ

    @property
    def header_size(self) -> int:
        return TRACE_HEADER * (1 + self.extensions)

    @property
    def trace_size(self) -> int:
        return self.header_size + self.samples * FORMATS[self.format][1]

    @property
    def count(self) -> int:
        return len(self.lengths) or (self.end - self.start) // self.trace_size

    @property
    def fits(self) -> bool:
        whole = bool(self.lengths) or not (self.end - self.start) % self.trace_size
        return self.samples > 0 and self.count > 0 and whole


def find_layout(file: BinaryIO, name: str, su: bool, sample_format: str | None) -> FileLayout:
    """The layout of a file of either kind; `su` says which kind its name suggests."""
    size = file.seek(0, 2)
    code = NAMED_FORMATS[sample_format] if sample_format else None
    faults = []
    for reader in (_su_layout, _segy_layout) if su else (_segy_layout, _su_layout):
        try:
            return reader(file, size, code)
        except InputError as fault:
            faults.append(fault)
    raise InputError(f"{name}: {faults[0]}")


def _segy_layout(file: BinaryIO, size: int, code: int | None) -> FileLayout:
    if size < FILE_HEADER + TRACE_HEADER:
        raise InputError(f"{size} bytes hold no SEG-Y trace: it is truncated; copy it again")
    # The format's code shows the byte order. Where it is missing, the shorter traces do.
    byte = 3224 if _number(file, 3224, ">H") else 3220
    order = min("><", key=lambda order: _number(file, byte, order + "H"))

    def field(byte: int, kind: str) -> Any:
        return _number(file, byte - 1, order + kind)

    code = code or field(3225, "H")
    if code not in FORMATS:
        raise InputError(
            f"bytes 3225–3226 give the sample format {code}, which is neither IBM, "
            "IEEE nor integer. If this is SEG-Y, set sample_format, as in "
            '"float32" or "ibm"'
        )
    plain = FileLayout(
        order,
        code,
        samples=field(3221, "H"),
        start=FILE_HEADER,
        end=size,
        interval=field(3217, "H"),
        in_feet=field(3255, "H") == 2,
        is_negative_up=field(3257, "H") == 1,
        has_revision=(field(3501, "B"), field(3502, "B")) in REVISION_1 + REVISION_2,
        text=max(_texts(file, 0), key=lambda text: len(re.findall("[A-Za-z0-9 ]", text))),
    )
    texts = _count_texts(file, size) if field(3505, "h") == -1 else max(field(3505, "h"), 0)
    stated = replace(plain, start=FILE_HEADER + TEXT * texts)
    revision = field(3501, "B"), field(3502, "B")
    promised = 0
    if revision in REVISION_2:
        interval, promised = field(3273, "d"), field(3513, "Q")
        stated = replace(
            stated,
            samples=field(3269, "I") or plain.samples,
            interval=interval if 1e-9 < interval < 1e12 else plain.interval,
            # Revision 2.1 cut this count from four bytes to two.
            extensions=field(3507, "H") or (0 if 1 in revision else field(3507, "I")),
            start=field(3521, "Q") or stated.start,
            end=size - TEXT * max(field(3529, "i"), 0),
        )
        if promised and field(3529, "i") == -1:  # a trailer of unknown length
            stated = replace(stated, end=min(size, stated.start + promised * stated.trace_size))
    candidates = [stated]
    if not plain.has_revision:
        # Revision 0 left these bytes unassigned. Where they hold blanks, so does the count.
        candidates = [plain, stated] if any(revision) else [stated, plain]
    for candidate in candidates:
        if FILE_HEADER <= candidate.start < candidate.end:
            layout = _with_each_length(file, _with_true_length(file, candidate))
            if layout.fits and layout.count >= promised:
                return layout
    raise InputError(_misfit(candidates[0], size, promised))


def _with_true_length(file: BinaryIO, layout: FileLayout) -> FileLayout:
    """The binary header's trace length, unless the trace headers lie as their own length says."""
    own = replace(layout, samples=_stated_length(file, layout, 0))
    if not layout.samples:
        return own
    # Cropping traces often leaves their old length in their headers.
    cropped = layout.samples < own.samples == _stated_length(file, layout, 1)
    believed = own.count > 1 and _repeats_length(file, own) and layout.samples < 2**16
    return own if believed and not cropped else layout


def _with_each_length(file: BinaryIO, layout: FileLayout) -> FileLayout:
    """Follows the trace headers' own lengths, if they differ and lead to the file's very end."""
    probes = {layout.count * n // 17 for n in range(17)} | {max(layout.count - 1, 0)}
    if layout.fits and len({_stated_length(file, layout, trace) for trace in probes}) == 1:
        return layout
    position, lengths = layout.start, []
    while position < layout.end and (samples := _number(file, position + 114, layout.order + "H")):
        lengths.append(samples)
        position += layout.header_size + samples * FORMATS[layout.format][1]
    if position != layout.end or len(set(lengths)) < 2:
        return layout
    return replace(layout, samples=max(lengths), lengths=tuple(lengths))


def _su_layout(file: BinaryIO, size: int, code: int | None) -> FileLayout:
    if size < TRACE_HEADER:
        raise InputError(f"{size} bytes hold no SU trace: it is truncated; copy it again")
    layouts = [
        FileLayout(order, code or IEEE, _number(file, 114, order + "H"), 0, size) for order in "<>"
    ]
    # Nothing marks the byte order; the wrong one turns small header values into huge ones.
    layouts.sort(key=lambda layout: _magnitude(file, layout.order))
    for layout in (_with_each_length(file, layout) for layout in layouts):
        if layout.lengths or (layout.fits and _repeats_length(file, layout)):
            return layout
    raise InputError(_misfit(layouts[0], size, 0))


def _magnitude(file: BinaryIO, order: str) -> float:
    words = [_number(file, position, order + "i") for position in range(0, 88, 4)]
    words += [_number(file, position, order + "h") for position in (68, 70, 116)]
    return sum(math.log1p(abs(word)) for word in words)


def _repeats_length(file: BinaryIO, layout: FileLayout) -> bool:
    """Whether the second trace and the last state this length, where this layout puts them."""
    traces = min(1, layout.count - 1), layout.count - 1
    return all(0 < _stated_length(file, layout, trace) == layout.samples for trace in traces)


def _stated_length(file: BinaryIO, layout: FileLayout, trace: int) -> int:
    return _number(file, layout.start + trace * layout.trace_size + 114, layout.order + "H")


def _misfit(layout: FileLayout, size: int, promised: int) -> str:
    if not layout.samples:
        return "no header gives the number of samples in a trace; save it again as SEG-Y or SU"
    return (
        f"it is truncated, or its headers are wrong: they give {promised or 'whole'} traces of "
        f"{layout.samples} samples ({layout.trace_size} bytes each) after {layout.start} bytes of "
        f"file headers, which its {size} bytes do not hold. Copy it again, or if the samples "
        "are of another size, set sample_format"
    )


def _count_texts(file: BinaryIO, size: int) -> int:
    """The extended headers up to the stanza that ends them; without it, too many to fit."""
    positions = range(FILE_HEADER, size, TEXT)
    for count, position in enumerate(positions[: 2**15], start=1):
        if any(map(END_TEXT.search, _texts(file, position))):
            return count
    return len(positions)


def _texts(file: BinaryIO, position: int) -> tuple[str, str]:
    """A textual header as ASCII and as EBCDIC."""
    file.seek(position)
    raw = file.read(TEXT)
    return raw.decode("latin-1"), raw.decode("cp037")


def _number(file: BinaryIO, position: int, kind: str) -> Any:
    """The number at a position; 0 beyond the end of the file."""
    size = struct.calcsize(kind)
    file.seek(position)
    return struct.unpack(kind, file.read(size).ljust(size, b"\0"))[0]
