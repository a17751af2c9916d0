"""Models in Madagascar's RSF and in SEP's format: a header of key=value words, and raw values."""

import logging
import math
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import first_bytes, reading
from wmwi_mpi.io.formats.text import read_text
from wmwi_mpi.io.models.axes import OURS, TRACES, evident_depth_axis, permutation
from wmwi_mpi.io.models.raw import read_numbers
from wmwi_mpi.io.models.stored import (
    FORMAT_VERSION,
    OWN_UNITS,
    Request,
    Stored,
    all_fields,
    on_grid,
)
from wmwi_mpi.io.names import has_word
from wmwi_mpi.io.units import CONVERSIONS, unit_in
from wmwi_mpi.survey.fields import POSSIBLE
from wmwi_mpi.survey.model import Model

log = logging.getLogger(__name__)

SUFFIXES = (".rsf", ".h", ".hh", ".sep")
END_OF_HEADER = b"\x0c\x0c\x04"  # where the values follow in the same file
VERSION_KEY = "wmwi_format_version"
LONGEST_HEADER = 2**22
TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1"}
LABELS = {
    "z": r"\b(z|depth|elev\w*|height)\b",
    "y": r"\b(y|cross-?line)\b",
    "x": r"\b(x|in-?line)\b",
}


def read_rsf_model(request: Request) -> Stored:
    path = request.path
    text, ended, _ = first_bytes(path, LONGEST_HEADER).partition(END_OF_HEADER)
    header = _keys(text.decode(errors="replace"))
    if "n1" not in header:
        raise InputError(
            f"{path} has no n1=, so it is not an RSF or SEP header; check the file's name"
        )
    with reading(path, "an RSF or SEP header"):
        counts = {i: int(header.get(f"n{i}", 1)) for i in range(9, 0, -1)}
        kept = [i for i, count in counts.items() if count != 1]  # slowest first
        steps = np.array([float(header.get(f"d{i}", "nan")) for i in kept])
        corner = np.array([float(header.get(f"o{i}", 0)) for i in kept])
    shape = [counts[i] for i in kept]
    if not 1 <= len(shape) <= 3 or min(shape) < 1:
        raise InputError(f"{path} has axes of {shape[::-1]} values; give a 2-D or 3-D model")
    if has_word(header.get(f"label{kept[-1]}", ""), "time") and not request.recipe.spacing:
        raise InputError(f"{path}: its first axis is labelled time; convert the model to depth")
    values = _values(header, math.prod(shape), len(text + ended) if ended else None, request)
    values = values.reshape(shape)
    axes = request.recipe.axes or _axes([header.get(f"label{i}", "") for i in kept], values, path)
    order = permutation(axes, len(shape), path)
    # A label of time is the default of many programs, and `spacing` overrules it.
    labels = [f"{header.get(f'unit{i}', '')} {header.get(f'label{i}', '')}" for i in kept]
    labels = [re.sub("(?i)time", "", labels[axis]) for axis in order]
    units = unit_in(
        " ".join(header.get(key, "") for key in ("unit", "label", "title")), CONVERSIONS
    )
    values, steps, corner = values.transpose(order), steps[order], corner[order]
    if np.isnan(steps).any():
        return Stored(values, units=units)
    is_depth = steps[0] > 0 and (VERSION_KEY in header or "depth" in labels[0].lower())
    return replace(on_grid(values, steps, corner, labels, request, is_depth), units=units)


def _keys(text: str) -> dict[str, str]:
    """Each program appends to the header, so the last value of a key wins."""
    words = re.findall(r"""(?<![^\s\ufeff])(?:#.*|(\w+)=("[^"\n]*"|'[^'\n]*'|\S*))""", text)
    return {key: value.strip("\"'") for key, value in words if key}


def _values(header: dict[str, str], count: int, offset: int | None, request: Request) -> np.ndarray:
    path, form = request.path, header.get("data_format", "xdr_float")  # SEP's default
    encoding, _, kind = form.partition("_")
    if kind not in TYPES or (kind == "float" and header.get("esize") == "8"):
        raise InputError(f"{path} holds {form} values of {header.get('esize')} bytes; give floats")
    source = path if offset else _binary_file(header.get("in", ""), path)
    if encoding == "ascii":
        with reading(source, "numbers in text"):
            words = source.read_bytes()[offset:].split() if offset else read_text(source).split()
            return np.array(words, float).reshape(count)
    dtype = np.dtype((">" if encoding == "xdr" else "<") + TYPES[kind])
    values = read_numbers(source, dtype, count, offset or 0, request.quantity in POSSIBLE)
    extra = source.stat().st_size - (offset or 0) - count * dtype.itemsize
    if extra >= dtype.itemsize:
        raise InputError(
            f"{source} has {extra} bytes more than {path.name} describes; correct n1, n2 and n3"
        )
    return values


def _binary_file(name: str, header: Path) -> Path:
    """Headers name it by its path on the machine that made it, so look beside them as well."""
    leaf = re.split(r"[/\\]", name)[-1]
    places = [header.parent / name, header.parent / leaf, header.with_name(header.name + "@")]
    found = next(filter(os.path.isfile, places), None)
    if found is None:
        raise InputError(
            f'{header}: the values are missing (in="{name}"); put their file beside the header, '
            "or copy the header again if it is truncated"
        )
    return found


def _axes(labels: list[str], values: np.ndarray, path: Path) -> str:
    """From the labels; else depth is the first axis, unless the values show otherwise."""
    dimension = values.ndim
    letters = [
        next((letter for letter, word in LABELS.items() if re.search(word, label, re.I)), "?")
        for label in labels
    ]
    if sorted(letters) == sorted(OURS[dimension]):
        return "".join(letters)
    depth = letters.index("z") if letters.count("z") == 1 else evident_depth_axis(values)
    if depth is None or depth == dimension - 1:
        return TRACES[dimension]
    lateral = OURS[dimension][1:]
    axes = lateral[:depth] + "z" + lateral[depth:]
    log.info('%s: depth is not its fastest axis, so it is read with axes = "%s"', path, axes)
    return axes


def write_rsf(path: Path, model: Model, field: str) -> None:
    """Header and values in one file, which Madagascar reads as it reads a pipe."""
    grid = model.grid
    axes = TRACES[grid.dimension]
    order = [OURS[grid.dimension].index(letter) for letter in axes]
    lines = [f"{VERSION_KEY}={FORMAT_VERSION}"]
    for i, (letter, axis) in enumerate(zip(axes[::-1], order[::-1], strict=True), 1):
        lines.append(
            f"n{i}={grid.shape[axis]} d{i}={grid.spacing[axis]!r} o{i}={grid.origin[::-1][axis]!r} "
            f'label{i}="{letter}" unit{i}="m"'
        )
    lines.append(f'label="{field.capitalize()}" unit="{OWN_UNITS.get(field, "")}"')
    lines.append('esize=4 data_format="native_float" in="stdin"')
    with path.open("wb") as file:
        file.write("".join(f"\t{line}\n" for line in lines).encode() + b"\n" + END_OF_HEADER)
        file.write(all_fields(model)[field].transpose(order).astype("<f4").tobytes())
