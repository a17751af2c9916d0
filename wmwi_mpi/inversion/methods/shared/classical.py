"""The least-squares misfit of point sources, and its gradient by the adjoint-state method.

It takes two solves a shot and no S, so that its cost does not grow with the receivers.
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.inversion.problem.problem import Problem


class PointSources:
    """Every method is collective, and works in the model that the propagators have factored."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._shots = problem, problem.shots
        points, kind = problem.traces.receivers, problem.settings.interpolation
        self._receivers = [p.helmholtz.receivers(points, kind) for p in problem.propagators]
        self._wavefield = problem.shots.zeros()

    def radiate(self) -> np.ndarray:
        """g = P Ã⁻¹ p. The wavefields are kept for `model_sums`."""
        predicted = np.zeros(self._shots.weights.shape, complex)
        for batch, u in self._shots.blocks(self._wavefield):
            u[:] = batch.propagator.radiate(batch.sources)
            receivers = self._receivers[batch.frequency][batch.spread.receivers]
            recorded = batch.propagator.sample(receivers, u).T
            predicted[batch.rows] = np.take_along_axis(recorded, batch.columns, 1)
        return predicted * self._shots.weights

    def amplitudes(self, predicted: np.ndarray) -> np.ndarray:
        """The α that minimise ‖d − α g‖, as far as `source` leaves them free."""
        correlation = (predicted.conj() * self._problem.data).sum(axis=1)
        energy = (abs(predicted) ** 2).sum(axis=1)
        amplitudes = self._problem.amplitudes
        return amplitudes.given + amplitudes.fitted(correlation, energy)

    def model_sums(self, amplitudes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """This rank's part of Σ Re(conj(ω²u) Ã⁻ᴴ Pᴴ residual) and Σ |ω²u|², with u = α Ã⁻¹ p."""
        shots, nodes = self._shots, self._shots.slab.nodes
        sums = np.zeros((2, shots.slab.domain.size))
        strengths = residual.conj() * shots.weights * amplitudes[:, None]
        for batch, u in shots.blocks(self._wavefield):
            shot = np.repeat(np.arange(len(batch.gathers)), batch.columns.shape[1])
            receiver = batch.spread.receivers[batch.columns].ravel()
            receivers = self._receivers[batch.frequency]
            shape = len(batch.gathers), receivers.shape[0]
            traces = sparse.csr_array((strengths[batch.rows].ravel(), (shot, receiver)), shape)
            conjugate_adjoint = batch.propagator.sensitivity(traces @ receivers)
            coupling = batch.propagator.helmholtz.coupling[nodes]
            sums[0, nodes] += (coupling * np.einsum("is,is->i", u, conjugate_adjoint)).real
            sums[1, nodes] += abs(coupling) ** 2 * (abs(u) ** 2 @ abs(amplitudes[batch.rows]) ** 2)
        return sums
