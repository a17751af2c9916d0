"""Writes shot gathers as SEG-Y or SU. It shares no code with the reader that it tests."""

import struct
from pathlib import Path

import numpy as np

TYPES = {
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
# The two-byte fields of a trace header, by first byte; the others that tests use have four.
SHORT = {29, 69, 71, 89, 109, 115, 117, 121, 215}


def write_gathers(path, traces, dt, sources, receivers, *, scalar=-100, headers=None, **encoding):
    """Time-domain shot gathers as SEG-Y, or as SU if the path ends in .su. Returns the path.

    traces:    (shots, channels, samples), the first sample at the time of the shot
    dt:        seconds; a whole number of microseconds
    sources:   (shots, 2 or 3), as (x, z) or (x, y, z) in metres, z down
    receivers: (channels, 2 or 3) for a fixed spread, or (shots, channels, 2 or 3)
    scalar:    of coordinates and elevations; −100 keeps centimetres
    headers:   {byte: values}, to add to the standard headers or replace them
    encoding:  see `write_traces`
    """
    shots, channels, samples = np.shape(traces)
    standard = survey_headers(sources, receivers, scalar)
    traces = np.reshape(traces, (shots * channels, samples))
    return write_traces(path, traces, dt, standard | (headers or {}), **encoding)


def survey_headers(sources, receivers, scalar=-100):
    """{byte: a value for each trace}, shot by shot, with depths as negative elevations."""
    sources, receivers = np.asarray(sources, float), np.asarray(receivers, float)
    shots, channels = len(sources), receivers.shape[-2]
    unit = 1 / -scalar if scalar < 0 else max(scalar, 1)
    headers = {
        9: np.repeat(np.arange(shots) + 1, channels),
        13: np.tile(np.arange(channels) + 1, shots),
    }
    headers |= {
        byte: np.full(shots * channels, n) for byte, n in {29: 1, 69: scalar, 71: scalar}.items()
    }
    for points, (x, y, elevation) in [(sources[:, None], (73, 77, 45)), (receivers, (81, 85, 41))]:
        points = np.broadcast_to(points, (shots, channels, sources.shape[1]))
        points = points.reshape(shots * channels, -1) / unit
        headers |= {x: points[:, 0], elevation: -points[:, -1]}
        if points.shape[1] == 3:
            headers[y] = points[:, 1]
    return headers


def write_traces(
    path,
    traces,
    dt,
    headers=None,
    *,
    order=">",
    format=5,
    feet=False,
    revision=1,
    texts=(),
    extensions=0,
    doubles=None,
    binary=None,
):
    """Traces (n, samples) with headers {byte: values}. Returns the path.

    texts:      extended textual headers, as bytes
    extensions: revision 2's further trace headers; `doubles` is {byte: values} in the first
    binary:     {byte: (struct's code, value)}, to add to the binary header or replace it
    """
    path, traces = Path(path), np.asarray(traces)
    count, samples = traces.shape
    microseconds = round(dt * 1e6)
    block = np.zeros((count, 240 * (1 + extensions)), np.uint8)

    def put(byte, kind, values):
        column = np.broadcast_to(values, count).astype(order + kind)[:, None].view(np.uint8)
        block[:, byte - 1 : byte - 1 + column.shape[1]] = column

    for byte, values in ({115: samples, 117: microseconds} | (headers or {})).items():
        integers = np.rint(values).astype(np.int64)
        assert byte in SHORT or abs(integers).max() < 2**31, f"byte {byte} overflows; change scalar"
        put(byte, "i2" if byte in SHORT else "i4", integers)
    if extensions:
        block[:, 472:480] = list(b"SEG00001")
    for byte, values in (doubles or {}).items():
        put(240 + byte, "f8", values)
    head = bytearray("C 1 SYNTHETIC GATHERS".ljust(3200).encode("cp037") + bytes(400))
    fields = {
        3217: ("H", microseconds),
        3221: ("H", samples % 2**16),
        3225: ("H", format),
        3255: ("H", 2 if feet else 1),
        3501: ("B", revision),
        3503: ("H", 1),
        3505: ("h", len(texts)),
        3507: ("I", extensions),
    }
    for byte, (code, value) in (fields | (binary or {})).items():
        struct.pack_into(order + code, head, byte - 1, value)
    head += b"".join(text.ljust(3200) for text in texts)
    body = np.hstack([block, _encode(traces, format, order).reshape(count, -1)]).tobytes()
    path.write_bytes(body if path.suffix.lower() == ".su" else head + body)
    return path


def _encode(values, format, order):
    if format == 1:
        fraction, exponent = np.frexp(abs(values).astype(float))
        power = -(-exponent // 4)
        fraction = np.ldexp(fraction, exponent - 4 * power + 24).astype(np.int64)
        words = (values < 0) * 2**31 + (power.astype(np.int64) + 64) * 2**24 + fraction
        return np.where(values == 0, 0, words).astype(order + "u4", order="C").view(np.uint8)
    if format in (7, 15):
        shifts = [16, 8, 0] if order == ">" else [0, 8, 16]
        return (values.astype(np.int64)[..., None] >> shifts & 255).astype(np.uint8)
    return values.astype(order + TYPES[format], order="C").view(np.uint8)
