"""The increments among which L-BFGS and conjugate gradients search."""

import numpy as np

from wmwi_mpi.engine.problem import Problem

WATER_LEVEL = 1e-2  # of the mean illumination


class Increments:
    """δm = B x: blurred by `smoothing`, evened out by the illumination, and zero where frozen.

    A search over x is therefore one over δm that is preconditioned with B Bᵀ. `held` marks
    further nodes that are not to move. These searches serve one parameter.
    """

    def __init__(
        self, problem: Problem, illumination: np.ndarray, held: np.ndarray | bool = False
    ) -> None:
        self._smooth, free = problem.step.smooth, problem.step.limits.free
        illumination = self._smooth(illumination * free)
        level = WATER_LEVEL * illumination.mean() or 1
        self._scale = np.where(held, 0, free / np.sqrt(illumination + level)).reshape(
            1, *free.shape
        )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._scale * self._smooth(x.reshape(self._scale.shape[1:]))

    def transposed(self, gradient: np.ndarray) -> np.ndarray:
        return self._smooth((self._scale * gradient)[0]).ravel()
