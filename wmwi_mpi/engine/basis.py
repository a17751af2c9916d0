"""The few points from which one frequency's waves can be read at all receivers.

Waves hold no detail finer than a wavelength, so the field at a receiver is a combination of that
at some points nearby: kriging, with the covariance sinc(kr) of waves from all directions. S is then
solved for at those points alone. The combination is local because damped traces span many decades.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.parallel.strips import strip
from wmwi_mpi.parallel.world import ALONE, Group

POINTS = 3.0  # a wavelength, where the key is "auto"
FEW = 256  # so many receivers are solved for one by one
WORTH = 0.8  # a basis with more points than this part of the receivers saves too little
WORST = 0.1  # a receiver with a larger expected error becomes a point itself
NEIGHBOURS = {2: 9, 3: 37}
FINE = 100  # receivers within this part of a wavelength stand for each other in the search
RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Waves:
    """All those up to a wavenumber, under a free surface at the depth `surface`, if any."""

    wavenumber: float
    surface: float | None

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Between points along the last axis."""
        sideways = ((first[..., :-1] - second[..., :-1]) ** 2).sum(axis=-1)

        def direct(vertical: np.ndarray) -> np.ndarray:
            return np.sinc(self.wavenumber / np.pi * np.sqrt(sideways + vertical**2))

        found = direct(first[..., -1] - second[..., -1])
        if self.surface is not None:
            found -= direct(first[..., -1] + second[..., -1] - 2 * self.surface)
        return found


class Basis:
    """As it stands, every receiver is a point of its own.

    points:     (points, dim)
    nearest:    (receivers), the point whose neighbours serve each receiver
    neighbours: (points, a few)
    """

    def __init__(self, receivers: np.ndarray) -> None:
        self.points, self.nearest = receivers, np.arange(len(receivers))
        self.neighbours = self.nearest[:, None]

    def needed_by(self, channels: np.ndarray) -> np.ndarray:
        """The points from which these receivers are read."""
        return np.unique(self.neighbours[np.unique(self.nearest[channels])])

    def taps(self, channels: np.ndarray, sources: np.ndarray) -> np.ndarray | None:
        """For each receiver, the factors of `neighbours[nearest]`; None if it is a point."""
        return None


class Kriging(Basis):
    """The means of the `used` receivers in cells, and more points where those leave an error.
    The ranks of a `group` divide the search."""

    def __init__(
        self,
        receivers: np.ndarray,
        used: np.ndarray,
        waves: Waves,
        cell: float,
        group: Group = ALONE,
    ) -> None:
        self._receivers, self._waves = receivers, waves
        keys = _keys(receivers.take(used, axis=0), 2 * np.pi / (FINE * waves.wavenumber))
        _, first, fine = np.unique(keys, return_index=True, return_inverse=True)
        samples = receivers[used[first]]
        own = samples[strip(len(samples), group.size, group.rank)]
        coarse = cells(samples, cell)
        sums = np.column_stack([np.bincount(coarse, axis) for axis in samples.T])
        self.points = sums / np.bincount(coarse)[:, None]
        while True:
            nearest = self._fit(own)
            nearest, errors = group.joined(nearest), group.joined(self._errors(own, nearest))
            order = np.flatnonzero(errors > WORST)
            order = order[np.argsort(-errors[order], kind="stable")]
            worst = order[np.unique(nearest[order], return_index=True)[1]]
            worst = worst[(samples[worst] != self.points[nearest[worst]]).any(axis=1)]
            if not worst.size or len(self.points) > WORTH * len(used):
                break
            self.points = np.vstack([self.points, samples[worst]])
        self.nearest = np.zeros(len(receivers), np.int32)
        self.nearest[used] = nearest[fine]

    def taps(self, channels: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """No trace is read from beyond its shot, where the field has a singularity."""
        taps = np.empty((*channels.shape, self.neighbours.shape[1]))
        for row, own, source in zip(taps, channels, sources, strict=True):
            points, nearest = self._receivers[own], self.nearest[own]
            near, covariance, row[:] = self._kriged(points, nearest)
            kept = np.einsum("nij,nj->ni", near - source, points - source) >= 0
            kept[:, 0] = True
            cut = ~kept.all(axis=1)
            wanted = (covariance * kept)[cut, :, None]
            row[cut] = np.linalg.solve(self._among(near[cut], kept[cut]), wanted)[..., 0]
        return taps

    def _fit(self, samples: np.ndarray) -> np.ndarray:
        """Finds the neighbours for the present points, and returns each sample's nearest."""
        self.points = points = np.unique(self.points, axis=0)
        tree, count = KDTree(points), min(NEIGHBOURS[points.shape[1]], len(points))
        self.neighbours = tree.query(points, range(1, count + 1))[1]
        self._inverse = np.linalg.inv(self._among(points[self.neighbours], self.neighbours >= 0))
        return tree.query(samples)[1]

    def _among(self, near: np.ndarray, kept: np.ndarray) -> np.ndarray:
        covariance = self._waves.covariance(near[:, :, None], near[:, None])
        ridge = RIDGE * covariance.max(axis=(1, 2), keepdims=True, initial=0) + 1e-14
        return covariance * kept[:, None] * kept[:, :, None] + ridge * np.eye(kept.shape[1])

    def _kriged(self, points: np.ndarray, nearest: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each point's neighbours, its covariance with them, and their factors."""
        near = self.points[self.neighbours[nearest]]
        covariance = self._waves.covariance(points[:, None], near)
        return near, covariance, np.einsum("nij,nj->ni", self._inverse[nearest], covariance)

    def _errors(self, points: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """The root of the kriging variance, over the field's own size there."""
        own, explained = self._waves.covariance(points, points), np.empty(len(points))
        for part in np.array_split(np.arange(len(points)), 1 + len(points) // 1000):
            _, covariance, taps = self._kriged(points[part], nearest[part])
            explained[part] = (taps * covariance).sum(axis=1)
        return np.sqrt((own - explained).clip(0) / (own + 1e-14))


def basis_for(
    receivers: np.ndarray,
    used: np.ndarray,
    waves: Waves,
    density: float | str,
    group: Group = ALONE,
) -> Basis:
    """`density` is the key `receivers_per_wavelength`."""
    if density == "auto" and len(used) > FEW:
        density = POINTS
    if not isinstance(density, str):
        kriging = Kriging(receivers, used, waves, 2 * np.pi / (density * waves.wavenumber), group)
        if len(kriging.points) <= WORTH * len(used):
            return kriging
    return Basis(receivers)


def cells(points: np.ndarray, size: float) -> np.ndarray:
    """Each point's cell, numbered from 0. They are centred, so a thin cable lies in one row."""
    return np.unique(_keys(points, size), return_inverse=True)[1]


def _keys(points: np.ndarray, size: float) -> np.ndarray:
    keys = np.zeros(len(points), int)
    for along in points.T:
        along = along - along.min()
        count = int(along.max() / size) + 1
        along += (count * size - along.max()) / 2
        keys = keys * count + (along / size).astype(int).clip(max=count - 1)
    return keys
