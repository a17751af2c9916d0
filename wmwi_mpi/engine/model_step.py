"""From the sums over shots to the increment δm: regularisation, bounds and the frozen zone."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine.priors import Priors, iterations_for
from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.strips import strip, summed
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.survey.fields import PARAMETERS
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, bounds_of, fields_of, frozen_nodes
from wmwi_mpi.survey.resample import ALL, average
from wmwi_mpi.survey.topography import columns_of, surface_depth
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.medium import unknown_in

TAU = 1e-6  # of the mean denominator
QUALITY_TAU = 0.5  # the same for Q, which would take up the velocity's errors in dim ground


@dataclass(frozen=True, eq=False)
class Limits:
    """What an increment may do to a stack of unknowns on some grid."""

    lowest: np.ndarray
    highest: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, start: Model, grid: Grid, names: Sequence[str], columns: slice = ALL) -> "Limits":
        powers = (
            np.power(each, PARAMETERS[n].power) for n in names for each in bounds_of(start, n)
        )
        ends = [
            average(end, start.grid, grid, columns)
            if end.ndim
            else np.full([1] * grid.dimension, end)
            for end in powers
        ]
        stack = np.array(np.broadcast_arrays(*ends))
        lowest, highest = np.sort([stack[::2], stack[1::2]], axis=0)
        return cls(lowest, highest, average(frozen_nodes(start), start.grid, grid, columns) < 0.5)

    def within(self, windows: Sequence[Domain], columns: slice = ALL) -> "Limits":
        reached = np.zeros(windows[0].grid.shape[1:], bool)  # a window has the whole depth
        for window in windows:
            reached[window.interior[1:]] = True
        return replace(self, free=self.free & reached[..., columns])

    def restrain(self, model: np.ndarray, increment: np.ndarray) -> np.ndarray:
        """Resampling may have taken a node beyond a bound; it then goes no further."""
        ends = np.minimum(self.lowest, model), np.maximum(self.highest, model)
        return self.free * ((model + increment).clip(*ends) - model)

    def __getitem__(self, number: int) -> "Limits":
        return replace(self, lowest=self.lowest[number], highest=self.highest[number])


class ModelStep:
    """Each rank of the `group` regularises a strip of the model. A strip's halo is as
    wide as the regularisation reaches, so the result is that of one rank.

    Only ground in some of the `windows` moves: around them, the waves are those of an absorbing
    layer. This rank's shots lie in its `own` ones."""

    def __init__(
        self,
        start: Model,
        domain: Domain,
        settings: Settings,
        wavelength: float,
        windows: Sequence[Domain] = (),
        own: Sequence[Domain] = (),
        group: Group = ALONE,
    ) -> None:
        grid, self._domain, self._names = domain.grid, domain, settings.parameters
        self._start, self._windows, self._group = start, windows or [domain], group
        self._blurs = axis_lengths(settings, wavelength, grid.dimension)[2:] / domain.spacing
        self._strips, self._wide = (
            [strip(grid.shape[-1], group.size, rank, reach) for rank in range(group.size)]
            for reach in (0, halo(settings, wavelength, domain))
        )
        self._limits = self._limits_of(columns := self._wide[group.rank])
        self._kept, first = 1 - settings.smallness, fields_of(start, self._names)
        if settings.regularise != "change":
            first.pop("velocity", None)
        self._first = {
            n: unknown_in(n, each, start.grid, grid, columns) for n, each in first.items()
        }
        reference = -0.5 * np.log(self._first["velocity"]) if "velocity" in self._first else None
        cell = np.full(grid.dimension, domain.spacing)
        self._priors = priors_of(settings, wavelength, cell, self._limits.free, reference)
        self._fold = _Fold(domain, own or [domain])
        self._under = group.gather(self._fold.columns)
        top = surface_depth(start, columns_of(grid)).reshape(grid.shape[1:])[..., columns]
        depth = np.subtract.outer(grid.axes[0], top).clip(0) / start.grid.lengths[0]
        self._gain = settings.relaxation / (1 + settings.depth_weight * depth**2)

    @functools.cached_property
    def limits(self) -> Limits:
        """Of the whole model."""
        return self._limits_of(ALL)

    def _limits_of(self, columns: slice) -> Limits:
        limits = Limits.of(self._start, self._domain.grid, self._names, columns)
        return limits.within(self._windows, columns)

    def __call__(self, sums: np.ndarray, model: np.ndarray) -> np.ndarray:
        """Collective: δm, from each rank's `Waves.model_sums`. It is filled in only over this
        rank's strip and its own windows, until it is `assembled`."""
        group, under = self._group, self._under[self._group.rank]
        own, wide = self._strips[group.rank], self._wide[group.rank]
        # The halos follow the sums, so that they are sent only once.
        total = summed(group, self._fold(sums), under.start, self._strips)
        total = summed(group, total, own.start, self._wide) * self._limits.free
        inner = slice(own.start - wide.start, own.stop - wide.start)
        increment = np.zeros(model.shape)
        increment[..., own] = self._step(total, model[..., wide], inner)[..., inner]
        increment[..., under] = summed(group, increment[..., own], own.start, self._under)
        return increment

    def _step(self, folded: np.ndarray, model: np.ndarray, own: slice) -> np.ndarray:
        """δm = −gradient / (illumination + Wm). The parameters take turns, so that each explains
        only what those before it have left."""
        count, increment = len(model), np.zeros_like(model)
        overlaps = dict(zip(pairs(count), folded[2 * count :], strict=True))
        for n, name in enumerate(self._names):
            gradient = folded[n] + sum(overlaps[k, n] * increment[k] for k in range(n))
            illumination = self.smooth(folded[count + n], n)
            mean = self._group.sum(illumination[..., own].sum()) / self._domain.grid.size
            level = (QUALITY_TAU if name == "quality" else TAU) * mean
            length = -self._gain / (illumination + (level or 1))
            if name == "velocity":
                step = self._limits[n].restrain(model[n], length * self.smooth(gradient, n))
                if self._priors:
                    step = np.exp(-2 * self._priors(-0.5 * np.log(model[n] + step))) - model[n]
            else:  # the data say less of these, so their whole change is kept smooth and small
                change = model[n] - self._first[name]
                step = self._kept * self.smooth(change + length * gradient, n) - change
            increment[n] = self._limits[n].restrain(model[n], step)
        return increment

    def smooth(self, values: np.ndarray, parameter: int = 0) -> np.ndarray:
        return ndimage.gaussian_filter(values, self._blurs[parameter], mode="reflect")


class _Fold:
    """`Domain.fold` for sums that are zero outside some windows. It gives only the grid's
    `columns` under those."""

    def __init__(self, domain: Domain, windows: Sequence[Domain]) -> None:
        along, ends = domain.indices[-1], [window.indices[-1][[0, -1]] for window in windows]
        self._shape = domain.shape
        self._taken = slice(np.min(ends) - along[0], np.max(ends) + 1 - along[0])
        indices = *domain.indices[:-1], along[self._taken]
        *nearest, last = (i.clip(0, n - 1) for i, n in zip(indices, domain.grid.shape, strict=True))
        self.columns = slice(last[0], last[-1] + 1)
        self._box = (*domain.grid.shape[:-1], last[-1] + 1 - last[0])
        self._owners = np.ravel_multi_index(np.ix_(*nearest, last - last[0]), self._box).ravel()

    def __call__(self, sums: np.ndarray) -> np.ndarray:
        rows = (each.reshape(self._shape)[..., self._taken].ravel() for each in sums)
        folded = [np.bincount(self._owners, row, math.prod(self._box)) for row in rows]
        return np.reshape(folded, (-1, *self._box))


def halo(settings: Settings, wavelength: float, domain: Domain) -> int:
    """The columns over which a step at one node is felt."""
    cells = axis_lengths(settings, wavelength, domain.grid.dimension) / domain.spacing
    blurs = zip(settings.parameters, np.ceil(4 * cells[2:, -1]), strict=True)  # SciPy's radius
    reach = sum(radius * (1 if name == "velocity" else 2) for name, radius in blurs)
    return int(reach) + 2 + iterations_for(cells[0]) * bool(cells[:2, -1].any())


def priors_of(
    settings: Settings,
    wavelength: float,
    cell: np.ndarray,
    free: np.ndarray,
    reference: np.ndarray | None = None,
) -> Priors:
    """Their lengths are rounded, because they divide by the squares."""
    roughness, variation = (axis_lengths(settings, wavelength, len(cell))[:2] / cell).round(9)
    reversal = round(metres(settings.reversal, wavelength) / cell[0], 9)
    return Priors(roughness, variation, reversal, free, reference)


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
