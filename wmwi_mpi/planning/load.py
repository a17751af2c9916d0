"""What one model update has to do, and the busiest rank's share of it."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wmwi_mpi.parallel.layout import deal
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.mesh import Mesh
from wmwi_mpi.wave.setup import Setup


class PatchLoad(NamedTuple):
    """One patch: the points for which S is solved, and the shots and the points of each block."""

    points: int
    blocks: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Load:
    """Forward modelling is an update with no receivers.

    shots:     those that are fitted
    receivers: the most columns of S that one shot needs
    length:    the most traces that one shot has
    near:      the part of the unknowns that a shot's own Q is summed over
    fields:    held for each shot, besides Anderson's history
    models:    bytes of them that every rank holds; `nodes` are the starting model's
    data_space:   it needs each shot's Q
    source_space: it factors a sparse system for each shot
    window:    the domain of a patch, if it is not the whole
    patches:   by default there is one, in which all shots share all receivers
    taps:      the columns of S from which a trace is read
    predicted: the shots that take one more solve, for their traces
    survey:    all shots' traces at one frequency
    spectra:   bytes of them and of the predicted ones, which the ranks divide
    compared:  the most frequencies that are compared with the data at once in an update; and
               those that are `examined` between passes
    calibrations: steps for each trace, at all frequencies that an update compares
    reading:   bytes that the root needs to read the data
    writes:    checkpoints and a report
    updates:   those that share one set-up
    damped:    the data are
    light:     μ is large enough for most of Q to be summed in single precision
    priors:    iterations of them in a model step; `halo` is the columns that the step reaches
    scans:     how often μ is chosen
    parameters: how many are inverted
    stencils:  how many of them have a stencil for their derivative
    """

    shots: int
    receivers: int = 0
    length: int = 0
    frequencies: int = 1
    inner: int = 1
    factorisations: int = 1
    near: float = 0.0
    fields: float = 0
    models: float = 0.0
    nodes: int = 0
    data_space: bool = True
    source_space: bool = False
    window: Domain | None = None
    patches: tuple[PatchLoad, ...] = ()
    taps: int = 1
    predicted: int = 0
    survey: int = 0
    spectra: float = 0.0
    compared: int = 1
    examined: int = 0
    calibrations: int = 1
    reading: float = 0.0
    writes: bool = False
    updates: int = 1
    damped: bool = False
    light: bool = False
    priors: int = 0
    halo: int = 0
    scans: int = 0
    parameters: int = 1
    stencils: int = 0

    @property
    def patterns(self) -> int:
        """The largest rank of a shot's Q."""
        return min(self.receivers, self.length)


class Share:
    """The most that any rank has of each thing."""

    def __init__(self, load: Load, setup: Setup) -> None:
        layout, self.domain = setup.layout, load.window or setup.domain
        self.factor_group = layout.ranks_per_factor
        self.unknowns = self.domain.slab(self.factor_group, 0).size
        self.frequencies = math.ceil(load.frequencies / layout.frequency_groups)
        patches = load.patches or (PatchLoad(load.receivers, ((load.shots, load.receivers),)),)
        most = _most(patches, load.receivers, layout.shot_groups, setup.batch)
        self.shots, self.patches, self.batch, self.solved, self.awaited = most[:5]
        self.columns, self.spread = most[5:7]  # of S: all that are held, and the most in one batch
        self.batches = self.frequencies * most[7]
        self.rows = self.frequencies * self.shots
        self.operators = self.frequencies * self.patches
        self.item = np.dtype(setup.dtype).itemsize
        self.column = self.unknowns * self.item
        self.stencil = len(self.domain.offsets) * self.unknowns  # its entries
        self.work = self.domain.work()
        self.held = load.survey / layout.ranks  # traces of one frequency
        # The part of the model that it steps. On a mesh the root takes it all.
        halos = 2 * load.halo / setup.domain.grid.shape[-1]
        self.strip = 1 if isinstance(self.domain, Mesh) else min(1 / layout.ranks + halos, 1)


@functools.lru_cache(maxsize=256)
def _most(patches: tuple[PatchLoad, ...], widest: int, parts: int, limit: int) -> list[int]:
    counts = tuple(sum(shots for shots, _ in patch.blocks) for patch in patches)
    shares, teams = deal(counts, parts)
    sizes, found = np.bincount(teams), []
    for share, team in zip(shares, teams, strict=True):
        solved = awaited = in_all = 0
        batches, spreads = [1], [0]
        for number, own in share:
            patch, held = patches[number], []
            firsts = itertools.accumulate((shots for shots, _ in patch.blocks), initial=0)
            for first, (shots, points) in zip(firsts, patch.blocks, strict=False):
                if (count := min(own.stop, first + shots) - max(own.start, first)) > 0:
                    batches.append(math.ceil(count / math.ceil(count / limit)))
                    in_all += math.ceil(count / limit)
                    moved = max(points - widest, 0) * (shots - count) // max(shots - 1, 1)
                    held.append(points - moved)
            needed = patch.points if sizes[team] > 1 else min(patch.points, sum(held))
            solved += math.ceil(needed / sizes[team])
            awaited += needed - math.ceil(needed / sizes[team])
            spreads += held
        shots = sum(len(own) for _, own in share)
        columns = sum(spreads), max(spreads)
        found.append([shots, len(share), max(batches), solved, awaited, *columns, in_all])
    return np.max(found, axis=0).tolist()
