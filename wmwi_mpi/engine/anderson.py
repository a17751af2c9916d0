"""Safeguarded Anderson acceleration of the iteration e ← G(e).

The coefficients are real, because G is only real-linear, and they minimise Σ W |G(e) − e|².
"""

import numpy as np

from wmwi_mpi.engine import kernels
from wmwi_mpi.engine.kernels import real
from wmwi_mpi.engine.sketch import Sketch
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.world import Group

RIDGE = 1e-4  # on the normalised Gram matrix: bounds the coefficients
RESTART = 2.0  # a residual this many times the best one empties the history


class Anderson:
    """Holds the last `depth` + 1 images G(e), and sketches of them and of their residuals."""

    def __init__(self, depth: int, size: int, dtype: type, sketch: Sketch, world: Group) -> None:
        self._sketch, self._world = sketch, world
        self._images: np.ndarray = np.empty((depth + 1, size), dtype)
        self._sketches, self._residuals = np.empty((2, depth + 1, sketch.size), sketch.dtype)
        self._current = np.empty(sketch.size, sketch.dtype)
        self._gram = np.zeros((depth + 1, depth + 1))
        self._kept: list[int] = []
        self._filled = 0
        self.norms: list[float] = []

    @phase("Anderson")
    def start(self, iterate: np.ndarray) -> None:
        self._kept, self._filled, self.norms = [], 0, []
        self._sketch(iterate, self._current)

    def room(self) -> np.ndarray:
        """Where the next image is to be built: in place of the oldest."""
        return self._images[self._slot()]

    @phase("Anderson")
    def mix(self, image: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The next iterate, from the image of the last one, which was built in `room()`."""
        slot = self._slot()
        self._kept = [k for k in self._kept if k != slot] + [slot]
        self._filled = filled = max(self._filled, slot + 1)
        self._sketch(image, self._sketches[slot])
        np.subtract(self._sketches[slot], self._current, out=self._residuals[slot])
        products = kernels.inner_products(self._residuals[:filled], self._residuals[slot])
        self._gram[slot, :filled] = self._gram[:filled, slot] = self._world.sum(products)
        self.norms.append(float(np.sqrt(self._gram[slot, slot])))

        best = min(self._kept, key=lambda k: self._gram[k, k])
        if not self._gram[slot, slot] <= RESTART**2 * self._gram[best, best]:
            self._kept = [best]
        coefficients = np.zeros(filled, self._sketch.dtype)
        coefficients[self._kept] = _coefficients(self._gram[np.ix_(self._kept, self._kept)])
        kernels.combine(coefficients, self._sketches, self._current)
        kernels.combine(coefficients, real(self._images), real(out))
        return out

    @property
    def trusted(self) -> bool:
        """Whether the last iterate's residual is near the smallest so far."""
        return len(self.norms) == 1 or self.norms[-1] <= RESTART * min(self.norms)

    def _slot(self) -> int:
        free = [k for k in range(len(self._images)) if k not in self._kept]
        return (free or self._kept)[0]


def _coefficients(gram: np.ndarray) -> np.ndarray:
    """Minimises aᵀ gram a with Σ a = 1."""
    norms = np.sqrt(gram.diagonal())
    if not norms.min() > 0:  # already at the fixed point
        return np.eye(len(gram))[np.argmin(norms)]
    normalised = gram / np.outer(norms, norms) + RIDGE * np.eye(len(gram))
    coefficients = np.linalg.solve(normalised, 1 / norms) / norms
    return coefficients / coefficients.sum()
