"""The named fields of a model, and those that an inversion can find."""

from dataclasses import dataclass

import numpy as np

# Values on one grid, by the name that `Model` gives them.
Fields = dict[str, np.ndarray]

FIELDS = ("velocity", "shear", "density", "quality", "epsilon", "delta", "tilt")
# No rock lies outside these, and the anisotropic stencils are made for no more.
POSSIBLE = {"epsilon": (-0.25, 0.8), "delta": (-0.3, 0.8), "tilt": (-180.0, 180.0)}
# Of vp to vs. Below the first the bulk modulus is negative; an inversion keeps to the second.
LEAST_RATIO, LEAST_FOUND_RATIO = (4 / 3) ** 0.5, 1.4


@dataclass(frozen=True)
class Parameter:
    """A field that can be inverted.

    power:     the unknown is the field to this power, in which the wave equation is nearly linear
    bounds:    the attribute of `Model` that holds them
    smoothing: the key of its smoothing length
    usual:     the bounds where none are given
    """

    power: float
    bounds: str
    smoothing: str
    usual: tuple[float, float] | None = None


PARAMETERS = {
    "velocity": Parameter(-2.0, "bounds", "smoothing"),
    "shear": Parameter(-2.0, "shear_bounds", "shear_smoothing"),
    "quality": Parameter(-1.0, "quality_bounds", "quality_smoothing", (5.0, 1000.0)),
    "epsilon": Parameter(1.0, "epsilon_bounds", "epsilon_smoothing", (0.0, 0.5)),
}
