"""This rank's shots at one model, as linear operators between fields and traces.

A row is one shot at one frequency. Traces are (rows, length) arrays, already weighted by √Wd.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from wmwi_mpi.inversion.problem import kernels
from wmwi_mpi.inversion.problem.kernels import real
from wmwi_mpi.inversion.problem.traces import Traces
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import Ranks, share
from wmwi_mpi.wave.domain import Slab
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import Interpolation

RECEIVERS_AT_ONCE = 64


@dataclass(eq=False)
class Spread:
    """Receivers that some batches share, and their Sᵀ: (unknowns, receivers)."""

    receivers: np.ndarray
    sensitivity: np.ndarray


@dataclass(eq=False)
class Batch:
    """Shots of one frequency that are solved for together."""

    frequency: int  # counted among this rank's
    gathers: range
    rows: slice
    spread: Spread
    columns: np.ndarray  # (shots, length): each trace's column of the spread's Sᵀ
    inverse_weight: np.ndarray  # W⁻¹, (unknowns, shots)
    decay: np.ndarray | None  # the part of W⁻¹ that follows a damped wave's energy
    propagator: Propagator = field(init=False)
    sources: sparse.csr_array = field(init=False)  # p, a row a shot, over the whole domain


class Shots:
    """Fields are flat arrays that hold an (unknowns, shots) block for each batch."""

    def __init__(
        self,
        batches: list[Batch],
        traces: Traces,
        weights: np.ndarray,
        slab: Slab,
        ranks: Ranks,
        dtype: type,
    ) -> None:
        self.batches, self.traces, self.weights = batches, traces, weights
        self.slab, self.ranks, self.dtype = slab, ranks, dtype
        self.size = slab.size * len(weights)
        widest = max((len(batch.gathers) for batch in batches), default=0)
        self._scratch: np.ndarray = np.empty(slab.size * widest, dtype)

    def zeros(self) -> np.ndarray:
        return np.zeros(self.size, self.dtype)

    def blocks(self, *fields: np.ndarray) -> Iterator[tuple]:
        """Each batch, with its block of every field."""
        n = self.slab.size
        for batch in self.batches:
            part = slice(n * batch.rows.start, n * batch.rows.stop)
            yield batch, *(values[part].reshape(n, -1) for values in fields)

    def use(self, propagators: Sequence[Propagator], interpolation: Interpolation) -> None:
        """Computes S from factored operators, one for each of this rank's frequencies."""
        for frequency, propagator in enumerate(propagators):
            batches = [batch for batch in self.batches if batch.frequency == frequency]
            sources = propagator.helmholtz.sources(self.traces.sources, interpolation)
            for batch in batches:
                batch.propagator = propagator
                batch.sources = sources[batch.gathers.start : batch.gathers.stop]
            spreads = list(dict.fromkeys(batch.spread for batch in batches))
            self._share_sensitivity(propagator, spreads, interpolation)

    @phase("S")
    def _share_sensitivity(
        self, propagator: Propagator, spreads: list[Spread], interpolation: Interpolation
    ) -> None:
        """In each round, every shot group solves for some receivers and passes them on."""
        peers, used = self.ranks.peers, self.traces.receivers_of(range(len(self.traces.sources)))
        rows = propagator.helmholtz.receivers(self.traces.receivers, interpolation)
        rounds = -(-len(used) // (RECEIVERS_AT_ONCE * peers.size))
        for turn in np.array_split(used, rounds):
            pieces = [turn[share(len(turn), peers.size, peer)] for peer in range(peers.size)]
            own = (
                propagator.sensitivity(rows[pieces[peers.rank]])
                if pieces[peers.rank].size
                else None
            )
            for peer, piece in enumerate(pieces):
                if not piece.size:
                    continue
                shape = self.slab.size, len(piece)
                block = (
                    own if peer == peers.rank and own is not None else np.empty(shape, self.dtype)
                )
                peers.fill(block, peer)
                for spread in spreads:
                    wanted = np.isin(piece, spread.receivers)
                    first = np.searchsorted(spread.receivers, piece[0])
                    part = block if wanted.all() else block[:, wanted]
                    spread.sensitivity[:, first : first + part.shape[1]] = part

    def predicted(self) -> np.ndarray:
        """g = S p: the traces of unit point sources, not weighted."""
        traces = np.zeros(self.weights.shape, complex)
        for batch in self.batches:
            recorded = batch.propagator.sample(batch.sources, batch.spread.sensitivity)
            traces[batch.rows] = np.take_along_axis(recorded, batch.columns, 1)
        return traces

    @phase("products with S")
    def record(self, sources: np.ndarray) -> np.ndarray:
        """S sources"""
        traces = np.zeros(self.weights.shape, complex)
        for batch, block in self.blocks(sources):
            recorded = block.T @ batch.spread.sensitivity
            traces[batch.rows] = np.take_along_axis(recorded, batch.columns, 1)
        return self.ranks.factor_group.sum(traces * self.weights)

    @phase("products with S")
    def back_propagate(self, traces: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Sᴴ traces"""
        traces = traces * self.weights
        for batch, block in self.blocks(out):
            y = np.zeros((len(batch.spread.receivers), len(batch.gathers)), complex)
            np.add.at(y, (batch.columns, np.arange(y.shape[1])[:, None]), traces[batch.rows])
            # conj(Sᵀ) y as one real product, so that S is neither conjugated nor copied.
            pairs = np.stack([y, -1j * y], axis=1).reshape(-1, y.shape[1])
            pairs = pairs.astype(self.dtype)
            np.matmul(real(batch.spread.sensitivity), real(pairs), out=real(block))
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
        sums, nodes = np.zeros((2, self.slab.domain.size)), self.slab.nodes
        for batch, u, h in self.blocks(wavefield, half):
            coupling = batch.propagator.helmholtz.coupling[nodes]
            kernels.add_model_sums(real(u), real(h), batch.inverse_weight, coupling, sums[:, nodes])
        return sums

    @phase("pointwise")
    def advance(self, half: np.ndarray, increment: np.ndarray, wavefield: np.ndarray) -> np.ndarray:
        """W⁻¹ half + ω² δm u, written over `half`."""
        nodes = self.slab.nodes
        increment = self.slab.domain.extend(increment)[nodes]
        for batch, h, u in self.blocks(half, wavefield):
            contrast = (batch.propagator.helmholtz.coupling[nodes] * increment).astype(self.dtype)
            kernels.advance(real(h), batch.inverse_weight, contrast, real(u))
        return half
