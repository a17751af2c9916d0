"""From the sums over shots to the increment δm: model weights, bounds and the frozen zone."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.settings import Settings, metres
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.survey.resample import average
from wmwi_mpi.wave.domain import Domain

TAU = 1e-6  # of the mean denominator


@dataclass(frozen=True, eq=False)
class Limits:
    """What an increment may do to the squared slowness on some grid."""

    lowest: float
    highest: float
    free: np.ndarray

    @classmethod
    def of(cls, start: Model, grid: Grid) -> "Limits":
        # With no bounds given, these only keep the wave equation meaningful.
        slow, fast = start.bounds or (start.velocity.min() / 2, start.velocity.max() * 4)
        frozen = np.broadcast_to(False if start.frozen is None else start.frozen, start.grid.shape)
        return cls(fast**-2.0, slow**-2.0, average(frozen, start.grid, grid) < 0.5)

    def restrain(self, slowness: np.ndarray, increment: np.ndarray) -> np.ndarray:
        return self.free * ((slowness + increment).clip(self.lowest, self.highest) - slowness)


class ModelStep:
    """Runs on the root alone."""

    def __init__(self, start: Model, domain: Domain, settings: Settings, wavelength: float) -> None:
        self._domain, self.limits = domain, Limits.of(start, domain.grid)
        self._blur = smoothing_lengths(settings, wavelength, domain.grid.dimension) / domain.spacing

    def __call__(self, sums: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        """δm = −gradient / (illumination + τ), from both sums over the unknowns."""
        gradient, illumination = (self._domain.fold(s) * self.limits.free for s in sums)
        gradient, illumination = self.smooth(gradient), self.smooth(illumination)
        increment = -gradient / (illumination + (TAU * illumination.mean() or 1))
        return self.limits.restrain(slowness, increment)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, self._blur, mode="reflect")


def smoothing_lengths(settings: Settings, wavelength: float, dimension: int) -> np.ndarray:
    """The blur's standard deviation in metres, along each array axis."""
    given = settings.smoothing
    lengths = given if isinstance(given, list) else [given] * dimension
    if len(lengths) != dimension:
        axes = "z, x" if dimension == 2 else "z, y, x"
        raise InputError(f"smoothing is {given}; give one length, or [{axes}]")
    return np.array([metres(length, wavelength) for length in lengths])
