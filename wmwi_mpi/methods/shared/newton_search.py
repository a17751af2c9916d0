"""What the three Newton schemes share: the step in the model, and its safeguards.

At a fixed model the equations of u and λ are linear. They are eliminated shot by shot, which
leaves a real symmetric system for δm, and conjugate gradients solve that.
"""

from collections.abc import Callable

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.methods.shared.increments import Increments
from wmwi_mpi.methods.shared.root_search import search_on_root
from wmwi_mpi.methods.shared.saddle import Point, Saddle

PROXIMITY = 1e-4  # Wm, as a part of the mean illumination
ITERATIONS, TOLERANCE = 15, 0.03  # of conjugate gradients
REACH = 0.25  # the largest relative change of the squared slowness in one step
LENGTHS = (1.0, 0.4, 0.1, 0.0)  # of a step, tried in turn


class Search:
    """Follows the model through one update. Every method is collective.

    linear:   the current model, factored
    total:    the increment so far
    saddle:   u and λ at the saddle point in the current model
    value:    the reduced objective there, with ½ ‖total‖²_Wm
    stalled:  no part of the last step lowered it, although that step began at the saddle
    """

    def __init__(self, linear: Linearisation) -> None:
        self.linear, problem, slowness = linear, linear.problem, linear.model
        self._problem, self._start, self._world = problem, slowness, problem.ranks.world
        self._gauss_newton = problem.settings.gauss_newton
        self._lagrangian = Saddle(linear, problem.prior())
        self.total, self.stalled, self._from_saddle = np.zeros_like(slowness), False, True
        self.saddle = Point(problem.shots.zeros(), problem.shots.zeros())
        self.value = self._solve()
        self._illumination = self._assembled(linear.waves.model_sums(*self.saddle)[1])
        self.proximity = PROXIMITY * self._illumination.mean()

    def step(self, point: Point) -> np.ndarray:
        """δm of the Newton step from (u, λ) = `point` in the current model, within bounds."""
        slowness, limits = self._start + self.total, self._problem.step.limits
        gradient, self._from_saddle = self.gradient(point), point is self.saddle

        def search(hessian: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            bound = np.where(gradient > 0, limits.lowest, limits.highest)
            held = np.isclose(slowness, bound, rtol=1e-9, atol=0)
            increments = Increments(self._problem, self._illumination[0], held)
            found = conjugate_gradients(hessian, gradient, increments, REACH * slowness)
            return limits.restrain(slowness, found)

        return search_on_root(self._world, lambda trial: self.hessian(point, trial), search)

    def gradient(self, point: Point) -> np.ndarray:
        """The model's equation after a step with δm = 0, which takes the fields to the saddle."""
        sums = self.linear.waves.model_sums
        gradient = sums(point.wavefield, self.saddle.multiplier)[0]
        if point is not self.saddle and not self._gauss_newton:
            gradient += sums(self.saddle.wavefield - point.wavefield, point.multiplier)[0]
        return self._assembled(gradient) + self.proximity * self.total

    def hessian(self, point: Point, increment: np.ndarray) -> np.ndarray:
        """Σ Re(conj(L u) δλ + conj(L δu) λ) + Wm δm"""
        self._problem.heed_stop()
        sums = self.linear.waves.model_sums
        change = self._lagrangian.response(self.linear, point, increment, self._gauss_newton)
        product = sums(point.wavefield, change.multiplier)[0]
        if not self._gauss_newton:
            product += sums(change.wavefield, point.multiplier)[0]
        return self._assembled(product) + self.proximity * increment

    def fields(self, point: Point, increment: np.ndarray) -> Point:
        """u + δu and λ + δλ of the Newton step with this δm."""
        fields = self._lagrangian.response(self.linear, point, increment, self._gauss_newton)
        for change, at_saddle in zip(fields, self.saddle, strict=True):
            change += at_saddle
        return fields

    def move(self, increment: np.ndarray) -> bool:
        """Goes as far along a step as lowers the objective. Says whether that was all the way."""
        before, value = self.total, self.value
        for length in LENGTHS:
            self._problem.heed_stop()
            self.total = before + length * increment
            self.linear = self.linear.at(self._start + self.total)
            self.value = self._solve() + self.proximity * np.sum(self.total**2) / 2
            if self._world.broadcast(self.value < value):
                break
        self.stalled = length == 0 and self._from_saddle
        return length == 1

    def _solve(self) -> float:
        value = self._lagrangian.solve(self.linear, out=self.saddle)
        return float(self._world.sum(value * self._problem.ranks.factor_group.is_root))

    def _assembled(self, values: np.ndarray) -> np.ndarray:
        return self._problem.setup.domain.fold(self._world.sum(values))[None]


def conjugate_gradients(
    hessian: Callable[[np.ndarray], np.ndarray],
    gradient: np.ndarray,
    increments: Increments,
    reach: np.ndarray,
) -> np.ndarray:
    """Solves hessian(δm) = −gradient, with Steihaug's safeguard: where the curvature is not
    positive, or |δm| would pass `reach`, it goes to that limit and stops."""
    found, residual = np.zeros_like(gradient), -increments.transposed(gradient)
    direction, energy = increments(residual), residual @ residual
    enough = TOLERANCE**2 * energy
    for _ in range(ITERATIONS):
        if not energy > enough:
            break
        product = hessian(direction)
        curvature = np.vdot(direction, product)
        room = 1 / (abs(direction) / (reach - np.sign(direction) * found)).max()
        if curvature * room <= energy:
            return found + room * direction
        found += energy / curvature * direction
        residual -= energy / curvature * increments.transposed(product)
        energy, previous = residual @ residual, energy
        direction = increments(residual) + energy / previous * direction
    return found
