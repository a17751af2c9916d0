"""Writing other samples in place of the gathers that were read, as SEG-Y with their headers."""

from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.gathers.files import FileGathers
from wmwi_mpi.io.data.gathers.segy_export import write_gathers
from wmwi_mpi.io.data.gathers.transform import Gathers, in_blocks
from wmwi_mpi.io.formats import segy_writer as segy
from wmwi_mpi.io.formats.atomic import replacing
from wmwi_mpi.io.formats.obspy_file import ObspyFile
from wmwi_mpi.survey.data import Data


def write_like(path: Path, source: Gathers, data: Data) -> None:
    """Each live trace is Re Σ values · exp(iωt) over the frequencies of `data`, which lie as those
    last read did. Formats that have no SEG-Y headers get new ones, and start at the shot."""
    if isinstance(source, FileGathers):
        files = source.headers.files
        if not any(isinstance(file, ObspyFile) for file in files):
            _with_their_headers(path, source, data)
            return
    interval, end = source.intervals.min(), data.duration or 0.0
    if not 1e-6 <= interval <= segy.SHORT / 1e6 or end / interval > segy.SHORT:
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
    first = headers.files[0]
    step = round(1e6 * (first.interval or np.median(first.intervals)))
    with replacing(path) as partial, partial.open("wb") as out:
        header = first.standard_file_header() or segy.new_file_header({})
        revision = {segy.BINARY.SEGYRevision: 256 * first.has_revision}
        segy.write_file_header(out, header, samples, step if step < 2**16 else 0, revision)
        for file, own in zip(headers.files, columns, strict=True):
            fields = {byte: file.header(byte, size) for byte, size in segy.SIZES.items()}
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
                segy.write_traces(out, {byte: each[rows] for byte, each in fields.items()}, traces)
