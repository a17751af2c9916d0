"""The least-squares misfit of point sources, and its gradient by the adjoint-state method.

It takes two solves a shot and no S, so that its cost does not grow with the receivers.
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.engine.problem import Problem


class PointSources:
    """Every method is collective, and works in the model that the propagators have factored."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._shots = problem, problem.shots
        traces, kind = problem.traces, problem.settings.interpolation
        self._receivers = {}
        for batch in problem.shots.batches:
            points, row = np.unique(traces.filled(batch.gathers), return_inverse=True)
            rows = batch.propagator.helmholtz.receivers(traces.receivers[points], kind)
            shot = np.repeat(np.arange(len(batch.gathers)), traces.channels.shape[1])
            self._receivers[batch] = rows, row.ravel(), shot
        self._wavefield = problem.shots.zeros()

    def radiate(self) -> np.ndarray:
        """g = P Ã⁻¹ p. The wavefields are kept for `model_sums`."""
        predicted = np.zeros(self._shots.weights.shape, complex)
        for batch, u in self._shots.blocks(self._wavefield):
            u[:] = batch.propagator.radiate(batch.sources)
            rows, row, shot = self._receivers[batch]
            predicted[batch.rows].flat = batch.propagator.read(rows, row, u, shot)
        return predicted * self._shots.weights

    def amplitudes(self, predicted: np.ndarray) -> np.ndarray:
        """The α that minimise ‖d − α g‖, as far as `source` leaves them free."""
        correlation = (predicted.conj() * self._problem.data).sum(axis=1)
        energy = (abs(predicted) ** 2).sum(axis=1)
        amplitudes = self._problem.amplitudes
        return amplitudes.given + amplitudes.fitted(correlation, energy)

    def model_sums(self, amplitudes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """This rank's part of Σ Re(conj(ω²u) Ã⁻ᴴ Pᴴ residual) and Σ |ω²u|², with u = α Ã⁻¹ p."""
        shots, sums = self._shots, np.zeros((2, self._problem.setup.domain.size))
        strengths = residual.conj() * shots.weights * amplitudes[:, None]
        for batch, u in shots.blocks(self._wavefield):
            (rows, row, shot), slab = self._receivers[batch], batch.propagator.slab
            shape = len(batch.gathers), rows.shape[0]
            traces = sparse.csr_array((strengths[batch.rows].ravel(), (shot, row)), shape)
            conjugate_adjoint = batch.propagator.sensitivity(traces @ rows)
            coupling = batch.propagator.helmholtz.coupling[slab.nodes]
            gradient = (coupling * np.einsum("is,is->i", u, conjugate_adjoint)).real
            energy = abs(coupling) ** 2 * (abs(u) ** 2 @ abs(amplitudes[batch.rows]) ** 2)
            slab.add(np.stack([gradient, energy]), sums)
        return sums
