"""Safeguarded Anderson acceleration of the iteration e ← G(e).

The coefficients are real, because G is only real-linear, and they minimise Σ W |G(e) − e|².
"""

import numpy as np

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.history import History
from wmwi_mpi.engine.sketch import Sketch
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group

RIDGE = 1e-4  # on the normalised Gram matrix: bounds the coefficients
RESTART = 2.0  # a residual this many times the best one empties the history


class Anderson:
    """Holds the newest image G(e) and a history before it, with sketches of them and of their
    residuals. The newest has the last slot."""

    def __init__(self, history: History, sketch: Sketch, world: Group) -> None:
        depth, size = history.shape
        self._history, self._sketch, self._world, self._newest = history, sketch, world, depth
        self.room: np.ndarray = np.empty(size, history.dtype)  # for the next image
        self._sketches, self._residuals = np.empty((2, depth + 1, sketch.size), sketch.dtype)
        self._current = np.empty(sketch.size, sketch.dtype)
        self._gram = np.zeros((depth + 1, depth + 1))
        self._kept: list[int] = []  # slots, by age
        self.norms: list[float] = []

    @phase("Anderson")
    def start(self, iterate: np.ndarray) -> None:
        self._kept, self.norms = [], []
        self._sketch(iterate, self._current)

    @phase("Anderson")
    def mix(self, image: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The next iterate, from the image of the last one."""
        newest, gram = self._newest, self._gram
        used = [*self._kept, newest]
        self._sketch(image, self._sketches[newest])
        np.subtract(self._sketches[newest], self._current, out=self._residuals[newest])
        products = kernels.inner_products(self._residuals, np.array(used), newest)
        gram[newest, used] = gram[used, newest] = self._world.sum(products)
        self.norms.append(float(np.sqrt(gram[newest, newest])))

        best = min(used, key=lambda k: gram[k, k])
        if not gram[newest, newest] <= RESTART**2 * gram[best, best]:
            used = [best]
        coefficients = np.zeros(newest + 1, self._sketch.dtype)
        coefficients[used] = _coefficients(gram[np.ix_(used, used)])
        kernels.combine(coefficients, self._sketches, self._current)
        self._history.combine(coefficients, image, out, self._keep(used))
        return out

    @property
    def trusted(self) -> bool:
        """Whether the last iterate's residual is near the smallest so far."""
        return len(self.norms) == 1 or self.norms[-1] <= RESTART * min(self.norms)

    def _keep(self, used: list[int]) -> int:
        """The slot that the newest moves to: a free one, the oldest's, or −1 if it is dropped."""
        newest = self._newest
        self._kept = older = [k for k in used if k != newest]
        if not newest or newest not in used:
            return -1
        slot = next((k for k in range(newest) if k not in older), None)
        slot = older.pop(0) if slot is None else slot
        older.append(slot)
        for rows in self._sketches, self._residuals, self._gram, self._gram.T:
            rows[slot] = rows[newest]
        return slot


def _coefficients(gram: np.ndarray) -> np.ndarray:
    """Minimises aᵀ gram a with Σ a = 1."""
    norms = np.sqrt(gram.diagonal())
    if not norms.min() > 0:  # already at the fixed point
        return np.eye(len(gram))[np.argmin(norms)]
    normalised = gram / np.outer(norms, norms) + RIDGE * np.eye(len(gram))
    coefficients = np.linalg.solve(normalised, 1 / norms) / norms
    return coefficients / coefficients.sum()
