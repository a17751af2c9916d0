"""Signs that a model is diverging, which a falling misfit would hide."""

import numpy as np

from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc.convergence import SETTLING, Records, last_updates, typical_change
from wmwi_mpi.survey.model import Model, frozen_nodes

RESTLESS = 0.03  # the change of the model in an update, late in a pass
PINNED = 0.005  # the share of the nodes that have been driven into a bound
ARTEFACT = 0.25  # in ln v, by which the seabed's change exceeds that of the ground just below
TORN = 0.05  # a change that is harm by itself


def doubt(start: Model, state: State) -> str | None:
    """Any sign of harm in a finished run, as a sentence."""
    if state.setbacks:
        return "The run diverged, and was rolled back."
    is_late = len(state.history) >= SETTLING
    if is_late and (signs := harm(start, state.velocity, last_updates(state.history))):
        return f"The model is diverging: {signs}. More updates will make it worse."
    if (pinned := pinned_share(start, state.velocity)) >= PINNED:
        return f"{pinned:.1%} of the model has been driven into its bounds."
    if has_seabed_artefact(start, state.velocity):
        return "A fast artefact lines the seabed: set offset_power = 2, and check the density."
    return None


def harm(start: Model, velocity: np.ndarray, last: Records) -> str | None:
    """In words. `last` are the updates of the last cycle through the frequencies."""
    change, pinned = typical_change(last), pinned_share(start, velocity)
    if change < RESTLESS or (pinned < PINNED and change < TORN):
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


def has_seabed_artefact(start: Model, velocity: np.ndarray) -> bool:
    """Whether the first free nodes under a frozen top have become a thin, fast line, which mimics a
    reflection that the equation lacks."""
    frozen = frozen_nodes(start)
    first, change = frozen.argmin(axis=0)[None], np.log(velocity / start.velocity)
    top, below = (
        np.take_along_axis(change, np.minimum(first + n, len(change) - 1), axis=0) for n in (0, 2)
    )
    return bool(first.any() and (top - below)[first > 0].mean() > ARTEFACT)
