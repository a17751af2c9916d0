"""Bringing a model file's values to SI units, which few formats state."""

import json
import logging
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.air import refuse_signed
from wmwi_mpi.survey.fields import POSSIBLE
from wmwi_mpi.survey.model import check_values, require_positive

log = logging.getLogger(__name__)

Quantity = Literal["velocity", "shear", "density", "quality", "epsilon", "delta", "tilt", "mask"]

FOOT = 0.3048
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "kft": 1e3 * FOOT}
ABOVE_SEA = r"a[. ]?(?:m[. ]?)?s[. ]?l\.?|above (?:mean )?sea level"
# Below this, a number is no velocity in m/s and no density in kg/m³ of rock, soil or tissue.
LOWEST = 20.0
DEEPEST = 3e5  # metres
LIGHT = 3e7, 3.1e8  # m/s, from radar in water to a vacuum


class Conversion(NamedTuple):
    """SI = factor · value ** power"""

    quantity: Quantity
    factor: float
    power: float = 1


CONVERSIONS = {
    "m/s": Conversion("velocity", 1),
    "km/s": Conversion("velocity", 1e3),
    "ft/s": Conversion("velocity", FOOT),
    "kft/s": Conversion("velocity", 1e3 * FOOT),
    "m/ns": Conversion("velocity", 1e9),
    "cm/ns": Conversion("velocity", 1e7),
    "m/us": Conversion("velocity", 1e6),
    "s/m": Conversion("velocity", 1, -1),
    "s/km": Conversion("velocity", 1e3, -1),
    "us/ft": Conversion("velocity", 1e6 * FOOT, -1),
    "us/m": Conversion("velocity", 1e6, -1),
    "s2/m2": Conversion("velocity", 1, -0.5),
    "s2/km2": Conversion("velocity", 1e3, -0.5),
    "kg/m3": Conversion("density", 1),
    "g/cm3": Conversion("density", 1e3),
}
SYNONYMS = {
    r"\^|\*\*": "",
    r"\b(?:(k)ilo|(c)enti|(m)illi)?met(?:er|re)s?\b": r"\1\2\3m",
    r"\bf(ee|oo)t\b": "ft",
    r"\b(?:([mun])|(m)illi|(n)ano)?sec(?:ond)?s?\b": r"\1\2\3s",
    r"\bmicros(?:ec(?:ond)?s?)?\b": "us",
    r"\b(k?m|k?ft|k?g|u?s)[ .·*]+([kc]?m|ft|[un]?s)[-−](?:1|(\d))\b": r"\1/\2\3",  # as in NetCDF
    r"\s*(/| per )\s*": "/",
    r"\bf[p/]s\b": "ft/s",
    r"\bms/m\b": "s/km",
    r"\b(cc|c3)\b": "cm3",
    r"\bus[ /p]ft?\b": "us/ft",
    r"\bus[ p]m\b": "us/m",
    r"\b(k?m|ft) s\b": r"\1/s",
}


def unit_in(label: str, known: dict) -> str | None:
    """The unit that a label such as "Depth (feet)" or "vp_km_s" names, among those known."""
    label = unicodedata.normalize("NFKC", label).lower().replace("_", " ").replace("μ", "u")
    for pattern, spelling in SYNONYMS.items():
        label = re.sub(pattern, spelling, label)
    return next((word for word in re.findall(r"[\w/]+", label) if word in known), None)


def common_length(labels: Sequence[str]) -> tuple[np.ndarray, str | None]:
    """Each axis's factor to the first unit that the labels name, and that unit."""
    own = [unit_in(label, METRES) for label in labels]
    length = next(filter(None, own), None)
    factors = [METRES[unit] / METRES[length] if unit and length else 1 for unit in own]
    return np.array(factors), length


def to_si(
    values: np.ndarray,
    quantity: Quantity,
    given: str | None,
    stated: str | None,
    name: str,
    is_slowness: bool,
) -> tuple[np.ndarray, str | None]:
    """The values in SI units, and the units they had: the config's, the file's, or evident ones."""
    if quantity == "shear":  # a velocity, which is zero in water
        check_values(values, quantity, f"{name}: the S velocity")
        solid, values = values > 0, values.copy()
        values[solid], units = to_si(values[solid], "velocity", given, stated, name, False)
        return values, units
    refuse_signed(values, quantity, name)
    check_values(values, quantity, name if quantity == "mask" else f"{name}: the {quantity}")
    if quantity == "mask" or (quantity in POSSIBLE and not given):
        return values, None
    units = given or stated
    if units and CONVERSIONS[units].quantity != quantity:
        raise InputError(f"{name} is in {units}, so it holds no {quantity}; check file and units")
    if quantity == "quality":
        return values, None
    low, high = float(values.min()), float(values.max())
    if units and not given and not _is_possible(float(_convert(np.float64(high), units))):
        log.warning("%s says %s, but its values are %.4g to %.4g", name, units, low, high)
        units = None  # headers outlive a change of scale
    if not units and is_slowness and high > 0.02:
        units = _slowness_units(values, name)
    recognise = _velocity_units if quantity == "velocity" else _density_units
    units = units or recognise(values, name)
    if CONVERSIONS[units][1:] != (1, 1):
        log.info("%s: values of %.4g to %.4g are converted from %s", name, low, high, units)
        values = _convert(values, units)
        require_positive(values, f"{name}: the {quantity}")
    return values, units


def _convert(values: np.ndarray | np.float64, units: str) -> np.ndarray:
    _, factor, power = CONVERSIONS[units]
    with np.errstate(over="ignore"):
        return np.asarray(factor * values**power)


def _is_possible(value: float) -> bool:
    return LOWEST < value < 20_000 or LIGHT[0] < value < LIGHT[1]


def _slowness_units(values: np.ndarray, name: str) -> str:
    """The one unit, if there is one, in which a slowness or a sonic log is that of rock."""
    usual = np.percentile(values, [2, 98])
    units = ["us/ft", "us/m", "s/km", "s2/km2"]
    fitting = [
        u for u in units if _convert(usual, u).min() > 1200 and _convert(usual, u).max() < 7500
    ]
    if len(fitting) != 1:
        raise InputError(
            f"{name}: its slownesses of {usual[0]:.4g} to {usual[1]:.4g} do not show their unit; "
            f"add units = {' or '.join(map(json.dumps, fitting or units))}, as in "
            f"{{ file = ..., units = ... }}"
        )
    return fitting[0]


def _velocity_units(values: np.ndarray, name: str) -> str:
    """Media run from soft soil at 50 m/s to ceramics at 13 km/s, so some ranges fit two units."""
    low, high = float(values.min()), float(values.max())
    like_water_in_feet = 4750 <= low <= 5100
    if high > 500 * low and high > 1:
        raise InputError(
            f"{name}: values of {low:.4g} to {high:.4g} vary too much for velocities; check for "
            "a truncated or mistyped number, or a marker for missing values"
        )
    if low >= 5e-9 and high <= 1e-4:
        return "s2/m2"
    if low > 1e-4 and high <= 0.02:
        return "s/m"
    if 1 < high <= 10:
        return "km/s"
    if low > LIGHT[0] / 3 and LIGHT[0] < high < LIGHT[1]:
        return "m/s"
    if LOWEST <= high <= 9000:
        # Hard rock is as fast, but is no uniform layer over much faster ground.
        is_layer = high > 1.35 * low and (values[:2] == low).all()
        if like_water_in_feet and (high > 7500 or is_layer):
            log.warning('%s is read as m/s; if %.0f is water, add units = "ft/s"', name, low)
        return "m/s"
    if 13_000 < high <= 30_000 or (9000 < high <= 13_000 and like_water_in_feet):
        return "ft/s"
    if 0.005 < high <= 1:
        choice = 'fit several units; add units = "s/km", "s2/km2", "km/s" or "m/ns"'
    elif 9000 < high <= 13_000:
        choice = 'fit two units; add units = "ft/s" or "m/s"'
    else:
        choice = 'are not velocities in a usual unit; convert them, or add units = "m/s"'
    raise InputError(
        f"{name}: values of {low:.4g} to {high:.4g} {choice}, as in {{ file = ..., units = ... }}"
    )


def _density_units(values: np.ndarray, name: str) -> str:
    low, high = float(values.min()), float(values.max())
    if not 0.1 < high < 25_000:
        raise InputError(
            f"{name}: values of {low:.4g} to {high:.4g} are not densities in a usual unit; "
            'convert them, or add units = "kg/m3"'
        )
    return "g/cm3" if high < LOWEST else "kg/m3"
