"""An estimate of the velocity's error at each node, from what a run has computed anyway.

It has two parts. Ground that the data hardly sense keeps the start's error, whose size shows in how
far the well-sensed ground had to move. And ground that was still moving at the end may have as far
again to go. It is the error of averages over half a wavelength; finer detail is not resolved.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model, fields_of, frozen_nodes

BLUR = 0.5  # wavelengths
NOISE = 0.22  # times the misfit's root: the squared illumination at which half an error is found
UNRESOLVED = 0.5  # of the start's error


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """One standard deviation in m/s, of the result and of the start. Frozen nodes have none."""

    result: np.ndarray
    start: np.ndarray

    @property
    def unresolved(self) -> np.ndarray:
        return self.result > UNRESOLVED * self.start


def uncertainty(
    start: Model,
    velocity: np.ndarray,
    earlier: np.ndarray,
    illumination: np.ndarray,
    misfit: float,
    frequency: float,
) -> Uncertainty:
    """`earlier` is the velocity before the last pass, and `frequency` the highest. In elastic
    ground these are S velocities."""
    free = ~frozen_nodes(start)
    (first,) = fields_of(start, ["velocity" if start.shear is None else "shear"]).values()
    wavelength = np.median(velocity[free] if free.any() else velocity) / frequency
    if start.shear is not None:  # the waves keep to the slow ground near the top
        wavelength = np.average(velocity, weights=free * illumination**2) / frequency
    cells = BLUR * wavelength / np.array(start.grid.spacing)

    def blurred(values: np.ndarray, times: float = 1.0) -> np.ndarray:
        return gaussian_filter(values * free, times * cells, mode="nearest")

    sensed = illumination.astype(float) ** 2
    resolution = free * sensed / (sensed + NOISE * np.sqrt(misfit) + 1e-12)
    moved = blurred(np.log(ratio(velocity, first) + (first == 0)))
    before = velocity * np.sqrt((resolution * moved**2).sum() / ((resolution**3).sum() or 1))
    drift = np.sqrt(blurred(blurred(velocity - earlier) ** 2, 2))
    after = np.hypot((1 - resolution) * before, drift)
    return Uncertainty(*((free * each).astype(np.float32) for each in (after, before)))
