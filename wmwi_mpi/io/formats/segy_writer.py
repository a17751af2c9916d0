"""Writing SEG-Y with IEEE floats. A header is a mapping from each field's byte to its values."""

from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import segyio

from wmwi_mpi.io.formats.segy import FIELD
from wmwi_mpi.io.formats.segy_layout import IEEE, TEXT, TRACE_HEADER

BINARY = segyio.BinField
SHORT, LONG = 2**15 - 1, 2**31 - 1
_STARTS = sorted(set(map(int, FIELD.enums())))
SIZES = dict(zip(_STARTS, np.diff([*_STARTS, TRACE_HEADER + 1]).tolist(), strict=True))


def new_file_header(lines: Mapping[int, str]) -> bytes:
    """With these numbered lines of text, in metres."""
    header = bytearray(segyio.tools.create_text_header(lines).encode("cp037")[:TEXT] + bytes(400))
    header[BINARY.MeasurementSystem] = 1
    return bytes(header)


def write_file_header(
    file: BinaryIO, header: bytes, samples: int, interval: int, changes: Mapping[int, int]
) -> None:
    """`changes` are to two-byte fields of the binary header."""
    content = bytearray(header)
    layout = {BINARY.Samples: samples, BINARY.Interval: interval, BINARY.Format: IEEE}
    for byte, value in {**layout, BINARY.SEGYRevision: 256, BINARY.TraceFlag: 1, **changes}.items():
        content[byte - 1 : byte + 1] = int(value).to_bytes(2)
    file.write(content)


def write_traces(file: BinaryIO, headers: Mapping[int, Any], traces: np.ndarray) -> None:
    fields = [(str(byte), f">i{size}") for byte, size in SIZES.items()]
    block = np.zeros(len(traces), [*fields, ("samples", ">f4", traces.shape[1:])])
    for byte, values in {**headers, FIELD.TRACE_SAMPLE_COUNT: traces.shape[1]}.items():
        block[str(byte)] = np.rint(values).astype(np.int64)
    block["samples"] = traces
    file.write(block.data)


def finest_scale(reach: float) -> int:
    """The power of ten by which coordinates up to `reach` can be multiplied, and still fit."""
    return next((10**power for power in (4, 3, 2, 1) if reach * 10**power <= LONG), 1)
