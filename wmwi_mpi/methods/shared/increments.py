"""The increments among which L-BFGS and conjugate gradients search."""

import numpy as np

from wmwi_mpi.engine.problem import Problem

WATER_LEVEL = 1e-2  # of the mean illumination


class Increments:
    """δm = B x: blurred by `smoothing`, evened out by the illumination, and zero where frozen.

    A search over x is therefore one over δm that is preconditioned with B Bᵀ. `held` marks
    further nodes that are not to move. The water level is that for δm over its `units`.
    """

    def __init__(
        self,
        problem: Problem,
        illumination: np.ndarray,
        held: np.ndarray | bool = False,
        units: np.ndarray | float = 1.0,
    ) -> None:
        self._step, free = problem.step, problem.step.limits.free
        stack = self._smooth((illumination * free * units**2).reshape(-1, *free.shape))
        evened = [each + (WATER_LEVEL * each.mean() or 1) for each in stack]
        self._scale = np.where(held, 0, units * free / np.sqrt(evened))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._scale * self._smooth(x.reshape(self._scale.shape))

    def transposed(self, gradient: np.ndarray) -> np.ndarray:
        return self._smooth(self._scale * gradient).ravel()

    def _smooth(self, stack: np.ndarray) -> np.ndarray:
        return np.array([self._step.smooth(each, n) for n, each in enumerate(stack)])
