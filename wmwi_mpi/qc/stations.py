"""The instruments behind the traces: shots, and receivers or a streamer's channels."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.grid import describe_point

NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Stations:
    """kind:   "shot", "receiver" or "channel"
    index:  (ns, nc), each trace's station, for the shots that this rank holds in its `group`
    points: (stations, dim); a channel's is its place in the cable
    used:   (stations), whether it has a live trace
    components: (stations), what each records, where they differ
    """

    kind: str
    index: np.ndarray
    points: np.ndarray
    used: np.ndarray
    components: np.ndarray | None = None
    group: Group = field(default=ALONE, kw_only=True)

    @classmethod
    def shots(cls, data: Data) -> "Stations":
        return cls._shots(data.survey)._held(data)

    @classmethod
    def receivers(cls, data: Data) -> "Stations":
        return cls._receivers(data.survey)._held(data)

    def _held(self, data: Data) -> "Stations":
        return replace(self, index=self.index[data.own].copy(), group=data.group)

    @classmethod
    def _shots(cls, data: Data) -> "Stations":
        return cls._of("shot", np.indices(data.live.shape)[0], data.sources, data)

    @classmethod
    def _receivers(cls, data: Data) -> "Stations":
        if not _is_towed(data):
            return cls._of("receiver", data.channels.clip(0), data.receivers, data)
        places = np.arange(data.live.shape[1], dtype=float)[:, None]
        return cls._of("channel", _in_the_cable(data), places, data)

    @classmethod
    def _of(cls, kind: str, index: np.ndarray, points: np.ndarray, data: Data) -> "Stations":
        live, components = data.live, None
        if not isinstance(data.component, str):
            components = np.zeros(len(points), data.components.dtype)
            components[index[live]] = data.components[data.channels[live]]
        return cls(
            kind, index, points, np.bincount(index[live], minlength=len(points)) > 0, components
        )

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Over each station's traces."""
        if np.iscomplexobj(values):
            return self.sum(values.real) + 1j * self.sum(values.imag)
        own = np.bincount(self.index.ravel(), values.ravel(), len(self.points))
        return self.group.sum(own.astype(float))

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return ratio(self.sum(values * weights), self.sum(weights))

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(stations, a few): the nearest others that are used, from the nearest on. Those of
        another component come last."""
        used, points = np.flatnonzero(self.used), self.points
        if self.components is not None:
            number = np.unique(self.components, return_inverse=True)[1]
            points = np.column_stack([points, number * (1 + 2 * np.ptp(points))])
        count = min(NEIGHBOURS, len(used) - 1)
        near = used[KDTree(points[used]).query(points, range(1, count + 2))[1]]
        own_last = np.argsort(near == np.arange(len(near))[:, None], axis=1, kind="stable")
        return np.take_along_axis(near, own_last, axis=1)[:, :count]

    def name(self, station: int) -> str:
        if self.kind == "channel":
            return f"channel {station + 1}"
        which = "" if self.components is None else f" ({self.components[station]})"
        return f"the {self.kind} at {describe_point(self.points[station])}{which}"


def _in_the_cable(data: Data) -> np.ndarray:
    """(ns, nc): each trace's channel. Where a shot lacks traces, the rest may have moved up to
    other columns, so they are matched by offset with the nearest shot that lacks none."""
    there, index = data.channels >= 0, np.indices(data.live.shape)[1]
    counts = there.sum(axis=1)
    full = np.flatnonzero(counts == counts.max())
    for shot in np.flatnonzero(counts < counts.max()):
        model = full[abs(full - shot).argmin()]
        own, known = np.flatnonzero(there[shot] & there[model]), np.flatnonzero(there[model])
        offsets, cable = (
            data.receivers[data.channels[row, columns]] - data.sources[row]
            for row, columns in [(shot, own), (model, known)]
        )
        index[shot, own] = known[KDTree(cable).query(offsets)[1]]
    return index


def _is_towed(data: Data) -> bool:
    """Whether a column of the data keeps its offset from shot to shot, not its position."""
    both = data.live[1:] & data.live[:-1]
    if data.fixed_spread or not both.any():
        return False
    points = data.receivers[data.channels]
    moved, slipped = (
        np.median(np.linalg.norm(np.diff(each, axis=0), axis=-1)[both])
        for each in (points, points - data.sources[:, None])
    )
    return bool(slipped < moved)
