"""A survey's waves at one frequency, and how they change with the squared slowness m.

With Ã u = p and d = P u, a change δm gives δd = −P Ã⁻¹ (δm L u).
"""

import numpy as np
from scipy import sparse

from wmwi_mpi.wave.propagator import Propagator


class Born:
    """It keeps the wavefields of its `shots`. Trace n runs from `sources[shot[n]]` to
    `receivers[channel[n]]`. Every method is collective over the propagator's factor group.

    The model's edges continue into the absorbing layers. Without `layers`, a change does not."""

    def __init__(
        self,
        propagator: Propagator,
        sources: np.ndarray,
        shot: np.ndarray,
        receivers: np.ndarray,
        channel: np.ndarray,
        layers: bool = True,
    ) -> None:
        self._propagator, equation = propagator, propagator.equation
        self.shots, self._shot = np.unique(shot, return_inverse=True)
        points, self._row = np.unique(channel, return_inverse=True)
        self._receivers = equation.receivers(receivers, points)
        self.wavefields = fields = propagator.radiate(equation.sources(sources, self.shots))
        self._coupling, stencil = equation.derivative("velocity")
        if not layers:
            self._coupling = self._coupling * equation.domain.inside()[propagator.slab.nodes]
        fields = propagator.wavefields(fields)
        self._incident = fields if stencil is None else propagator.apply(stencil, fields)

    def traces(self) -> np.ndarray:
        """P u"""
        return self._read(self.wavefields)

    def scattered(self, change: np.ndarray) -> np.ndarray:
        """δd, for a δm on the grid."""
        contrast = -self._coupling * self._propagator.slab.extend(change)
        sources = (contrast[:, None] * self._incident).astype(self._incident.dtype)
        return self._read(self._propagator.respond(sources))

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        """The adjoint of `scattered`: this rank's part, on the grid."""
        products = np.einsum("is,is->i", *self._with_receiver_fields(traces))
        return self._on_grid(-(self._coupling * products).real)

    def power(self, traces: np.ndarray) -> np.ndarray:
        """For traces of random phase, an estimate of the diagonal of JᴴJ that they weight."""
        incident, received = (abs(each) ** 2 for each in self._with_receiver_fields(traces))
        return self._on_grid(abs(self._coupling) ** 2 * np.einsum("is,is->i", incident, received))

    def _read(self, fields: np.ndarray) -> np.ndarray:
        return self._propagator.read(self._receivers, self._row, fields, self._shot)

    def _with_receiver_fields(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L u and Ã⁻ᵀ Pᵀ conj(traces), of the shots that are not silent."""
        used = np.flatnonzero(traces)
        shots, shot = np.unique(self._shot[used], return_inverse=True)
        if not used.size:
            return self._incident[:, :0], self._incident[:, :0]
        shape = len(shots), self._receivers.shape[0]
        rows = sparse.csr_array((traces[used].conj(), (shot, self._row[used])), shape)
        is_all = len(shots) == self._incident.shape[1]
        incident = self._incident if is_all else self._incident[:, shots]
        return incident, self._propagator.sensitivity(rows @ self._receivers)

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        slab = self._propagator.slab
        slab.add(values, total := np.zeros(slab.domain.whole.size))
        return slab.domain.whole.fold(total)
