"""Forming and diagonalising each shot's Q = S W⁻¹ Sᴴ, as large as its aperture in wavelengths.

With G the Gram matrix of the columns that a shot's traces are read from, and U R the weighted
reading, Q = U (R G Rᵀ) Uᵀ. Q spans more decades than single precision holds, so only
nodes whose rounding μ hides are summed in that.
"""

import functools

import numpy as np
from scipy.linalg import eigh, eigvalsh, qr

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.shots import Batch, Shots, Spread
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.wave.products import TERMS

POWER_STEPS = 5
# The W⁻¹, without its decay, whose rounding is a hundredth of μ; and more would save little.
LIGHT_PER_MU, LIGHTEST = 1e5, 10.0
CHUNK = 4096  # unknowns at a time, so that their rows of Sᵀ stay in the cache


def decompose(
    shots: Shots, weights: np.ndarray, least_mu: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Λ, V and the scale of μ, for this rank's turns among the rows of its factor group. A shot
    that reaches fewer patterns than others has zeros in V."""
    group, (rows, length) = shots.ranks.factor_group, weights.shape
    rank = min(max((batch.reading.widest for batch in shots.batches), default=1), length)
    count = len(range(group.rank, rows, group.size))
    values, scales = np.zeros((count, rank)), np.zeros(count)
    vectors = np.zeros((count, length, rank), complex)
    light = min(LIGHT_PER_MU * least_mu, LIGHTEST) * (shots.dtype == np.complex64)

    @functools.lru_cache(maxsize=1)
    def unweighted(spread: Spread) -> np.ndarray:
        return _whole(group.sum(_gram(spread.sensitivity)))

    for batch in shots.batches:
        # An undamped W⁻¹ is 1 but near the shot, which makes Q a local update of S Sᴴ.
        floor = int(batch.decay is None)
        grams = _grams(batch, floor, light)
        shared = unweighted(batch.spread) if floor else None
        damped = None if floor else _damped_scales(batch, weights[batch.rows], group)
        previous = None
        for shot, row in enumerate(range(batch.rows.start, batch.rows.stop)):
            # All sums come first in each turn, so that the ranks then diagonalise side by side.
            if not shot % group.size:
                turn = [group.sum(gram) for gram in grams[shot : shot + group.size]]
            place, owner = divmod(row, group.size)
            if owner != group.rank:
                continue
            reading = _Weighted(batch.reading.matrix(shot), weights[row])
            matrix = reading.around(_whole(turn[shot % group.size]))
            if shared is not None:
                columns = batch.reading.columns[shot]
                plain = reading.around(shared[np.ix_(columns, columns)])
                same = previous is not None and np.array_equal(plain, previous)
                scales[place] = scales[place - 1] if same else eigvalsh(plain)[-1] or 1.0
                matrix, previous = plain + matrix, plain
            elif damped is not None:
                scales[place] = damped[shot]
            size = len(matrix)
            values[place, :size], found = eigh(matrix, driver="evd", check_finite=False)
            vectors[place, :, :size] = reading.to_traces(found)
    return values.clip(0), vectors, scales


class _Weighted:
    """One shot's weighted reading as U R. Where each trace has its own column, U is I."""

    def __init__(self, matrix: np.ndarray | None, weights: np.ndarray) -> None:
        self._u, self._r = None, weights
        if matrix is not None:
            self._u, self._r = qr(weights[:, None] * matrix, mode="economic", check_finite=False)

    def around(self, gram: np.ndarray) -> np.ndarray:
        return gram * np.outer(self._r, self._r) if self._u is None else self._r @ gram @ self._r.T

    def to_traces(self, vectors: np.ndarray) -> np.ndarray:
        if self._u is None:
            return vectors
        return (self._u @ real(np.ascontiguousarray(vectors))).view(complex)


def _gram(sensitivity: np.ndarray) -> np.ndarray:
    """The upper triangle of S Sᴴ."""
    size, count = sensitivity.shape
    gram, rows = np.zeros((count, count), complex), np.empty((TERMS, count), complex)
    kernels.add_gram(
        real(sensitivity), np.ones(size, real(sensitivity).dtype), np.arange(count), gram, rows
    )
    return gram


def _grams(batch: Batch, floor: int, light: float) -> list[np.ndarray]:
    """The upper triangle of S (W⁻¹ − floor) Sᴴ, in each shot's own columns."""
    each = batch.reading.columns
    grams = [np.zeros((len(columns),) * 2, complex) for columns in each]
    for nodes in _chunks(batch):
        part = real(batch.spread.sensitivity[nodes])
        inverse = batch.inverse_weight[nodes]
        decay = inverse.dtype.type(1) if batch.decay is None else batch.decay[nodes]
        limits = np.broadcast_to(light * decay, inverse.shape)
        weights, is_used = kernels.gram_weights(inverse, floor, batch.quadrature[nodes], limits)
        for kind, shot in np.argwhere(is_used):
            rows = np.empty((TERMS, len(each[shot])), (complex, np.complex64)[kind])
            own = -weights[shot] if kind else weights[shot]
            kernels.add_gram(part, own, each[shot], grams[shot], rows)
    return grams


def _chunks(batch: Batch) -> list[np.ndarray | slice]:
    """Slices where every node counts, since they spare a copy of S."""
    nodes = np.flatnonzero(batch.quadrature)
    chunks = [slice(start, start + CHUNK) for start in range(0, len(nodes), CHUNK)]
    return [chunk if len(nodes) == len(batch.quadrature) else nodes[chunk] for chunk in chunks]


def _damped_scales(batch: Batch, weights: np.ndarray, factor_group: Group) -> np.ndarray:
    """Each shot's largest eigenvalue of S diag(decay) Sᴴ, by a few steps of the power method."""
    assert batch.decay is not None
    sensitivity, chunks = batch.spread.sensitivity, _chunks(batch)
    y = weights * np.exp(2j * np.pi * np.random.default_rng(0).random(weights.shape[1]))
    y = ratio(y, abs(y))
    for _ in range(POWER_STEPS):
        y = ratio(y, np.linalg.norm(y, axis=1, keepdims=True))
        spread = batch.reading.transposed((weights * y).conj()).T.astype(sensitivity.dtype)
        sums = np.zeros(spread.shape[::-1], complex)
        for nodes in chunks:
            part = sensitivity[nodes]
            density = batch.decay[nodes] * batch.quadrature[nodes, None]
            sums += ((part @ spread).conj() * density).T @ part
        y = weights * factor_group.sum(batch.reading(sums))
    norms = np.linalg.norm(y, axis=1)
    return np.where(norms > 0, norms, 1)


def _whole(upper: np.ndarray) -> np.ndarray:
    return upper + np.triu(upper, 1).conj().T
