"""Models in NumPy, HDF5, NetCDF and MATLAB files, with whatever grid is stored beside them."""

import logging
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.arrays import Arrays, array_format, read_arrays
from wmwi_mpi.io.formats.reading import first_bytes
from wmwi_mpi.io.models.axes import OURS, folded, permutation
from wmwi_mpi.io.models.stored import OWN_UNITS, Request, Stored, choose, on_axes, points_up
from wmwi_mpi.io.names import LATITUDE, LONGITUDE, find_name, has_word
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.io.runs.parts import MissingPart
from wmwi_mpi.io.units import CONVERSIONS, METRES, unit_in
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.fields import FIELDS
from wmwi_mpi.survey.map_frame import first_row
from wmwi_mpi.survey.model import fields_of

log = logging.getLogger(__name__)


class Neighbours:
    """The small arrays that describe a dataset: its attributes, its group's, or the file's."""

    def __init__(self, arrays: Arrays, name: str) -> None:
        self.arrays = arrays
        self.names = {key.lower(): key for key in arrays if key != name}
        self.prefixes = [f"{name}/".lower(), name[: name.rfind("/") + 1].lower(), ""]

    def _find(self, keys: tuple[str, ...], kinds: str, sizes: tuple[int, ...]) -> np.ndarray | None:
        for name in (self.names.get(prefix + key) for prefix in self.prefixes for key in keys):
            if name and (kinds == "SU" or np.prod(self.arrays.shapes[name]) in sizes):
                values = self.arrays[name].ravel()
                if values.dtype.kind in kinds and values.size in sizes:
                    return values
        return None

    def numbers(self, *keys: str, sizes: tuple[int, ...] = (1,)) -> np.ndarray | None:
        values = self._find(keys, "iuf", sizes)
        return None if values is None else values.astype(float)

    def text(self, *keys: str) -> str:
        values = self._find(keys, "SU", (1,))
        text = "" if values is None else values[0]
        return text.decode(errors="replace") if isinstance(text, bytes) else str(text)

    def label(self, *names: str) -> str:
        """The names and the units of the coordinates along an axis."""
        keys = "units", "positive", "standard_name"
        notes = [self.text(*(f"{name}/{key}" for name in names)) for key in keys]
        return " ".join([*notes, *names, *["(time)"] * bool(re.fullmatch("m?s", notes[0]))])

    def letter(self, dimension: str) -> str:
        """Which axis a declared dimension is, or "?"."""
        if (axis := self.text(f"{dimension}/axis").lower()) in ("x", "y", "z"):
            return axis
        if self.text(f"{dimension}/positive"):
            return "z"
        names = [self.text(f"{dimension}/{key}") for key in ("standard_name", "long_name")]
        for name in (dimension.split("/")[-1], *names):
            for letter, words in {"z": "level", "y": LATITUDE, "x": LONGITUDE}.items():
                if find_name([name], letter) or has_word(name, f"[ni]{letter}", words):
                    return letter
        return "?"

    def each_axis(self, pattern: str, dimension: int) -> np.ndarray | None:
        """Such as dz and dx, in array order. Where a 2-D model has no dz, dy is its depth."""
        for letters in ("zx", "yx") if dimension == 2 else (OURS[dimension],):
            found = [self.numbers(pattern.format(letter)) for letter in letters]
            if all(number is not None for number in found):
                return np.ravel(found)  # type: ignore[arg-type]
        return None


def own_fields(path: Path) -> list[str]:
    """Those of a result, a checkpoint or an exported .npz; none of any other file."""
    arrays = _own_arrays(path)
    return [name for name in FIELDS if name in arrays]


def own_topography(path: Path) -> np.ndarray | None:
    """That of a result, a checkpoint or an exported .npz."""
    return _own_arrays(path).get("topography")


def _own_arrays(path: Path) -> Mapping[str, np.ndarray]:
    arrays = read_arrays(path) if array_format(path) in ("HDF5", "NPZ") else None
    return _with_fields(arrays) if arrays and _is_own(arrays) else {}


def _is_own(arrays: Arrays) -> bool:
    return "velocity" in arrays and "format_version" in arrays


def _with_fields(arrays: Arrays) -> Arrays:
    """Before version 3, a result held only the velocity, and how to make the other fields."""
    if _is_own(arrays) and "progress" in arrays and arrays["format_version"] < 3:
        with suppress(MissingPart):
            return arrays.adding(fields_of(read_run(arrays.path).model))
    return arrays


def read_array_model(request: Request) -> Stored:
    arrays = read_arrays(request.path)
    if request.quantity != "velocity":
        arrays = _with_fields(arrays)
    name = _dataset(arrays, request)
    values = np.squeeze(arrays[name])
    if values.dtype.kind not in "biuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"{request.path}: {name} has shape {values.shape} and type {values.dtype}; "
            "give real numbers in a (z, x) or (z, y, x) array"
        )
    require_memory(8 * values.size, f"{request.path}: {name}")
    if name != request.quantity and sum(np.prod(each) > 3 for each in arrays.shapes.values()) > 1:
        log.info("%s: the %s is read from %s", request.path, request.quantity, name)
    beside = Neighbours(arrays, name)
    units = unit_in(beside.text("units", "unit"), CONVERSIONS)
    measure = "velocity" if request.quantity == "shear" else request.quantity
    if units and CONVERSIONS[units].quantity != measure and f"{name}/units" not in arrays:
        units = None  # the file's attribute describes another of its arrays
    if name in FIELDS and _is_own(arrays):
        units = units or unit_in(OWN_UNITS.get(name, ""), CONVERSIONS)
    frequency = beside.numbers("reference_frequency") if _is_own(arrays) else None
    declared = zip(arrays.dimensions[name], arrays.shapes[name], strict=False)
    dimensions = [dimension.lower() for dimension, count in declared if count > 1]
    shape = request.recipe.shape or request.shape
    if values.ndim == 1 and shape and math.prod(shape) == values.size:
        stored = folded(values, shape, request)
        stored = replace(_spaced(stored.values, beside), oriented=stored.oriented)
    elif values.ndim == 1:
        names = [d for d in dimensions if beside.letter(d) == "z"] or _vector_names(beside, "z")
        depths, label = beside.numbers("depth", *names, sizes=(values.size,)), beside.label(*names)
        upwards = None if depths is None else points_up(label, depths, request.path)
        stored = Stored(values, depths=depths, length=unit_in(label, METRES), upwards=upwards)
    elif all(beside.numbers(key, sizes=(values.ndim,)) is not None for key in "nd"):
        stored = _judi(values, beside, request)
        units = units or ("s2/km2" if name in ("m", "m0") else None)
    elif (spacing := beside.numbers("space/spacing", sizes=(values.ndim,))) is not None:
        axes = request.recipe.axes or OURS[values.ndim][::-1]
        log.info('%s is laid out as in Stride, and is read with axes = "%s"', request.path, axes)
        order = permutation(axes, values.ndim, request.path)
        values, oriented = values.transpose(order), bool(request.recipe.axes)
        stored = Stored(values, spacing[order], length="m", oriented=oriented)
    else:
        stored = _described(values, dimensions, beside, request)
    reference = None if frequency is None else float(frequency[0])
    return replace(stored, units=units, name=name, reference_frequency=reference)


def _dataset(arrays: Arrays, request: Request) -> str:
    if request.recipe.dataset is not None:
        return choose(list(arrays), request)
    if _is_own(arrays) and request.quantity in FIELDS:  # a result holds its start's fields too
        if request.quantity not in arrays:
            raise InputError(
                f"{request.path} holds a model with no {request.quantity}; leave that key out, "
                "or name another file"
            )
        return request.quantity
    numeric = {name: shape for name, shape in arrays.shapes.items() if name not in arrays.texts}
    ranks = {name: sum(n > 1 for n in shape) for name, shape in numeric.items()}
    grids = [name for name, rank in ranks.items() if rank in (2, 3)]
    profiles = [name for name, rank in ranks.items() if rank == 1]
    return choose(grids or profiles or list(arrays), request)


def _judi(values: np.ndarray, beside: Neighbours, request: Request) -> Stored:
    """JUDI's n, d and o describe an (x, [y,] z) array, which Julia's HDF5 files reverse."""
    counts, spacing, corner = (beside.numbers(key, sizes=(values.ndim,)) for key in "ndo")
    assert counts is not None and spacing is not None
    reverse = OURS[values.ndim][::-1]
    matlab = first_bytes(request.path, 6) == b"MATLAB"
    fits = np.array_equal(counts, values.shape), np.array_equal(counts[::-1], values.shape)
    axes = request.recipe.axes or (reverse if fits[0] and (matlab or not fits[1]) else None)
    log.info("%s: n, d and o are taken to run (%s), as in JUDI", request.path, ", ".join(reverse))
    values = values.transpose(permutation(axes or OURS[values.ndim], values.ndim, request.path))
    if not np.array_equal(counts[::-1], values.shape) and np.array_equal(counts, values.shape):
        return Stored(values, spacing, corner, oriented=bool(request.recipe.axes))
    corner = None if corner is None else corner[::-1]
    return Stored(values, spacing[::-1], corner, oriented=bool(request.recipe.axes))


def _declared_axes(dimensions: list[str], beside: Neighbours) -> str | None:
    """Their order, if the dimensions show which is vertical. In 2-D, y may stand for z."""
    letters = "".join(map(beside.letter, dimensions))
    if len(letters) == 2:
        vertical = {"xy": 1, "yx": 0, "x?": 1, "?x": 0}.get(letters, letters.find("z"))
        return None if vertical < 0 or letters == "zz" else ("zx", "xz")[vertical]
    for letter in "zyx":
        if letter not in letters and (letter != "z" or letters.count("?") == 1):
            letters = letters.replace("?", letter, 1)
    return letters if sorted(letters) == ["x", "y", "z"] else None


def _described(
    values: np.ndarray, dimensions: list[str], beside: Neighbours, request: Request
) -> Stored:
    dimension, path = values.ndim, request.path
    ours = OURS[dimension]
    declared = _declared_axes(dimensions, beside)
    axes = request.recipe.axes or declared
    names = [_vector_names(beside, letter) for letter in ours]
    if axes and declared:
        own = [dimensions[axis] for axis in permutation(axes, dimension, path)]
        names = [[a] if a in beside.names else b for a, b in zip(own, names, strict=True)]
    vectors = [beside.numbers(*each, sizes=values.shape) for each in names]
    coordinates = [vector for vector in vectors if vector is not None]
    counts = beside.each_axis("n{}", dimension)
    if len(coordinates) == dimension:
        counts = np.array([len(vector) for vector in coordinates])
    if not axes and counts is not None and len(set(counts)) == dimension:
        letters = dict(zip(counts, ours, strict=True))
        if set(letters) == set(values.shape):
            axes = "".join(letters[n] for n in values.shape)
            if axes != ours:
                log.info("%s is stored as (%s), and is transposed", path, ", ".join(axes))
    values = values.transpose(permutation(axes or ours, dimension, path))
    if tuple(map(len, coordinates)) == values.shape:
        labels = [beside.label(*each) for each in names]
        labels[1:] = (f"{beside.label(*n)} {beside.text(f'{n[0]}/long_name')}" for n in names[1:])
        stored = replace(on_axes(values, coordinates, labels, request), oriented=False)
    else:
        stored = _spaced(values, beside)
    if not request.recipe.spacing:
        _doubt_grid(stored, counts, beside, request)
    is_sure = request.recipe.axes or not declared or "z" in map(beside.letter, dimensions)
    return replace(stored, oriented=stored.oriented or bool(axes and is_sure))


def _doubt_grid(
    stored: Stored, counts: np.ndarray | None, beside: Neighbours, request: Request
) -> None:
    """Warns where the file describes its grid twice, and differently."""
    shape, taken = stored.values.shape, stored.spacing
    if counts is not None and sorted(counts) != sorted(shape):
        log.warning(
            "%s describes a grid of %s nodes, but its array has shape %s; check that it is neither "
            "cut nor padded, and confirm it with { file = ..., spacing = ... }",
            *(request.path, " × ".join(f"{n:g}" for n in counts), shape),
        )
    for other in (
        beside.each_axis("d{}", len(shape)),
        beside.numbers("spacing", sizes=(1, len(shape))),
    ):
        if taken is None or other is None:
            continue
        scales = 1, METRES[stored.length or "m"]
        if not any(np.allclose(scale * taken, abs(other), rtol=0.01, atol=0) for scale in scales):
            log.warning(
                "%s gives its spacing as %s and also as %s; the first is used. Correct or "
                "confirm it, as in { file = ..., spacing = ... }",
                *(request.path, taken.tolist(), other.tolist()),
            )
            return


def _spaced(values: np.ndarray, beside: Neighbours) -> Stored:
    dimension = values.ndim
    spacing = beside.each_axis("d{}", dimension)
    if spacing is None:
        spacing = beside.numbers("spacing", sizes=(1, dimension))
    if spacing is None:
        spacing = beside.numbers("h", "dh", "dx")
    origin = beside.numbers("origin", sizes=(dimension,))
    corner = beside.each_axis("o{}", dimension) if origin is None else origin[::-1]
    spacing = None if spacing is None else np.broadcast_to(spacing, dimension)
    if "format_version" not in beside.arrays:
        return Stored(values, spacing, corner, oriented=False)
    line = beside.numbers("line", "start/line", sizes=(4,))
    line = None if line is None or corner is None else first_row(line.reshape(2, 2), corner)
    return Stored(values, spacing, corner, length="m", line=line, upwards=False)


def _vector_names(beside: Neighbours, letter: str) -> list[str]:
    vectors = [
        name for name, key in beside.names.items() if math.prod(beside.arrays.shapes[key]) > 1
    ]
    name = find_name([name for name in vectors if "/" not in name], letter)
    return [letter, name] if name else [letter]
