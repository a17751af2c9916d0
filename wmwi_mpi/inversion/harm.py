"""Signs that the frequencies are pulling a model apart, which a falling misfit would hide."""

from collections.abc import Sequence

import numpy as np

from wmwi_mpi.survey.model import Model, frozen_nodes

UNSETTLED = 0.03  # the change of the model in an update, late in a pass
PINNED = 0.005  # the share of the nodes that have been driven into a bound
STRIPE = 0.25  # in ln v, by which the seabed's change exceeds that of the ground just below
SETTLING = 10  # updates, in which large changes are no sign of harm
TORN = 0.05  # a change that is harm by itself


def harm(start: Model, velocity: np.ndarray, changes: Sequence[float]) -> str | None:
    """In words. `changes` are those of the last cycle through the frequencies."""
    change, pinned = float(np.median(changes)), pinned_share(start, velocity)
    if change < UNSETTLED or (pinned < PINNED and change < TORN):
        return None
    words = f"each update still changes the model by {change:.1%}"
    return words + f", and {pinned:.1%} of it is driven into its bounds" * (pinned >= PINNED)


def pinned_share(start: Model, velocity: np.ndarray) -> float:
    return float(np.mean(at_bound(start, velocity) != 0))


def at_bound(start: Model, velocity: np.ndarray) -> np.ndarray:
    """−1 where a node has been driven into the lower bound, and 1 into the upper."""
    sides = np.zeros(velocity.shape, np.int8)
    for side, bound in zip((-1, 1), start.bounds or (), strict=False):
        sides[(abs(velocity / bound - 1) < 1e-3) & (abs(start.velocity / bound - 1) > 0.01)] = side
    return sides


def has_stripe(start: Model, velocity: np.ndarray) -> bool:
    """Whether the first free nodes under a frozen top have become a fast skin, which mimics a
    reflection that the equation lacks."""
    frozen = frozen_nodes(start)
    first, change = frozen.argmin(axis=0)[None], np.log(velocity / start.velocity)
    top, below = (
        np.take_along_axis(change, np.minimum(first + n, len(change) - 1), axis=0) for n in (0, 2)
    )
    return bool(first.any() and (top - below)[first > 0].mean() > STRIPE)
