"""Making one rank's batches of shots, with the weights of their sources and their traces."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.config.scaled import metres
from wmwi_mpi.engine.basis import Basis
from wmwi_mpi.engine.division import Block, Division, Patch
from wmwi_mpi.engine.reading import Reading
from wmwi_mpi.engine.shots import Batch, Operator, Spread
from wmwi_mpi.engine.weights import Scales, inverse_weights
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.frequency import damping_of, undecay
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.mesh import PARTS, MeshSlab
from wmwi_mpi.wave.traveltime import Traveltimes


class Builder:
    """For this rank's frequencies, each with its wavelength."""

    def __init__(
        self,
        division: Division,
        frequencies: Sequence[complex],
        wavelengths: np.ndarray,
        ranks: Ranks,
    ) -> None:
        self._division, self._group, self._peers = division, ranks.factor_group, ranks.peers
        self._frequencies, self._wavelengths = frequencies, wavelengths
        self._traces, self._settings = division.thinned, division.visit.settings
        self._row, self._times = 0, None
        if self._settings.damping:
            self._times = Traveltimes(division.start, self._traces.sources)

    @phase("weights")
    def operators(self, patches: Sequence[tuple[Patch, range]], team: Group) -> list[Operator]:
        """Their rows block through the patches' own gathers, for one frequency after another."""
        operators = []
        for number, frequency in enumerate(self._frequencies):
            basis = self._division.basis(frequency.real, self._peers)
            for patch, own in patches:
                slab = patch.domain.slab(self._group.size, self._group.rank)
                blocks = self._division.blocks(patch, basis)
                rule = self._division.quadrature(patch, basis, frequency.real)[slab.nodes]
                batches = [
                    batch
                    for block in blocks
                    for batch in self._batches(number, slab, basis, rule, _own(patch, block, own))
                ]
                needed = blocks if team.size > 1 else [batch.spread for batch in batches]
                solved = np.unique(np.concatenate([each.points for each in needed]))
                first, stop = (
                    len(patch.gathers) * n // len(patch.fitted) for n in (own.start, own.stop)
                )
                modelled = patch.gathers[first:stop]
                operators.append(Operator(number, slab, modelled, basis.points, solved, batches))
        return operators

    @phase("weights")
    def trace_weights(self, gathers: np.ndarray) -> np.ndarray:
        """(rows, length): √Wd, which also undoes a damping's decay."""
        traces = self._traces
        weights = traces.weights(self._settings.offset_power, gathers)
        times = np.zeros(weights.shape)
        if self._times is not None:
            for row, gather in enumerate(gathers):
                times[row] = self._times.to(gather, traces.receivers[traces.channels[gather]])
        each = [weights * undecay(f, times) for f in self._frequencies]
        return np.reshape(each, (-1, weights.shape[1]))

    def _batches(
        self, number: int, slab: Slab, basis: Basis, quadrature: np.ndarray, block: np.ndarray
    ) -> Iterator[Batch]:
        if not block.size:
            return
        settings, setup, traces = self._settings, self._division.setup, self._traces
        wavelength = float(self._wavelengths[number])
        extent = math.hypot(*self._division.start.grid.lengths)
        scales = Scales(metres(settings.sigma, wavelength), settings.gamma, wavelength, extent)
        points = basis.needed_by(traces.filled(block))
        columns = len(points) * METHODS[settings.method].data_space
        spread = Spread(points, np.empty((slab.size, columns), setup.dtype))
        dtype: np.dtype = np.finfo(setup.dtype).dtype
        for gathers in np.array_split(block, -(-len(block) // setup.batch)):
            inverse = inverse_weights(settings.weight, scales, slab, traces.sources[gathers], dtype)
            decay = None
            if self._division.weight_decays:
                decay = self._arrivals(gathers, slab).astype(dtype, copy=False)
                decay *= -2 * damping_of(self._frequencies[number])
                inverse *= np.exp(np.maximum(decay, -60, out=decay), out=decay)
            rows = slice(self._row, self._row + len(gathers))
            self._row = rows.stop
            reading = Reading(basis, traces.filled(gathers), traces.sources[gathers], spread.points)
            yield Batch(gathers, rows, spread, reading, inverse, decay, quadrature)

    def _arrivals(self, gathers: np.ndarray, slab: Slab) -> np.ndarray:
        """(unknowns, gathers): the times of the first waves."""
        assert self._times is not None
        if not isinstance(slab, MeshSlab):
            return self._times.on(gathers, slab.cut(slab.domain.axes))
        points = slab.points()[::PARTS]
        return np.column_stack([self._times.to(n, points) for n in gathers]).repeat(PARTS, axis=0)


def _own(patch: Patch, block: Block, own: range) -> np.ndarray:
    """The block's gathers that are among this rank's."""
    return patch.fitted[max(block.places.start, own.start) : min(block.places.stop, own.stop)]
