"""This rank's shots in one factored model, as linear operators between sources, fields and δm.

δm is a stack, with the change of each inverted parameter's unknown on the grid. L u is how a
wavefield scatters at it: δÃ u = Σ δm L u.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from wmwi_mpi.config.methods import METHODS
from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.model_step import pairs
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.shots import Batch, Operator
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import share
from wmwi_mpi.survey.divided import collected
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.wave.equations.base import Derivative, WaveEquation
from wmwi_mpi.wave.equations.choice import EQUATIONS
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.modelling import recorded
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.sampling import Instruments

RECEIVERS_AT_ONCE = 64


class Waves:
    """Making it factors Ã, and for most methods computes S. The factors and S then belong to it,
    in place of the problem's earlier waves. Every method is collective.

    model: the inverted parameters' unknowns, stacked
    """

    def __init__(
        self,
        problem: Problem,
        equations: Sequence[WaveEquation],
        fitted: np.ndarray,
        model: np.ndarray,
    ) -> None:
        """The equations, one for each operator, have been `fitted` to a model near this one."""
        self.problem, self.model, self._fitted = problem, model, fitted
        self.shots = shots = problem.shots
        names, sources = problem.settings.parameters, problem.traces.sources
        change = None if model is fitted else dict(zip(names, model - fitted, strict=True))
        self.propagators = [
            Propagator(equation, solver, shots.ranks.factor_group, change)
            for equation, solver in zip(equations, problem.solvers, strict=True)
        ]
        self.propagator: dict[Batch, Propagator] = {}
        self.sources: dict[Batch, sparse.csr_array] = {}  # p, a row a shot, over the whole window
        for operator, propagator in zip(shots.operators, self.propagators, strict=True):
            for batch in operator.batches:
                self.propagator[batch] = propagator
                self.sources[batch] = propagator.equation.sources(sources, batch.gathers)
            if METHODS[problem.settings.method].data_space:
                self._sense(operator, propagator)

    @classmethod
    def of(cls, problem: Problem, present: Fields) -> "Waves":
        """In the starting model with these fields, which lie on its grid."""
        medium = Medium.of(problem.start, problem.setup.domain, present, problem.ranks.world)
        kind, interpolation = EQUATIONS[medium.domain.equation], problem.settings.interpolation
        instruments = Instruments.of(problem.data, interpolation, problem.traces.radiating)
        equations = [
            kind(medium, problem.frequencies[operator.frequency], operator.slab, instruments)
            for operator in problem.shots.operators
        ]
        model = np.array([medium.unknowns[name] for name in problem.settings.parameters])
        return cls(problem, equations, model, model)

    def at(self, model: np.ndarray) -> "Waves":
        """With the same stencils and absorbing layers, so that Ã stays linear in the model."""
        return Waves(
            self.problem, [each.equation for each in self.propagators], self._fitted, model
        )

    @functools.cached_property
    def predicted(self) -> np.ndarray:
        """g = S p: (rows, length), the traces of unit point sources, not weighted."""
        traces = np.zeros(self.problem.weights.shape, complex)
        for points, batch in ((o.points, b) for o in self.shots.operators for b in o.batches):
            propagator, sources = self.propagator[batch], self.sources[batch]
            if propagator.is_nodal:
                found = propagator.sample(sources, batch.spread.sensitivity)
            else:  # S takes stresses, and a force is none
                rows = propagator.equation.receivers(points, batch.spread.points)
                found = propagator.sample(rows, propagator.radiate(sources)).T
            traces[batch.rows] = batch.reading(found)
        return traces

    def all_predicted(self) -> np.ndarray:
        """The same at the true receivers, for every gather, laid out as the data's values."""
        data, speaks = self.problem.data, self.shots.ranks.factor_group.is_root
        return collected(data, len(data.values), (each for each in self._traces() if speaks))

    def _traces(self) -> Iterator[tuple[np.ndarray | int, np.ndarray, np.ndarray]]:
        """Those that this rank predicts, with their frequency and their places in the data."""
        problem, traces = self.problem, self.problem.division.traces
        if (
            problem.division.is_complete
            and METHODS[problem.settings.method].data_space
            and not self.shots.is_interpolated
        ):
            rows, own = np.nonzero((places := problem.places) >= 0)
            yield problem.frequency[rows], places[rows, own], self.predicted[rows, own]
        else:
            numbers = self.shots.ranks.frequencies(len(problem.data.values))
            for operator, propagator in zip(self.shots.operators, self.propagators, strict=True):
                rows, own = np.nonzero(traces.places[operator.modelled] >= 0)
                gather = operator.modelled[rows]
                ends = traces.sources, gather, traces.receivers, traces.channels[gather, own]
                found = recorded(propagator, *ends, problem.setup.batch)
                yield numbers[operator.frequency], traces.places[gather, own], found

    @phase("pointwise")
    def wavefield(
        self, amplitudes: np.ndarray, half: np.ndarray, multiplier: np.ndarray, out: np.ndarray
    ) -> np.ndarray:
        """Ã⁻¹ (α p + W⁻¹ half − multiplier). `out` may be the multiplier."""
        for batch, h, e, u in self.shots.blocks(half, multiplier, out):
            sources = self.shots.scratch[: u.size].reshape(u.shape)
            kernels.source_extension(real(h), batch.inverse_weight, real(e), real(sources))
            points = self.sources[batch].astype(complex)
            points.data *= np.repeat(amplitudes[batch.rows], np.diff(points.indptr))
            self.propagator[batch].solve(sources, u, points)
        return out

    @phase("pointwise")
    def model_sums(self, wavefield: np.ndarray, half: np.ndarray) -> np.ndarray:
        """This rank's part, over the whole domain, of each parameter's Σ Re(conj(L u) half), then
        of each one's Σ W |L u|², and then of Σ W Re(conj(L u) L' u) for each of their `pairs`."""
        count = len(self.model)
        sums = np.zeros((2 * count + len(pairs(count)), self.shots.slab.domain.whole.size))
        for batch, u, h in self.shots.blocks(wavefield, half):
            part, weight = np.zeros((len(sums), len(u))), batch.inverse_weight
            each = [(coupling, real(field)) for coupling, field in self.scattering(batch, u)]
            for n, (coupling, field) in enumerate(each):
                kernels.add_model_sums(field, real(h), weight, coupling, part[n], part[count + n])
            for row, (one, other) in zip(part[2 * count :], pairs(count), strict=True):
                kernels.add_overlap(*each[one], *each[other], weight, row)
            self.propagator[batch].slab.add(part, sums)
        return sums

    @phase("pointwise")
    def advance(self, half: np.ndarray, increment: np.ndarray, wavefield: np.ndarray) -> np.ndarray:
        """W⁻¹ half + δm L u, written over `half`."""
        for batch, h, u in self.shots.blocks(half, wavefield):
            first, *others = self.contrasts(batch, increment, u)
            kernels.advance(real(h), batch.inverse_weight, first[0], real(first[1]))
            for contrast, field in others:
                kernels.add_scaled(real(h), contrast, real(field))
        return half

    def scattering(
        self, batch: Batch, block: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each parameter, a factor on each unknown and a block, whose product is L block."""
        propagator = self.propagator[batch]
        for coupling, stencil in self._derivatives[propagator]:
            yield coupling, block if stencil is None else propagator.apply(stencil, block)

    def contrasts(
        self, batch: Batch, increment: np.ndarray, block: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The same, with δm in the factors."""
        slab = self.propagator[batch].slab
        for change, (coupling, field) in zip(increment, self.scattering(batch, block), strict=True):
            yield (coupling * slab.extend(change)).astype(block.dtype), field

    @functools.cached_property
    def _derivatives(self) -> dict[Propagator, list[Derivative]]:
        names = self.problem.settings.parameters
        return {each: list(map(each.equation.derivative, names)) for each in self.propagators}

    @phase("S")
    def _sense(self, operator: Operator, propagator: Propagator) -> None:
        """Computes S. In each round, all of the team solve for some points and pass them on."""
        team, spreads = self.shots.team, dict.fromkeys(b.spread for b in operator.batches)
        rounds = -(-len(operator.solved) // (RECEIVERS_AT_ONCE * team.size))
        for turn in np.array_split(operator.solved, rounds):
            pieces = [turn[share(len(turn), team.size, peer)] for peer in range(team.size)]
            if (mine := pieces[team.rank]).size:
                own = propagator.sensitivity(propagator.equation.receivers(operator.points, mine))
            for peer, piece in enumerate(pieces):
                if not piece.size:
                    continue
                shape = self.shots.slab.size, len(piece)
                block = own if peer == team.rank else np.empty(shape, self.shots.dtype)
                team.fill(block, peer)
                for spread in spreads:
                    wanted = np.isin(piece, spread.points)
                    first = np.searchsorted(spread.points, piece[0])
                    part = block if wanted.all() else block[:, wanted]
                    spread.sensitivity[:, first : first + part.shape[1]] = part
