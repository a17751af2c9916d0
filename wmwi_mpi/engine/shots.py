"""This rank's shots at one model, as linear operators between fields and traces.

A row is one shot at one frequency. Traces are (rows, length) arrays, already weighted by √Wd.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.reading import Reading
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks, share
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.products import product
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import Interpolation

RECEIVERS_AT_ONCE = 64


@dataclass(eq=False)
class Spread:
    """Points of a basis that some batches share, and their Sᵀ: (unknowns, points)."""

    points: np.ndarray
    sensitivity: np.ndarray = field(init=False)


@dataclass(eq=False)
class Batch:
    """Shots of one frequency and one window that are solved for together."""

    gathers: np.ndarray
    rows: slice
    spread: Spread
    reading: Reading
    inverse_weight: np.ndarray  # W⁻¹, (unknowns, shots)
    decay: np.ndarray | None  # the part of W⁻¹ that follows a damped wave's energy
    quadrature: np.ndarray  # (unknowns), how many nodes each stands for in the sums that form Q
    propagator: Propagator = field(init=False)
    sources: sparse.csr_array = field(init=False)  # p, a row a shot, over the whole window

    def contrast(self, increment: np.ndarray) -> np.ndarray:
        """ω² δm on the slab's unknowns."""
        slab = self.propagator.slab
        return self.propagator.helmholtz.coupling[slab.nodes] * slab.extend(increment)


@dataclass(eq=False)
class Operator:
    """One frequency in one window.

    modelled: the gathers whose traces this rank predicts, also those that it does not fit
    points:   of the basis; `solved` are those that this rank's team solves for
    """

    frequency: int  # counted among this rank's
    slab: Slab
    modelled: np.ndarray
    points: np.ndarray
    solved: np.ndarray
    batches: list[Batch]


class Shots:
    """Fields are flat arrays that hold an (unknowns, shots) block for each batch. All windows have
    the shape of `slab`."""

    def __init__(
        self, operators: list[Operator], weights: np.ndarray, slab: Slab, ranks: Ranks, dtype: type
    ) -> None:
        self.operators, self.weights = operators, weights
        self.batches = [batch for operator in operators for batch in operator.batches]
        self.is_interpolated = not all(batch.reading.is_direct for batch in self.batches)
        self.slab, self.ranks, self.dtype = slab, ranks, dtype
        self.size = slab.size * len(weights)
        widest = max((len(batch.gathers) for batch in self.batches), default=0)
        self._scratch: np.ndarray = np.empty(slab.size * widest, dtype)

    def zeros(self) -> np.ndarray:
        return np.zeros(self.size, self.dtype)

    def blocks(self, *fields: np.ndarray) -> Iterator[tuple]:
        """Each batch, with its block of every field."""
        n = self.slab.size
        for batch in self.batches:
            part = slice(n * batch.rows.start, n * batch.rows.stop)
            yield batch, *(values[part].reshape(n, -1) for values in fields)

    def use(
        self, propagators: Sequence[Propagator], sources: np.ndarray, kind: Interpolation
    ) -> None:
        """A propagator for each operator, and every gather's position."""
        for operator, propagator in zip(self.operators, propagators, strict=True):
            for batch in operator.batches:
                batch.propagator = propagator
                batch.sources = propagator.helmholtz.sources(sources[batch.gathers], kind)

    @phase("S")
    def sense(
        self, operator: Operator, propagator: Propagator, team: Group, kind: Interpolation
    ) -> None:
        """Computes S. In each round, all of the team solve for some points and pass them on."""
        spreads = list(dict.fromkeys(batch.spread for batch in operator.batches))
        for spread in spreads:
            if not hasattr(spread, "sensitivity"):
                spread.sensitivity = np.empty((self.slab.size, len(spread.points)), self.dtype)
        rounds = -(-len(operator.solved) // (RECEIVERS_AT_ONCE * team.size))
        for turn in np.array_split(operator.solved, rounds):
            pieces = [turn[share(len(turn), team.size, peer)] for peer in range(team.size)]
            if (mine := pieces[team.rank]).size:
                own = propagator.helmholtz.receivers(operator.points[mine], kind)
                own = propagator.sensitivity(own)
            for peer, piece in enumerate(pieces):
                if not piece.size:
                    continue
                shape = self.slab.size, len(piece)
                block = own if peer == team.rank else np.empty(shape, self.dtype)
                team.fill(block, peer)
                for spread in spreads:
                    wanted = np.isin(piece, spread.points)
                    first = np.searchsorted(spread.points, piece[0])
                    part = block if wanted.all() else block[:, wanted]
                    spread.sensitivity[:, first : first + part.shape[1]] = part

    def predicted(self) -> np.ndarray:
        """g = S p: the traces of unit point sources, not weighted."""
        traces = np.zeros(self.weights.shape, complex)
        for batch in self.batches:
            recorded = batch.propagator.sample(batch.sources, batch.spread.sensitivity)
            traces[batch.rows] = batch.reading(recorded)
        return traces

    @phase("products with S")
    def record(self, sources: np.ndarray) -> np.ndarray:
        """S sources"""
        traces = np.zeros(self.weights.shape, complex)
        for batch, block in self.blocks(sources):
            if not kernels.is_zero(real(block).ravel()):  # as the multiplier is at first
                traces[batch.rows] = batch.reading(product(batch.spread.sensitivity.T, block).T)
        return self.ranks.factor_group.sum(traces * self.weights)

    @phase("products with S")
    def back_propagate(self, traces: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Sᴴ traces"""
        traces = traces * self.weights
        for batch, block in self.blocks(out):
            y = batch.reading.transposed(traces[batch.rows]).T
            product(batch.spread.sensitivity, y.astype(self.dtype), block, conjugate=True)
        return out

    @phase("pointwise")
    def wavefield(
        self, amplitudes: np.ndarray, half: np.ndarray, multiplier: np.ndarray, out: np.ndarray
    ) -> np.ndarray:
        """Ã⁻¹ (α p + W⁻¹ half − multiplier). `out` may be the multiplier."""
        for batch, h, e, u in self.blocks(half, multiplier, out):
            sources = self._scratch[: u.size].reshape(u.shape)
            kernels.source_extension(real(h), batch.inverse_weight, real(e), real(sources))
            points = batch.sources[:, self.slab.nodes].tocoo()
            sources[points.col, points.row] += amplitudes[batch.rows][points.row] * points.data
            batch.propagator.solve(sources, u)
        return out

    @phase("pointwise")
    def model_sums(self, wavefield: np.ndarray, half: np.ndarray) -> np.ndarray:
        """This rank's part of Σ Re(conj(ω²u) half) and Σ W |ω²u|², over the whole domain."""
        sums = np.zeros((2, self.slab.domain.whole.size))
        for batch, u, h in self.blocks(wavefield, half):
            slab, part = batch.propagator.slab, np.zeros((2, self.slab.size))
            coupling = batch.propagator.helmholtz.coupling[slab.nodes]
            kernels.add_model_sums(real(u), real(h), batch.inverse_weight, coupling, part)
            slab.add(part, sums)
        return sums

    @phase("pointwise")
    def advance(self, half: np.ndarray, increment: np.ndarray, wavefield: np.ndarray) -> np.ndarray:
        """W⁻¹ half + ω² δm u, written over `half`."""
        for batch, h, u in self.blocks(half, wavefield):
            contrast = batch.contrast(increment).astype(self.dtype)
            kernels.advance(real(h), batch.inverse_weight, contrast, real(u))
        return half
