"""How one visit's gathers are divided: into patches, which share a window and its factors, and
within those into blocks, which share columns of S. Only `own` depends on the ranks."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.engine.basis import Basis, Waves, basis_for, cells
from wmwi_mpi.engine.quadrature import thinned
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import deal
from wmwi_mpi.parallel.world import ALONE, Group
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.aperture import windows
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup

FEWEST_SHOTS = 64  # fewer would save little, and would average too little noise
FEWEST_TRACES = 8  # a gather that thinning would leave fewer keeps all


@dataclass(frozen=True, eq=False)
class Patch:
    """gathers: all that are modelled in the window
    fitted:  those of them that the update fits
    """

    domain: Domain
    gathers: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class Block:
    """Some of a patch's `fitted`, the basis's points that they need, and the most that one does."""

    places: range
    points: np.ndarray
    widest: int


@dataclass(frozen=True, eq=False)
class Division:
    """wavelength: the shortest, as the keys mean it
    seed:       which subset of dense shots and receivers is fitted
    """

    start: Model
    traces: Traces
    visit: Visit
    setup: Setup
    wavelength: float
    seed: int = 0

    @functools.cached_property
    def patches(self) -> list[Patch]:
        found = windows(self.setup.domain, self.setup.aperture, *self.traces.boxes)
        chosen = self._subset([gathers for _, gathers in found])
        return [Patch(domain, each, each[chosen[each]]) for domain, each in found]

    @functools.cached_property
    def thinned(self) -> Traces:
        """The traces that are fitted: those of one receiver, at random, in each cell."""
        traces, most = self.traces, self.visit.settings.traces_per_gather
        if isinstance(most, str) or traces.channels.shape[1] <= most:
            return traces
        used = np.random.default_rng(self.seed).permutation(traces.used)
        live = traces.channels >= 0
        longest = traces.receivers[traces.channels[live.all(axis=1).argmax()]]
        size = np.ptp(longest, axis=0).max() / most or 1.0
        while (count := cells(longest, size).max() + 1) > most:
            size *= 1.05
        cell, turn = cells(traces.receivers[used], size), np.zeros(len(traces.receivers), int)
        turn[used] = np.arange(len(used))
        kept = np.isin(traces.channels, used[np.unique(cell, return_index=True)[1]])
        # A streamer's cells mostly go to other shots' receivers, so it takes the first of its own.
        for row in np.flatnonzero(kept.sum(axis=1) < count * live.mean(axis=1) / 2):
            turns = np.sort(turn[traces.channels[row, live[row]]])
            firsts = turns[np.unique(cell[turns], return_index=True)[1]]
            kept[row] = np.isin(traces.channels[row], used[firsts])
        kept |= live & (kept.sum(axis=1, keepdims=True) < FEWEST_TRACES)
        return traces.only(kept)

    @property
    def is_complete(self) -> bool:
        """Whether every trace is fitted."""
        return self.thinned is self.traces and self.fitted == len(self.traces.sources)

    @property
    def fitted(self) -> int:
        return sum(len(patch.fitted) for patch in self.patches)

    def own(self, peers: Group) -> tuple[list[tuple[Patch, range]], Group]:
        """This rank's patches, with its places in their `fitted`; and the team that shares S."""
        counts = tuple(len(patch.fitted) for patch in self.patches)
        shares, teams = deal(counts, peers.size)
        own = [(self.patches[number], places) for number, places in shares[peers.rank]]
        return own, _team(peers, teams)

    @phase("set-up")
    def basis(self, frequency: float, peers: Group = ALONE) -> Basis:
        settings, start = self.visit.settings, self.start
        is_exact = settings.target or settings.in_source_space or self.setup.domain.rough
        instrument = self.traces.instrument
        if is_exact or not (METHODS[settings.method].data_space and isinstance(instrument, str)):
            return Basis(self.traces.receivers)
        has_ghost = start.free_surface and instrument in ("pressure", "explosion")
        surface = start.grid.origin[-1] if has_ghost else None
        waves = Waves(2 * np.pi * frequency / self._slowest, surface)
        return basis_for(
            self.traces.receivers,
            self.thinned.used,
            waves,
            settings.receivers_per_wavelength,
            peers,
        )

    @property
    def weight_decays(self) -> bool:
        """Whether W⁻¹ falls with the energy of the damped first arrivals."""
        settings = self.visit.settings
        return bool(settings.damping) and (self.start.shear is None or settings.damped_weight)

    def quadrature(self, patch: Patch, basis: Basis, frequency: float) -> np.ndarray:
        """Of a damped Q, which sums over the whole window for every shot."""
        settings = self.visit.settings
        is_whole = settings.precision == "double" or settings.target or self.start.shear is not None
        if not settings.damping or is_whole:
            return np.ones(patch.domain.size, np.float32)
        stations = np.vstack([self.traces.sources[patch.gathers], basis.points])
        return thinned(patch.domain, stations, self._slowest / frequency)

    @functools.cached_property
    def _slowest(self) -> float:
        return min(slowest_velocity(self.start).min(), self.visit.slowest or np.inf)

    def blocks(self, patch: Patch, basis: Basis) -> list[Block]:
        """A block needs at most twice the points that the widest gather does."""
        needed = [basis.needed_by(channels) for channels in self.thinned.filled(patch.fitted)]
        widest, blocks = max(map(len, needed)), list[Block]()
        for place, points in enumerate(needed):
            if blocks and len(both := np.union1d(blocks[-1].points, points)) <= 2 * widest:
                blocks[-1] = Block(range(blocks[-1].places.start, place + 1), both, widest)
            else:
                blocks.append(Block(range(place, place + 1), points, widest))
        return blocks

    def _subset(self, patches: Sequence[np.ndarray]) -> np.ndarray:
        """Marks one gather, at random, in each cell of each patch."""
        sources, density = self.traces.sources, self.visit.settings.shots_per_wavelength
        if isinstance(density, str) or len(sources) <= FEWEST_SHOTS:
            return np.ones(len(sources), bool)
        for size in self.wavelength / density / 1.25 ** np.arange(40):
            if (cell := cells(sources, size)).max() + 1 >= FEWEST_SHOTS:
                break
        luck, chosen = np.random.default_rng(self.seed).random(len(cell)), np.zeros(len(cell), bool)
        for gathers in patches:
            gathers = gathers[np.argsort(luck[gathers])]
            chosen[gathers[np.unique(cell[gathers], return_index=True)[1]]] = True
        return chosen


@functools.cache  # communicators are few, and last as long as the job
def _team(peers: Group, teams: tuple[int, ...]) -> Group:
    if len(set(teams)) == 1:
        return peers
    return Group() if len(set(teams)) == len(teams) else peers.split(teams[peers.rank])
