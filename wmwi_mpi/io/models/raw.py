"""Raw binary models: numbers and nothing else, so the config gives the shape."""

import logging
import math
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.models.axes import folded
from wmwi_mpi.io.models.stored import Request, Stored
from wmwi_mpi.io.units import LIGHT
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.fields import POSSIBLE

log = logging.getLogger(__name__)

RECORD_MARK = 4  # Fortran's sequential files give a record's length before it and after it


def read_raw_model(request: Request) -> Stored:
    path, recipe = request.path, request.recipe
    shape, size = recipe.shape or request.shape, path.stat().st_size
    if shape is None:
        raise InputError(
            f"{path} looks like raw binary ({size} bytes), which has no shape of its own; name its "
            "RSF or SEP header if it has one, or add shape = [nz, nx]"
        )
    count, signed = math.prod(shape), request.quantity in POSSIBLE
    if not (recipe.shape or recipe.dtype) and size in (4 * shape[0], 8 * shape[0]):
        log.info("%s is read as a raw value for each depth", path)
        return Stored(read_numbers(path, np.dtype(f"<f{size // shape[0]}"), shape[0], 0, signed))
    has_range = request.quantity in ("velocity", "density")
    types = ["float32", "float64", *["uint8"] * (request.quantity == "mask")]
    for dtype in map(np.dtype, [recipe.dtype] if recipe.dtype else types):
        if size - count * dtype.itemsize in (0, 2 * RECORD_MARK):
            offset = (size - count * dtype.itemsize) // 2
            log.info("%s is read as raw %s", path, dtype)
            values = read_numbers(path, dtype.newbyteorder("<"), count, offset, signed)
            if has_range and not recipe.units and _sensible(values) < 0.3:
                raise InputError(
                    f"{path} holds no {request.quantity} as {dtype} values; give their type, as in "
                    '{ file = ..., dtype = "int32" }, or their units'
                )
            return folded(values, shape, request)
    raise InputError(
        f"{path} has {size} bytes, but shape {list(shape)} takes {4 * count} as float32; if it is "
        "not truncated, give its own shape and dtype, as in { file = ..., shape = [nz, nx] }"
    )


def read_numbers(path: Path, dtype: np.dtype, count: int, offset: int, signed: bool) -> np.ndarray:
    """`count` numbers as floats, in the other byte order if only that one makes sense."""
    with reading(path, "binary numbers"):
        available = path.stat().st_size - offset
        if available < count * dtype.itemsize:
            raise InputError(
                f"{path} is truncated: it has {available} bytes of values where "
                f"{count * dtype.itemsize} are expected; copy it again, or correct its header"
            )
        require_memory(24 * count, f"{path}, with {count} values,")
        values = np.fromfile(path, dtype, count, offset=offset)
    with np.errstate(all="ignore"):
        swapped = values.view(dtype.newbyteorder())
        if _sensible(swapped, signed) > _sensible(values, signed):
            order = "big" if swapped.dtype.str[0] == ">" else "little"
            log.info("%s is read as %s-endian", path, order)
            values = swapped
        return values.astype(float)


def _sensible(values: np.ndarray, signed: bool = False) -> float:
    """The share of values in the range of a velocity, slowness or density."""
    sample = values[:: len(values) // 10_000 + 1].astype(float)
    if signed:
        return float(np.mean((abs(sample) > 1e-9) & (abs(sample) <= 360)))
    return float(
        np.mean(((sample > 1e-9) & (sample < 2e4)) | ((sample > LIGHT[0]) & (sample < LIGHT[1])))
    )
