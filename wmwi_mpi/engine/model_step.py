"""From the sums over shots to the increment δm: regularisation, bounds and the frozen zone."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine.priors import Priors
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, bounds_of, fields_of, frozen_nodes
from wmwi_mpi.survey.resample import average
from wmwi_mpi.survey.topography import columns_of, surface_depth
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.medium import unknown

TAU = 1e-6  # of the mean denominator


@dataclass(frozen=True, eq=False)
class Limits:
    """What an increment may do to a stack of unknowns on some grid."""

    lowest: np.ndarray
    highest: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, start: Model, grid: Grid, names: Sequence[str]) -> "Limits":
        powers = (
            np.power(each, PARAMETERS[n].power) for n in names for each in bounds_of(start, n)
        )
        ends = [
            average(end, start.grid, grid) if end.ndim else np.full([1] * grid.dimension, end)
            for end in powers
        ]
        stack = np.array(np.broadcast_arrays(*ends))
        lowest, highest = np.sort([stack[::2], stack[1::2]], axis=0)
        return cls(lowest, highest, average(frozen_nodes(start), start.grid, grid) < 0.5)

    def within(self, windows: Sequence[Domain]) -> "Limits":
        reached = np.zeros(self.free.shape, bool)
        for window in windows:
            reached[window.interior] = True
        return replace(self, free=self.free & reached)

    def restrain(self, model: np.ndarray, increment: np.ndarray) -> np.ndarray:
        """Resampling may have taken a node beyond a bound; it then goes no further."""
        ends = np.minimum(self.lowest, model), np.maximum(self.highest, model)
        return self.free * ((model + increment).clip(*ends) - model)

    def __getitem__(self, number: int) -> "Limits":
        return replace(self, lowest=self.lowest[number], highest=self.highest[number])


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
        grid, self._domain, self._names = domain.grid, domain, settings.parameters
        self.limits = Limits.of(start, grid, self._names).within(windows or [domain])
        # In cells, and rounded, because the priors divide by their squares.
        cells = axis_lengths(settings, wavelength, grid.dimension) / domain.spacing
        (roughness, variation), self._blurs = cells[:2].round(9), cells[2:]
        reversal = round(metres(settings.reversal, wavelength) / domain.spacing, 9)
        reference = None
        if settings.regularise == "change":
            reference = -0.5 * np.log(unknown("velocity", start.velocity, start.grid, grid))
        self._priors = Priors(roughness, variation, reversal, self.limits.free, reference)
        self._kept, first = 1 - settings.smallness, fields_of(start, self._names)
        first.pop("velocity", None)
        self._first = {name: unknown(name, each, start.grid, grid) for name, each in first.items()}
        top = surface_depth(start, columns_of(grid)).reshape(grid.shape[1:])
        depth = np.subtract.outer(grid.axes[0], top).clip(0) / start.grid.lengths[0]
        self._gain = settings.relaxation / (1 + settings.depth_weight * depth**2)

    def __call__(self, sums: np.ndarray, model: np.ndarray) -> np.ndarray:
        """δm = −gradient / (illumination + Wm), from `Waves.model_sums`. The parameters take
        turns, so that each explains only what those before it have left."""
        count, increment = len(model), np.zeros_like(model)
        folded = [self._domain.fold(each) * self.limits.free for each in sums]
        overlaps = dict(zip(pairs(count), folded[2 * count :], strict=True))
        for n, name in enumerate(self._names):
            gradient = folded[n] + sum(overlaps[k, n] * increment[k] for k in range(n))
            illumination = self.smooth(folded[count + n], n)
            length = -self._gain / (illumination + (TAU * illumination.mean() or 1))
            if name == "velocity":
                step = self.limits[n].restrain(model[n], length * self.smooth(gradient, n))
                if self._priors:
                    step = np.exp(-2 * self._priors(-0.5 * np.log(model[n] + step))) - model[n]
            else:  # the data say less of these, so their whole change is kept smooth and small
                change = model[n] - self._first[name]
                step = self._kept * self.smooth(change + length * gradient, n) - change
            increment[n] = self.limits[n].restrain(model[n], step)
        return increment

    def smooth(self, values: np.ndarray, parameter: int = 0) -> np.ndarray:
        return ndimage.gaussian_filter(values, self._blurs[parameter], mode="reflect")


def pairs(count: int) -> list[tuple[int, int]]:
    """Of parameters, in the order of their rows in the sums."""
    return list(itertools.combinations(range(count), 2))


def axis_lengths(settings: Settings, wavelength: float, dimension: int) -> np.ndarray:
    """Of roughness, total variation and each parameter's smoothing: metres along each axis."""
    found = []
    for key in (
        "roughness",
        "total_variation",
        *(PARAMETERS[n].smoothing for n in settings.parameters),
    ):
        given = getattr(settings, key)
        lengths = given if isinstance(given, list) else [given] * dimension
        if len(lengths) != dimension:
            axes = "z, x" if dimension == 2 else "z, y, x"
            raise InputError(f"{key} is {given}; give one length, or [{axes}]")
        found.append([metres(length, wavelength) for length in lengths])
    table = np.array(found)
    acts = table[:2] > 0
    if acts.any(axis=1).all() and not np.array_equal(*acts):
        raise InputError(
            f"roughness is {settings.roughness} and total_variation {settings.total_variation}; "
            "together they must act along the same axes, so make both zero there, or neither"
        )
    return table
