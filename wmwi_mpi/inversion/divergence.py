"""Noticing that a run diverges, from the misfit alone, and backing off.

The methods let the misfit rise for a while, so only a large rise over the lowest value at the
same frequencies counts.
"""

from dataclasses import replace

import numpy as np

from wmwi_mpi.inversion.state import State

FACTOR, MARGIN = 2.0, 0.15
MOST_SETBACKS = 3


def has_diverged(state: State, misfits: dict[float, float]) -> bool:
    return any(
        not misfit <= FACTOR * state.lowest.get(frequency, np.inf) + MARGIN
        for frequency, misfit in misfits.items()
    )


def remember(state: State, misfits: dict[float, float]) -> State:
    """Notes the misfits of the current model."""
    seen = [f for f in misfits if f in state.lowest]
    improved = sum(misfits[f] - state.lowest[f] for f in seen) < 0
    lowest = {f: min(misfit, state.lowest.get(f, np.inf)) for f, misfit in misfits.items()}
    best = state.velocity if improved else state.best
    return replace(state, lowest=state.lowest | lowest, best=best)


def back_off(state: State, last: bool = False) -> State:
    """Returns to the best model. Later increments are shorter: see `step_length`."""
    setbacks = state.setbacks + 1
    action = "ends with" if last or setbacks >= MOST_SETBACKS else "halves its steps, from"
    note = (
        f"The misfit rose sharply after update {len(state.history)}: the run {action} its best "
        "model. Try tighter bounds, more smoothing, a larger sigma or lower frequencies."
    )
    # The best model's own misfits become the standard, or it could never meet it.
    return replace(
        state, velocity=state.best, lowest={}, setbacks=setbacks, notes=(*state.notes, note)
    )


def step_length(state: State) -> float:
    return 0.5**state.setbacks


def has_given_up(state: State) -> bool:
    return state.setbacks >= MOST_SETBACKS
