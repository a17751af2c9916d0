"""The wavefield-oriented half step: a sparse system as large as the grid, for each shot.

Ã = M⁻¹L + diag(k²) is dense. But L and M commute, so u = M v gives Ã u = B v with the sparse
B = L + diag(k²) M. The normal equations (PᴴP / μ + Ãᴴ W Ã) u = Pᴴ d / μ + Ãᴴ W (α p − e) become

    [ Bᴴ W B   (P M)ᴴ ] [ v ]   [ Bᴴ W (α p − e) ]
    [ P M       −μ    ] [ z ] = [ d              ]

The traces stay as unknowns z, because PᴴP would join all the nodes around each receiver.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.shots import Batch
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.wave.helmholtz import Helmholtz
from wmwi_mpi.wave.solvers.base import Solver


@phase("source-space systems")
def solve(
    problem: Problem,
    slowness: np.ndarray,
    amplitudes: np.ndarray,
    multiplier: np.ndarray,
    half: np.ndarray,
    wavefield: np.ndarray,
) -> None:
    """Fills in u and λ½ = W (Ã u − α p + e). `wavefield` may be the multiplier."""
    for batch, e, h, u in problem.shots.blocks(multiplier, half, wavefield):
        systems = _Systems(problem, batch, slowness)
        for shot, row in enumerate(range(batch.rows.start, batch.rows.stop)):
            sources = amplitudes[row] * batch.sources[[shot]].toarray()[0] - e[:, shot]
            u[:, shot], h[:, shot] = systems.solve(shot, row, sources)


class _Systems:
    """One batch's. Only the latest factorisation is held, and serves the next shot if it can."""

    def __init__(self, problem: Problem, batch: Batch, slowness: np.ndarray) -> None:
        self._problem, self._batch, helmholtz = problem, batch, batch.propagator.helmholtz
        self._mass, self._operator = helmholtz.mass().to_csr(), _substituted(helmholtz, slowness)
        points = problem.traces.receivers[batch.spread.points]
        self._receivers = helmholtz.receivers(points, problem.settings.interpolation) @ self._mass
        self._factored: list[np.ndarray] = []

    def solve(self, shot: int, row: int, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem, operator = self._problem, self._operator
        weight = 1 / self._batch.inverse_weight[:, shot].astype(float)
        traces = self._batch.reading.columns[shot], problem.shots.weights[row]
        parts = [weight, *traces, problem.hessian.damping[row]]
        if not (self._factored and all(map(np.array_equal, parts, self._factored))):
            self._factor(*parts)
            self._factored = parts
        right = np.concatenate([operator.conj().T @ (weight * sources), problem.data[row]])
        v = self._factors.solve(right)[: len(sources)]
        return self._mass @ v, weight * (operator @ v - sources)

    def _factor(
        self, weight: np.ndarray, columns: np.ndarray, roots: np.ndarray, damping: np.ndarray
    ) -> None:
        self.__dict__.pop("_factors", None)
        normal = self._operator.conj().T @ sparse.diags_array(weight) @ self._operator
        receivers = sparse.diags_array(roots) @ self._receivers[columns]
        corner = sparse.diags_array(np.full(len(columns), -damping))
        matrix = sparse.block_array([[normal, receivers.conj().T], [receivers, corner]])
        Solver.factorisations += 1
        # Both diagonal blocks are definite, so any symmetric order will do without pivoting.
        self._factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )


def _substituted(helmholtz: Helmholtz, slowness: np.ndarray) -> sparse.csr_array:
    """B = C⁻¹ Aᵀ C, since C L and C M are symmetric."""
    stretch, matrix = helmholtz.stretch, helmholtz.matrix(slowness).to_csr()
    return (sparse.diags_array(1 / stretch) @ matrix.T @ sparse.diags_array(stretch)).tocsr()
