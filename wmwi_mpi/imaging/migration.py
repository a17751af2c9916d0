"""Reverse-time migration, done frequency by frequency, into gathers by surface offset.

The model is smoothed until it no longer reflects, and what its waves then leave of the data is
sent back from the receivers. So the direct wave, the diving waves and the multiples of a frozen
water layer are not imaged. The image is Jᴴ r over the diagonal of JᴴJ, with the wavelets divided
out, which is the change of the model but for the width of the point-spread function.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from wmwi_mpi.imaging.image import Image, flatness
from wmwi_mpi.imaging.sweep import Sweep
from wmwi_mpi.imaging.wavelets import Wavelets
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model, fields_of, frozen_nodes, with_fields
from wmwi_mpi.survey.resample import average, band_limit
from wmwi_mpi.survey.topography import filled_upwards
from wmwi_mpi.wave.modelling import is_swapped

CLASSES = 8  # of offset
REACH = 1.5  # times the model's depth: the longest offset that is migrated
WIDEST = 1.5  # the tangent of the widest angle of reflection, along straight rays
SMOOTHING = 0.35  # wavelengths, at the middle of the band
WATER_LEVEL = 0.1  # of the shots' mean power, under which a wavelet is not divided by
DIMMEST = 0.01  # of the usual illumination, likewise


def horizontal_offsets(data: Data) -> np.ndarray:
    return np.linalg.norm(
        (data.receivers[data.channels] - data.sources[:, None])[..., :-1], axis=-1
    )


def longest_offset(model: Model, data: Data) -> float:
    """Of those that are migrated. Where all are far, the nearest quarter is."""
    offsets = horizontal_offsets(data)[data.live]
    longest = max(min(offsets.max(), REACH * model.grid.lengths[0]), np.quantile(offsets, 0.25))
    return float(1.001 * longest or min(model.grid.spacing))


def longest_time(model: Model, data: Data) -> float:
    """Of a reflection from the model's bottom."""
    path = np.hypot(2 * model.grid.lengths[0], longest_offset(model, data))
    return float(path * np.mean(1 / model.velocity))


@dataclass(frozen=True, eq=False)
class Migrator:
    """For the data of a `sweep` in the result. `taper` (nf) shapes their band. Collective."""

    sweep: Sweep
    wavelets: Wavelets
    taper: np.ndarray

    @cached_property
    def offsets(self) -> np.ndarray:
        """The middle of each class."""
        return (np.arange(CLASSES) + 0.5) * self._width

    def image(self, model: Model) -> Image:
        """In a model on the result's grid."""
        grid, free, hertz = model.grid, self._free, self.sweep.data.frequencies
        background = smoothed(model, free, self._cells)
        # Each frequency counts as much as the ring of wavenumbers that it stands for.
        widths = np.gradient(hertz) if len(hertz) > 1 else hertz / 2
        rings = self.taper * hertz ** (grid.dimension - 1) * widths
        gathers, power = self._sums(background, rings)
        power = np.maximum(power, blurred(power, free, self._cells))  # its peaks are at stations
        power += DIMMEST * _usual(power[free])
        # The wavenumbers that are imaged, over about a radian of dips, divided by (2π)ᵈ.
        covered = 2 * (2 / background.velocity) ** grid.dimension * rings.sum()
        to_relative = -(background.velocity**2) / 2
        gathers *= self._mute() * free * covered * to_relative / power
        return Image(gathers.astype(np.float32), flatness(gathers, 1.5 * self._cells))

    def _sums(self, background: Model, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Jᴴ r for each class, times a cell's volume; and the diagonal of JᴴJ."""
        data, target, trust = self.sweep.data, background.grid, self._trust
        sweep = replace(self.sweep, model=background, data=replace(data, live=trust > 0))
        total, ranks = np.zeros((CLASSES + 1, *target.shape)), sweep.ranks
        for f, grid, batches in sweep:
            wavelet = np.broadcast_to(self.wavelets.spectra[f][:, None], trust.shape)
            strength = abs(wavelet) ** 2
            weights = trust * ratio(strength, strength + WATER_LEVEL * strength.mean())
            observed = ratio(data.values[f], wavelet * self.wavelets.gains)
            probe = np.exp(2j * np.pi * np.random.default_rng(f).random(trust.shape))
            images, power = np.zeros((CLASSES, *grid.shape)), np.zeros(grid.shape)
            for born, own in batches:
                residual = weights[own] * (observed[own] - born.traces())
                for number, image in enumerate(images):
                    image += born.adjoint(residual * (self._classes[own] == number))
                power += born.power(probe[own] * np.sqrt(weights[own]))
            power = average(power, grid, target)
            weight = rings[f] / _usual(ranks.peers.sum(ranks.factor_group.sum(power))[self._free])
            for part, image in zip(total, images, strict=False):
                part += weight * np.prod(grid.spacing) * band_limit(image, grid, target)
            total[-1] += weight * power
        total = sweep.world.sum(total)
        return total[:-1], total[-1]

    def _mute(self) -> np.ndarray:
        """Wide angles hold the error of the smooth model, and no reflectors."""
        data, grid = self.sweep.data, self.sweep.model.grid
        ends = data.sources[np.nonzero(data.live)[0]], data.receivers[data.channels[data.live]]
        below = grid.axes[0] - np.mean([each[:, -1] for each in ends])
        below = below.reshape(-1, *[1] * (grid.dimension - 1))
        if (top := self.sweep.model.topography) is not None:
            below = np.subtract.outer(grid.axes[0], top)
        room = np.add.outer(-self.offsets, 2 * WIDEST * abs(below))
        return (room / self._width + 0.5).clip(0, 1)

    @cached_property
    def _trust(self) -> np.ndarray:
        """(ns, nc). A trace that the result fits far worse than others of its class counts less."""
        residuals, trust = self.wavelets.residuals, np.zeros(self._classes.shape)
        used = (self.wavelets.gains > 0) & self._thinned()
        for own in (used & (self._classes == number) for number in range(CLASSES)):
            if own.any():
                trust[own] = 1 / (1 + ratio(residuals[own], 2 * np.median(residuals[own])) ** 2)
        return trust

    def _thinned(self) -> np.ndarray:
        """(ns, nc): the traces of at most two gathers in the shortest wavelength."""
        data, swapped = self.sweep.data, is_swapped(self.sweep.data)
        gather = data.channels if swapped else np.indices(data.live.shape)[0]
        used = np.unique(gather[self.wavelets.gains > 0])
        points = (data.receivers if swapped else data.sources)[used]
        step = self.sweep.model.velocity.min() / data.frequencies.max() / 2
        return np.isin(gather, used[np.unique(points // step, axis=0, return_index=True)[1]])

    @cached_property
    def _width(self) -> float:
        return longest_offset(self.sweep.model, self.sweep.data) / CLASSES

    @cached_property
    def _classes(self) -> np.ndarray:
        return (horizontal_offsets(self.sweep.data) / self._width).astype(int)

    @cached_property
    def _free(self) -> np.ndarray:
        return ~frozen_nodes(self.sweep.model)

    @cached_property
    def _cells(self) -> np.ndarray:
        """The smoothing length along each axis."""
        model, hertz = self.sweep.model, self.sweep.data.frequencies
        middle = np.exp(np.average(np.log(hertz), weights=self.taper))
        return SMOOTHING * model.velocity[self._free].mean() / middle / np.array(model.grid.spacing)


def smoothed(model: Model, free: np.ndarray, cells: np.ndarray) -> Model:
    """Its slowness and its density, where they are `free`. Blurring what a blur has left, and
    adding that, keeps their trends, and so the traveltimes."""
    fields = {}
    for name, values in fields_of(model, ["velocity", "density"]).items():
        inverse = blurred(1 / values, free, cells)
        inverse += blurred(1 / values - inverse, free, cells)
        fields[name] = filled_upwards(1 / inverse.clip(1 / values.max(), 1 / values.min()), model)
    return with_fields(model, fields)


def blurred(values: np.ndarray, free: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Among the `free` nodes; the others stay as they are."""
    sums = (ndimage.gaussian_filter(free * each, cells, mode="nearest") for each in (values, 1.0))
    return np.where(free, ratio(*sums), values)


def _usual(power: np.ndarray) -> float:
    return float(np.median(power[power > 0])) if power.any() else 1.0
