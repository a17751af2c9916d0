"""Models that are blank above the ground, as tomography programs write them."""

import logging

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.fields import POSSIBLE

log = logging.getLogger(__name__)

# Air and water alike are lossless and isotropic. The other fields continue the ground's surface.
ABOVE = {"quality": 1e4, "epsilon": 0.0, "delta": 0.0, "tilt": 0.0}


def with_air_filled(values: np.ndarray, quantity: str, name: str) -> np.ndarray:
    """`values` have their top row first. Blanks below the ground are refused."""
    blank = ~(abs(values) < 1e30)  # NaN, and the markers of NetCDF and Surfer
    blank |= values <= (-999 if quantity in ABOVE else 0)
    if quantity == "shear":  # which is zero in water
        blank &= values != 0
    if quantity == "mask" or not blank.any():
        return values
    air = np.logical_and.accumulate(blank, axis=0)
    if air[0].sum() < 2 or air[-1].any() or (blank != air).any():
        refuse_signed(values, quantity, name)
        buried = blank & ~air if (blank != air).any() else blank
        first = tuple(np.argwhere(buried)[0].tolist())
        raise InputError(
            f"{name}: the {quantity} is {values[first]:g} at index {first}, and blank at "
            f"{buried.sum()} node(s) in all. Only the air above the ground may be blank: fill the "
            "rest, and check that the file is not truncated. If its first row is the deepest, add "
            "upwards = true"
        )
    surface = np.take_along_axis(values, air.sum(axis=0)[None], axis=0)
    log.warning(
        "%s is blank at %d nodes above the ground, which are given %s",
        *(name, air.sum()),
        f"a {quantity} of {ABOVE[quantity]:g}"
        if quantity in ABOVE
        else f"the {quantity} at the surface. If they are water, put its {quantity} in the file",
    )
    return np.where(air, ABOVE.get(quantity, surface), values)


def refuse_signed(values: np.ndarray, quantity: str, name: str) -> None:
    negative = values[values < 0]  # one such value is a marker for blanks
    if quantity not in POSSIBLE and negative.size > 0.2 * values.size and np.ptp(negative):
        raise InputError(
            f"{name} has many negative values, as seismic traces or a perturbation do; give a "
            f"file that holds the {quantity} itself, and name gathers under [data]"
        )
