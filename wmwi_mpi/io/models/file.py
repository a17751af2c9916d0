"""Reading a model file of any format into SI units and (z, [y,] x) order."""

import codecs
import logging
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats import segy
from wmwi_mpi.io.formats.arrays import array_format
from wmwi_mpi.io.formats.kinds import LAS, Unpacker, foreign_kind
from wmwi_mpi.io.formats.reading import first_bytes
from wmwi_mpi.io.logs import VELOCITIES, read_sonic
from wmwi_mpi.io.models import rsf
from wmwi_mpi.io.models.arrays import read_array_model
from wmwi_mpi.io.models.axes import OURS, evident_depth_axis
from wmwi_mpi.io.models.raw import read_raw_model
from wmwi_mpi.io.models.segy import read_segy_model
from wmwi_mpi.io.models.stored import Request, Stored, points_up
from wmwi_mpi.io.models.table import read_table_model
from wmwi_mpi.io.names import SLOWNESS, has_word
from wmwi_mpi.io.units import DEEPEST, LIGHT, METRES, to_si, unit_in
from wmwi_mpi.survey.air import with_air_filled

log = logging.getLogger(__name__)

ARRAY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".hdf", ".mat", ".nc")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
UNICODE_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
FLAT, TALL = 1 / 16, 6  # the usual cells' height, as a share of their width
AIR, SONIC = 300.0, 700.0  # m/s, less than in cold air; and µs/m, more than in water


def read_model_file(request: Request) -> Stored:
    """A profile's depths stay in the file's unit where neither it nor the values show which."""
    path, recipe, unpacker = request.path, request.recipe, Unpacker()
    with np.errstate(all="ignore"):  # what is not finite is refused below, by name
        plain = replace(request, path=unpacker.plain(path))
        stored = _reader(plain)(plain)
        stored = replace(stored, values=np.asarray(stored.values, float))
    stored = _as_profile(stored, request)
    if (stored.values.ndim > 1 and min(stored.values.shape) < 2) or not stored.values.size:
        raise InputError(f"{path} has shape {stored.values.shape}; give 2 or more nodes each way")
    if stored.values.shape != request.shape == stored.values.shape[::-1] and not stored.oriented:
        log.warning("%s has the reverse of the model's shape, %s; transposing", path, request.shape)
        stored = replace(stored, values=stored.values.T, oriented=True)
    upwards = stored.upwards if recipe.upwards is None else recipe.upwards
    upwards = True if upwards is None and recipe.datum is not None else upwards
    down = slice(None, None, -1 if upwards else 1)
    values = with_air_filled(stored.values[down], request.quantity, str(path))[down]
    is_slowness = request.quantity == "velocity" and has_word(stored.name, *SLOWNESS)
    values, units = to_si(
        values, request.quantity, recipe.units, stored.units, str(path), is_slowness
    )
    length, guessed = recipe.length_unit or stored.length, not (recipe.units or stored.units)
    if units == "us/ft" and guessed and not length:
        log.warning(
            "%s is taken as a sonic log in µs/ft, with depths in metres. Confirm that with units = "
            '"us/ft" and length_unit = "m", or set "ft", as in { file = ..., units = ..., '
            "length_unit = ... }",
            path,
        )
        length = "m"
    stored = _in_metres(replace(stored, values=values, units=units, length=length), request)
    _doubt_direction(stored, upwards, request)
    stored = _downwards(stored, request) if upwards else stored
    if guessed and units == "m/s":
        _doubt_slow(stored.values, request)
    _doubt_spacing(stored, request)
    if stored.depths is not None:
        return replace(stored, depths=stored.depths + (recipe.depth_shift or 0))
    if recipe.depth_shift or (recipe.at and stored.values.ndim > 1):
        raise InputError(f"{path} is not a log or a depth profile; leave at and depth_shift out")
    return stored


def _reader(request: Request) -> Callable[[Request], Stored]:
    path = request.path
    start, suffix = first_bytes(path, 4096), path.suffix.lower()
    if not start:
        raise InputError(f"{path} is empty; copy or save it again")
    if re.match(LAS, start) or suffix == ".las":
        return _read_log
    if kind := foreign_kind(path):
        raise InputError(f"{path} is {kind}")
    if request.recipe.dtype:
        return read_raw_model
    if array_format(path) or suffix in ARRAY_SUFFIXES:
        return read_array_model
    if suffix in segy.SUFFIXES or request.recipe.sample_format:
        return read_segy_model
    if suffix in rsf.SUFFIXES:
        return rsf.read_rsf_model
    binary = re.search(rb"[\x00-\x08\x0e-\x19]", start) or not re.search(rb"\d[\s,;]", start)
    if suffix in TEXT_SUFFIXES or start.startswith(UNICODE_MARKS) or not binary:
        return read_table_model
    return read_raw_model


def _read_log(request: Request) -> Stored:
    if request.quantity != "velocity":
        raise InputError(
            f"{request.path} is a LAS well log, which gives only a velocity; save the depth and "
            f"the {request.quantity} as CSV"
        )
    depth, (label, values, _) = read_sonic(request.path, request.recipe.dataset, "dataset")
    order = np.argsort(depth.values, kind="stable")
    profile = Stored(values[order], depths=depth.values[order], length="m", upwards=False)
    return replace(profile, units=unit_in(label, VELOCITIES), name=label, is_log=True)


def _as_profile(stored: Stored, request: Request) -> Stored:
    """Finds [[depth, value], ...] in an array, and puts any profile in order of its z."""
    values, depths = stored.values, stored.depths
    pairs = values.shape[1:] == (2,) and stored.spacing is None and request.shape != values.shape
    if pairs and np.all(values[1:, 0] >= values[:-1, 0]) and 2 * values[0, 0] < values[-1, 0]:
        depths, values = values.T
        stored = replace(stored, upwards=points_up("", depths, request.path))
    if depths is None:
        return stored
    if depths[0] > depths[-1]:
        depths, values = depths[::-1], values[::-1]
    if not (np.isfinite(depths).all() and np.all(np.diff(depths) >= 0)):
        raise InputError(
            f"{request.path} is read as a depth profile, but its depths are missing or out of "
            "order; give rows of depth and value, from the top down"
        )
    return replace(stored, values=values, depths=depths, spacing=None, corner=None)


def _doubt_direction(stored: Stored, upwards: bool | None, request: Request) -> None:
    values, path, quantity = stored.values, request.path, request.quantity
    rising = evident_depth_axis(values) if quantity in ("velocity", "density") else None
    if rising and not stored.oriented:
        log.warning(
            "%s: the %s rises along %s and not with depth. If its axes are swapped, say so, as in "
            '{ file = ..., axes = "%s" }; the shape of a raw file begins with nz',
            *(path, quantity, OURS[values.ndim][rising], OURS[values.ndim][::-1]),
        )
    may_fall = upwards is not None or quantity != "velocity" or values.max() >= LIGHT[0]
    if not may_fall and evident_depth_axis(values[::-1]) == 0:
        log.warning(
            "%s: the velocity falls with depth. If its z counts upwards, or its first row is "
            "the deepest, add upwards = true, as in { file = ..., upwards = true }; if it "
            "holds slowness, add units; if it is right, add upwards = false",
            path,
        )


def _downwards(stored: Stored, request: Request) -> Stored:
    """Turns elevations into depths below the datum."""
    recipe, values, datum = request.recipe, stored.values, request.recipe.datum or 0.0
    log.info("%s: its elevations become depths below a datum of %g m", request.path, datum)
    corner, depths = stored.corner, stored.depths
    has_heights = stored.upwards or recipe.datum
    if corner is not None and stored.spacing is not None and (corner[0] or has_heights):
        top = corner[0] + stored.spacing[0] * (len(values) - 1)
        corner = np.r_[round(datum - top, 9) + 0.0, corner[1:]]
    depths = None if depths is None else datum - depths[::-1]
    return replace(stored, values=values[::-1], corner=corner, depths=depths, upwards=True)


def _doubt_slow(values: np.ndarray, request: Request) -> None:
    """A sonic log has the numbers of soft soil, but they fall with depth."""
    low, high = values.min(), values.max()
    cure = (
        'add units = "m/s", or for a sonic log "us/ft" or "us/m", as in { file = ..., units = ... }'
    )
    if high < SONIC and evident_depth_axis(values[::-1]) == 0:
        raise InputError(
            f"{request.path}: values of {high:.4g} to {low:.4g} that fall with depth could be "
            f"velocities or slownesses; {cure}"
        )
    if high < AIR:
        log.warning(
            "%s is read as %.4g to %.4g m/s, slower than air; %s", request.path, low, high, cure
        )


def _doubt_spacing(stored: Stored, request: Request) -> None:
    spacing, values = stored.spacing, stored.values
    if spacing is None or values.ndim == 1 or request.recipe.spacing or request.recipe.length_unit:
        return
    # Rock that is buried enough to speed up, yet is sampled in centimetres.
    rock = request.quantity == "velocity" and 1000 < values.min() < LIGHT[0] / 3
    tiny = rock and not stored.length and spacing.max() < 0.06 and evident_depth_axis(values) == 0
    if (
        tiny
        or spacing[0] * len(values) > DEEPEST
        or not FLAT < spacing[0] / spacing[1:].max() < TALL
    ):
        log.warning(
            "%s has a spacing of %s m, which is unlikely. Correct or confirm it, as in "
            "{ file = ..., spacing = ... }, or give its length_unit or coordinate_scalar",
            *(request.path, " × ".join(f"{step:g}" for step in spacing)),
        )


def _in_metres(stored: Stored, request: Request) -> Stored:
    length, spacing, corner, path = stored.length, stored.spacing, stored.corner, request.path
    if spacing is not None and not np.all((spacing > 1e-9) & (spacing < 1e9)):
        if not request.recipe.spacing:
            raise InputError(f"{path} has spacing {spacing}; give {{ file = ..., spacing = ... }}")
        spacing = None
    if corner is not None and not np.all(np.abs(corner) < 1e9):
        raise InputError(f"{path} has its first node at {corner[::-1]}; correct its header")
    if length is None and (spacing is not None or stored.depths is not None):
        if stored.units in ("ft/s", "us/ft"):
            length = "ft"
        elif "km" in (stored.units or "") and spacing is not None and spacing.max() < 0.25:
            length = "km"
        if length:
            log.warning("%s is in %s, so its lengths are taken as %s", path, stored.units, length)
        elif spacing is not None:  # a density, say, on the grid of a velocity in feet
            length = request.fitting_length(stored.values.shape, spacing)
            if length not in (None, "m"):
                log.warning("%s: its lengths are taken as %s, which fits the model", path, length)
    elif length not in (None, "m"):
        log.info("%s: its lengths are converted from %s", path, length)
    scale = METRES[length or "m"]
    lengths = {"spacing": spacing, "corner": corner, "depths": stored.depths, "line": stored.line}
    metres: dict[str, Any] = {key: a if a is None else scale * a for key, a in lengths.items()}
    return replace(stored, length=length and "m", **metres)
