"""Writing other samples in place of the gathers that were read, as SEG-Y with their headers."""

from pathlib import Path

import numpy as np
import segyio

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.files import FileGathers
from wmwi_mpi.io.data.gathers.segy_export import SHORT, write_gathers
from wmwi_mpi.io.data.gathers.transform import Gathers, in_blocks
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.formats.obspy_file import ObspyFile
from wmwi_mpi.io.formats.segy import FIELD, TraceFile
from wmwi_mpi.io.formats.segy_layout import IEEE, TRACE_HEADER
from wmwi_mpi.survey.data import Data

BINARY = segyio.BinField


def write_like(path: Path, source: Gathers, data: Data) -> None:
    """Each live trace is Re Σ values · exp(iωt) over the frequencies of `data`, which lie as those
    last read did. Formats that have no SEG-Y headers get new ones, and start at the shot."""
    if isinstance(source, FileGathers):
        files = source.headers.files
        if not any(isinstance(file, ObspyFile) for file in files):
            _with_their_headers(path, source, data)
            return
    interval, end = source.intervals.min(), data.duration or 0.0
    if not 1e-6 <= interval <= SHORT / 1e6 or end / interval > SHORT:
        raise InputError(f"SEG-Y cannot hold {end:.3g} s in samples {interval:.3g} s apart")
    interval = round(interval, 6)
    waves = np.exp(2j * np.pi * np.outer(data.held, interval * np.arange(round(end / interval))))
    traces = np.array([(each.T @ waves).real for each in data.values.swapaxes(0, 1)], np.float32)
    write_gathers(path, data, traces, interval, source.settings.datum or 0.0)


def _with_their_headers(path: Path, source: FileGathers, data: Data) -> None:
    """All the files' traces in their order, and in their units. Those not used are zero."""
    headers, omega = source.headers, 2 * np.pi * np.array(data.held)
    samples = max(file.samples for file in headers.files)
    if samples >= 2**16:
        raise InputError(f"SEG-Y's first revision cannot hold traces of {samples} samples")
    spectra, numbers = data.values[:, data.live], source.numbers[data.live]
    column = np.full(headers.total, -1)
    column[np.flatnonzero(headers.kept)[numbers]] = np.arange(len(numbers))
    columns = np.split(column, np.cumsum([file.count for file in headers.files])[:-1])
    with replacing(path) as partial, partial.open("wb") as out:
        out.write(_file_header(headers.files[0], samples))
        for file, own in zip(headers.files, columns, strict=True):
            fields = _trace_headers(file, samples)
            for rows in in_blocks(np.arange(file.count), samples):
                traces, used = np.zeros((len(rows), samples), ">f4"), np.flatnonzero(own[rows] >= 0)
                kept = numbers[own[rows[used]]]
                shifted = spectra[:, own[rows[used]]].T / headers.gains[kept, None]
                shifted *= np.exp(1j * np.outer(source.delays[kept], omega))
                for interval in np.unique(source.intervals[kept]):
                    alike = source.intervals[kept] == interval
                    waves = np.exp(1j * np.outer(omega, interval * np.arange(samples)))
                    traces[used[alike]] = (shifted[alike] @ waves).real
                traces[np.arange(samples) >= file.lengths[rows, None]] = 0
                out.write(np.hstack([fields[rows], traces.view(np.uint8)]).tobytes())


def _file_header(file: TraceFile, samples: int) -> bytes:
    """Its own text, and those of the binary header's fields that the first revision has."""
    text, binary = file.standard_file_header()
    interval = round(1e6 * (file.interval or np.median(file.intervals)))
    for byte, value in {
        BINARY.Interval: interval if interval < 2**16 else 0,
        BINARY.Samples: samples,
        BINARY.Format: IEEE,
        BINARY.SEGYRevision: 256 * file.has_revision,
        BINARY.TraceFlag: 1,
    }.items():
        binary[byte - 3201 : byte - 3199] = int(value).to_bytes(2)
    return text + binary


def _trace_headers(file: TraceFile, samples: int) -> np.ndarray:
    """(traces, 240), big-endian."""
    starts = sorted(set(map(int, FIELD.enums())))
    fields = np.hstack(
        [
            file.header(byte, size).astype(f">i{size}")[:, None].view(np.uint8)
            for byte, size in zip(
                starts, np.diff([*starts, TRACE_HEADER + 1]).tolist(), strict=True
            )
        ]
    )
    fields[:, FIELD.TRACE_SAMPLE_COUNT - 1 : FIELD.TRACE_SAMPLE_COUNT + 1] = divmod(samples, 256)
    return fields
