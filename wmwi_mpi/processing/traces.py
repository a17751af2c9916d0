"""The data as the methods need them: live traces in order along the line, at unit norm."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import line_order, ratio
from wmwi_mpi.wave.aperture import extents

CHEAPER = 1.5  # times fewer receivers than shots, from which swapping them pays


def has_fewer_receivers(data: Data) -> bool:
    """Whether reciprocity would make a fixed spread's survey cheaper."""
    shots, receivers = map(np.count_nonzero, data.live_stations)
    return data.fixed_spread and shots > CHEAPER * receivers


@dataclass(frozen=True, eq=False)
class Traces:
    """Each gather's live traces, padded to one length. Where shots and receivers are swapped,
    a gather is a receiver's, and the names follow the swap.

    channels: (gathers, length), each trace's row of `receivers`, −1 for padding
    places:   (gathers, length), each trace's index in the flattened (ns, nc) of the data
    radiating: where they are swapped, each gather's row of the data's receivers
    """

    sources: np.ndarray
    receivers: np.ndarray
    channels: np.ndarray
    places: np.ndarray
    radiating: np.ndarray | None
    instrument: str | tuple[str, ...]  # of what now records

    @classmethod
    def of(cls, data: Data, settings: Settings) -> "Traces":
        places = np.flatnonzero(data.live)
        if not places.size:
            raise InputError("the data have no live trace; check `live`, mutes and offset limits")
        ends = [
            (data.sources, places // data.live.shape[1]),
            (data.receivers, data.channels.ravel()[places]),
        ]
        swapped = settings.swap
        if swapped == "auto":  # fitting an amplitude to each receiver would ignore the shots' own
            cheaper = len(data.sources) > CHEAPER * len(data.receivers)
            swapped = cheaper and settings.source in ("known", "shared")
        (sources, gather), (receivers, channel) = ends[::-1] if swapped else ends
        used, gather = np.unique(gather, return_inverse=True)
        order = np.lexsort((line_order(receivers)[channel], gather))
        counts = np.bincount(gather)
        if counts.max() == 1 and settings.source == "fit":
            raise InputError(
                "each gather has one live trace, which a fitted amplitude explains in any model; "
                'add receivers, or set source = "shared" or "known"'
            )
        filled = np.arange(counts.max()) < counts[:, None]
        tables = np.full((2, *filled.shape), -1)
        tables[:, filled] = channel[order], places[order]
        radiating, instrument = (used, data.source_kind) if swapped else (None, data.component)
        return cls(sources[used], receivers, tables[0], tables[1], radiating, instrument)

    @property
    def swapped(self) -> bool:
        return self.radiating is not None

    def only(self, kept: np.ndarray) -> "Traces":
        """Those that are marked in this (gathers, length) array."""
        order = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max()]
        channels, places = (
            np.take_along_axis(np.where(kept, each, -1), order, axis=1)
            for each in (self.channels, self.places)
        )
        return replace(self, channels=channels, places=places)

    def weights(self, power: float, gathers: np.ndarray | slice = slice(None)) -> np.ndarray:
        """√Wd: offset^(power/2), and zero for the padding."""
        offsets = self._offsets(gathers) / self._longest
        return (self.channels[gathers] >= 0) * np.maximum(offsets, 1e-2) ** (power / 2)

    def _offsets(self, gathers: np.ndarray | slice) -> np.ndarray:
        rays = self.receivers[self.channels[gathers]] - self.sources[gathers, None]
        return np.linalg.norm(rays, axis=-1)

    @cached_property
    def _longest(self) -> float:
        return self._offsets(slice(None))[self.channels >= 0].max() or 1.0

    @cached_property
    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the box around each gather."""
        live = self.channels >= 0
        return extents(self.sources, live.nonzero()[0], self.receivers[self.channels[live]])

    def values(self, data: Data, frequency: complex, known: bool) -> np.ndarray:
        """(gathers, length); with `known`, as unit sources would have given them."""
        row = data.index(frequency)
        values = np.where(data.live, data.values[row], 0)
        if known:
            assert data.signatures is not None
            values = ratio(values, data.signatures[row][:, None])
        return np.where(self.places >= 0, values.ravel()[self.places], 0)

    @cached_property
    def used(self) -> np.ndarray:
        """The receivers that have a live trace."""
        return np.flatnonzero(np.bincount(self.channels[self.channels >= 0]))

    def filled(self, gathers: np.ndarray) -> np.ndarray:
        """Their channels, with the padding at one of the gather's own receivers."""
        channels = self.channels[gathers]
        return np.where(channels >= 0, channels, channels[:, :1])
