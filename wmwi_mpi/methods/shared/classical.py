"""The least-squares misfit of point sources, and its gradient by the adjoint-state method.

It takes two solves a shot and no S, so that its cost does not grow with the receivers.
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.engine.linearisation import Linearisation


class PointSources:
    """In one factored model. Every method is collective. `wavefield` is room for u."""

    def __init__(self, linear: Linearisation, wavefield: np.ndarray) -> None:
        self._linear, self._waves, self._wavefield = linear, linear.waves, wavefield
        traces = linear.problem.traces
        self._receivers = {}
        for batch, propagator in linear.waves.propagator.items():
            points, row = np.unique(traces.filled(batch.gathers), return_inverse=True)
            rows = propagator.equation.receivers(traces.receivers, points)
            shot = np.repeat(np.arange(len(batch.gathers)), traces.channels.shape[1])
            self._receivers[batch] = rows, row.ravel(), shot

    def radiate(self) -> np.ndarray:
        """g = P Ã⁻¹ p. The wavefields are kept for `model_sums`."""
        waves, predicted = self._waves, np.zeros(self._linear.weights.shape, complex)
        for batch, u in waves.shots.blocks(self._wavefield):
            (rows, row, shot), propagator = self._receivers[batch], waves.propagator[batch]
            radiated = propagator.radiate(waves.sources[batch])
            u[:] = propagator.wavefields(radiated)
            predicted[batch.rows].flat = propagator.read(rows, row, radiated, shot)
        return predicted * self._linear.weights

    def amplitudes(self, predicted: np.ndarray) -> np.ndarray:
        """The α that minimise ‖d − α g‖, as far as `source` leaves them free."""
        correlation = (predicted.conj() * self._linear.data).sum(axis=1)
        energy = (abs(predicted) ** 2).sum(axis=1)
        amplitudes = self._linear.amplitudes
        return amplitudes.given + amplitudes.fitted(correlation, energy)

    def model_sums(self, amplitudes: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """This rank's part of Σ Re(conj(L u) Ã⁻ᴴ Pᴴ residual) and Σ |L u|², with u = α Ã⁻¹ p:
        the first for each parameter, and then the second."""
        waves, count = self._waves, len(self._waves.model)
        sums = np.zeros((2 * count, self._linear.problem.setup.domain.size))
        strengths = residual.conj() * self._linear.weights * amplitudes[:, None]
        for batch, u in waves.shots.blocks(self._wavefield):
            (rows, row, shot), propagator = self._receivers[batch], waves.propagator[batch]
            shape = len(batch.gathers), rows.shape[0]
            traces = sparse.csr_array((strengths[batch.rows].ravel(), (shot, row)), shape)
            conjugate_adjoint = propagator.sensitivity(traces @ rows)
            for n, (coupling, field) in enumerate(waves.scattering(batch, u)):
                gradient = (coupling * np.einsum("is,is->i", field, conjugate_adjoint)).real
                energy = abs(coupling) ** 2 * (abs(field) ** 2 @ abs(amplitudes[batch.rows]) ** 2)
                propagator.slab.add(np.stack([gradient, energy]), sums[n::count])
        return sums
