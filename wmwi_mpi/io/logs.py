"""Well logs, in LAS files or tables."""

import io
import logging
import re
from collections.abc import Sequence
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import Column, read_table
from wmwi_mpi.io.formats.reading import reading
from wmwi_mpi.io.formats.text import read_text
from wmwi_mpi.io.names import OTHERS, has_word, named, other_kind
from wmwi_mpi.io.units import CONVERSIONS, FOOT, METRES, unit_in

log = logging.getLogger(__name__)

SONIC = r"(dt.?(co?|comp|p)\d?|dt(4p|24|35|l[nf]?)?|ac|sonic|slowness|vp?|vint|(p.?)?vel(p|ocity)?)"
DEPTHS = r"tvdss", r"tvd", r"(dept?h?|md|z)"  # the best first
MEASURED = r"(md|measured.depth)", r"dept?h?"
VELOCITIES = {name: each for name, each in CONVERSIONS.items() if each.quantity == "velocity"}
LENGTHS = METRES | {"f": FOOT, "usft": FOOT, "ftus": FOOT, "mtr": 1.0, "dm": 0.1}
LENGTHS |= {"inch": 0.0254, "inches": 0.0254}


def read_sonic(
    path: Path, name: str | None, key: str, depths: Sequence[str] = DEPTHS
) -> tuple[Column, Column]:
    """The depth in metres and the P wave's curve, where both are known. `name` is that curve's,
    as the config's `key` gives it."""
    curves = curves_in(path)
    depth = named(curves, *depths) or curves[0]
    label, values, _ = _sonic([each for each in curves if each is not depth], name, key, path)
    metres = length_unit(depth.label, path)
    if not (known := np.isfinite(depth.values + values) & (values > 0)).any():
        raise InputError(f"{path}: {label} holds no positive value; name another curve")
    log.info("%s: read %s, with depths from %s (unit: %g m)", path, label, depth.label, metres)
    return Column(depth.label, metres * depth.values[known]), Column(label, values[known])


def length_unit(label: str, path: Path, usual: float = 1.0) -> float:
    """In metres."""
    unit = "".join(re.findall(r"[(\[](.*?)[)\]]", label)[-1:]).strip().lower()
    if fine := re.fullmatch(r"(0?\.\d+|1/10)? ?(in|inch|inches|mm)", unit):  # a logging unit's
        return float(Fraction(fine[1] or 1)) * LENGTHS.get(fine[2], LENGTHS["inch"])
    if known := unit_in(label, LENGTHS):
        return LENGTHS[known]
    if has_word(unit, "m?s", "m?sec") or has_word(label, OTHERS["a time"]):
        raise InputError(f"{path}: the log is indexed by time, {label}; convert it to depth")
    if unit:
        log.warning("%s: the unit of %s is unknown, so it is taken as metres", path, label)
    return 1.0 if unit else usual


def curves_in(path: Path) -> list[Column]:
    text = read_text(path)
    if re.search(r"^\s*~[VCA]", text, re.M | re.I):
        return _las(path, text)
    table = read_table(path, has_gaps=True)
    names = table.names or [f"column {n}" for n in range(1, table.values.shape[1] + 1)]
    return list(map(Column, names, table.values.T))


def _las(path: Path, text: str) -> list[Column]:
    import lasio  # few runs need it

    def passed_on(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and "engine" not in record.getMessage():
            log.warning("%s: %s", path, record.getMessage())
        return False

    loggers = [logging.getLogger(f"lasio.{module}") for module in ("las", "reader")]
    with reading(path, "a LAS file"), ExitStack() as stack:
        for logger in loggers:
            logger.addFilter(passed_on)
            stack.callback(logger.removeFilter, passed_on)
        file = lasio.read(io.StringIO(text))
    # The range of the log, in the well's section, has the unit of its depths.
    ranges = [item.unit for item in file.well if item.mnemonic in ("STRT", "STOP", "STEP")]
    length = next(filter(None, [*(curve.unit for curve in file.curves[:1]), *ranges]), "")
    curves = []
    for curve in file.curves:
        name = curve.original_mnemonic.removesuffix(".")  # lasio parts DEPT..1IN after both dots
        unit = "." * (name != curve.original_mnemonic and curve.unit[:1].isdigit()) + curve.unit
        is_depth = curve is file.curves[0] or re.fullmatch("|".join(DEPTHS), name, re.I)
        unit = unit or (length if is_depth else "")
        if curve.data.dtype.kind == "f":
            curves.append(Column(f"{name} ({unit})".removesuffix(" ()"), curve.data, curve.descr))
    if not curves:
        raise InputError(f"{path} holds no curve of numbers; check that it is the right file")
    return curves


def _sonic(curves: list[Column], name: str | None, key: str, path: Path) -> Column:
    if name:
        found = named(curves, re.escape(name))
    else:
        possible = [curve for curve in curves if not _is_another_wave(curve)]
        described = (c for c in possible if has_word(c.description, "compressional", "p wave"))
        found = named(possible, SONIC) or next(described, None)
        found = found or (possible[0] if len(possible) == len(curves) == 1 else None)
    if not found:
        names = ", ".join(curve.label for curve in curves) or "nothing else"
        raise InputError(
            f"{path}: it has no {name or 'P-wave sonic or velocity'} curve. Besides the "
            f"depth it has {names}; name one with the key {key}"
        )
    return found


def _is_another_wave(curve: Column) -> bool:
    described = has_word(curve.description, "shear", "stoneley", "s wave")
    return described or other_kind(curve.label) not in (None, "a time")  # a transit time
