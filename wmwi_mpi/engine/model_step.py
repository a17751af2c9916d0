"""From the sums over shots to the increment δm: model weights, bounds and the frozen zone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine.priors import Priors
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, frozen_nodes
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
        return cls(fast**-2.0, slow**-2.0, average(frozen_nodes(start), start.grid, grid) < 0.5)

    def restrain(self, slowness: np.ndarray, increment: np.ndarray) -> np.ndarray:
        return self.free * ((slowness + increment).clip(self.lowest, self.highest) - slowness)


class ModelStep:
    """Runs on the root alone. Only ground in some of the `windows` moves: around them, the waves
    are those of an absorbing layer."""

    def __init__(
        self,
        start: Model,
        domain: Domain,
        settings: Settings,
        wavelength: float,
        windows: Sequence[Domain] = (),
    ) -> None:
        grid, reached = domain.grid, np.zeros(domain.grid.shape, bool)
        for window in windows or [domain]:
            reached[window.interior] = True
        limits = Limits.of(start, grid)
        self._domain, self.limits = domain, replace(limits, free=limits.free & reached)
        # In cells, and rounded, because the priors divide by their squares.
        cells = axis_lengths(settings, wavelength, grid.dimension) / domain.spacing
        self._blur, (roughness, variation) = cells[0], cells[1:].round(9)
        reversal = round(metres(settings.reversal, wavelength) / domain.spacing, 9)
        self._priors = Priors(roughness, variation, reversal, self.limits.free)
        depth = (grid.axes[0] - grid.axes[0][0]) / start.grid.lengths[0]
        gain = settings.relaxation / (1 + settings.depth_weight * depth**2)
        self._gain = gain.reshape(-1, *[1] * (grid.dimension - 1))

    def __call__(self, sums: np.ndarray, slowness: np.ndarray) -> np.ndarray:
        """δm = −gradient / (illumination + Wm), from both sums over the unknowns."""
        gradient, illumination = (self._domain.fold(s) * self.limits.free for s in sums)
        gradient, illumination = self.smooth(gradient), self.smooth(illumination)
        increment = -self._gain * gradient / (illumination + (TAU * illumination.mean() or 1))
        increment = self.limits.restrain(slowness, increment)
        if not self._priors:
            return increment
        log_velocity = self._priors(-0.5 * np.log(slowness + increment))
        return self.limits.restrain(slowness, np.exp(-2 * log_velocity) - slowness)

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, self._blur, mode="reflect")


def axis_lengths(settings: Settings, wavelength: float, dimension: int) -> np.ndarray:
    """Of smoothing, roughness and total variation: metres along each array axis."""
    found = []
    for key in ("smoothing", "roughness", "total_variation"):
        given = getattr(settings, key)
        lengths = given if isinstance(given, list) else [given] * dimension
        if len(lengths) != dimension:
            axes = "z, x" if dimension == 2 else "z, y, x"
            raise InputError(f"{key} is {given}; give one length, or [{axes}]")
        found.append([metres(length, wavelength) for length in lengths])
    table = np.array(found)
    acts = table[1:] > 0
    if acts.any(axis=1).all() and not np.array_equal(*acts):
        raise InputError(
            f"roughness is {settings.roughness} and total_variation {settings.total_variation}; "
            "together they must act along the same axes, so make both zero there, or neither"
        )
    return table
