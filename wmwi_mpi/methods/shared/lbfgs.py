"""SciPy's L-BFGS on the root, with every rank taking part in each evaluation."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.methods.shared.increments import Increments
from wmwi_mpi.methods.shared.root_search import search_on_root

FIRST_STEP = 0.02  # the largest relative change of the squared slowness in the first trial
TRIALS = 6  # at most, in one line search

# Of an increment, or of None for the factored model: this rank's part of the objective, and of
# the model sums, which are its gradient and the illumination.
Objective = Callable[[np.ndarray | None], tuple[float, np.ndarray]]


def minimise(linear: Linearisation, objective: Objective) -> np.ndarray:
    """The increment after `inner` iterations."""
    problem, world = linear.problem, linear.problem.ranks.world

    def evaluate(increment: np.ndarray | None) -> tuple[float, np.ndarray, np.ndarray]:
        problem.heed_stop()
        value, sums = objective(increment)
        folded = [problem.setup.domain.fold(each) for each in world.sum(sums)]
        gradient, illumination = np.reshape(folded, (2, *linear.model.shape))
        return float(world.sum(value * problem.ranks.factor_group.is_root)), gradient, illumination

    first = evaluate(None)
    return search_on_root(world, evaluate, functools.partial(_search, problem, linear.model, first))


def _search(problem: Problem, slowness: np.ndarray, first: tuple, evaluate: Callable) -> np.ndarray:
    # The velocities of elastic ground can span a decade, so there relative changes count.
    units = 1.0 if problem.start.shear is None else slowness
    limits, increments = problem.step.limits, Increments(problem, first[2], units=units)
    steepest = increments.transposed(first[1])
    reach = abs(increments(steepest) / slowness).max()
    if not (reach > 0 and first[0] > 0):
        return np.zeros_like(slowness)
    unit = FIRST_STEP * np.linalg.norm(steepest) / reach  # SciPy's first trial has length 1

    def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
        # Blurring turns the bounds into no box in x, so they act as a projection.
        wanted = unit * increments(x)
        value, gradient, _ = evaluate(limits.restrain(slowness, wanted)) if x.any() else first
        within = (limits.lowest <= slowness + wanted) & (slowness + wanted <= limits.highest)
        return value / first[0], increments.transposed(gradient * within) * (unit / first[0])

    options = {"maxiter": problem.settings.inner, "maxls": TRIALS, "gtol": 0.0, "ftol": 1e-7}
    start = np.zeros(slowness.size)
    found = optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", options=options)
    return limits.restrain(slowness, unit * increments(found.x))
