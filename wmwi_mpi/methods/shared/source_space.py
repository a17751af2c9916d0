"""The wavefield-oriented half step: a sparse system as large as the grid, for each shot.

Ã is dense, but with the equation's sparse pencil, u = M v gives Ã u = B v. The normal equations
(PᴴP / μ + Ãᴴ W Ã) u = Pᴴ d / μ + Ãᴴ W (α p − e) become

    [ Bᴴ W B   (P M)ᴴ ] [ v ]   [ Bᴴ W (α p − e) ]
    [ P M       −μ    ] [ z ] = [ d              ]

The traces stay as unknowns z, because PᴴP would join all the nodes around each receiver.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.shots import Batch
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.solvers.base import Solver


@phase("source-space systems")
def solve(
    linear: Linearisation,
    amplitudes: np.ndarray,
    multiplier: np.ndarray,
    half: np.ndarray,
    wavefield: np.ndarray,
) -> None:
    """Fills in u and λ½ = W (Ã u − α p + e). `wavefield` may be the multiplier."""
    for batch, e, h, u in linear.problem.shots.blocks(multiplier, half, wavefield):
        systems = _Systems(linear, batch)
        for shot, row in enumerate(range(batch.rows.start, batch.rows.stop)):
            sources = (
                amplitudes[row] * linear.waves.sources[batch][[shot]].toarray()[0] - e[:, shot]
            )
            u[:, shot], h[:, shot] = systems.solve(shot, row, sources)


class _Systems:
    """One batch's. Only the latest factorisation is held, and serves the next shot if it can."""

    def __init__(self, linear: Linearisation, batch: Batch) -> None:
        self._linear, self._batch, propagator = linear, batch, linear.waves.propagator[batch]
        self._operator, self._mass = propagator.equation.pencil(propagator.change)
        points = linear.problem.traces.receivers
        self._receivers = propagator.equation.receivers(points, batch.spread.points) @ self._mass
        self._factored: list[np.ndarray] = []

    def solve(self, shot: int, row: int, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        linear, operator = self._linear, self._operator
        weight = 1 / self._batch.inverse_weight[:, shot].astype(float)
        traces = self._batch.reading.columns[shot], linear.weights[row]
        parts = [weight, *traces, linear.hessian.penalty[row]]
        if not (self._factored and all(map(np.array_equal, parts, self._factored))):
            self._factor(*parts)
            self._factored = parts
        right = np.concatenate([operator.conj().T @ (weight * sources), linear.data[row]])
        v = self._factors.solve(right)[: len(sources)]
        return self._mass @ v, weight * (operator @ v - sources)

    def _factor(
        self, weight: np.ndarray, columns: np.ndarray, roots: np.ndarray, penalty: np.ndarray
    ) -> None:
        self.__dict__.pop("_factors", None)
        normal = self._operator.conj().T @ sparse.diags_array(weight) @ self._operator
        receivers = sparse.diags_array(roots) @ self._receivers[columns]
        corner = sparse.diags_array(np.full(len(columns), -penalty))
        matrix = sparse.block_array([[normal, receivers.conj().T], [receivers, corner]])
        Solver.factorisations += 1
        # Both diagonal blocks are definite, so any symmetric order will do without pivoting.
        self._factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
