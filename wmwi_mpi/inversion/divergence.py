"""Noticing that a run diverges, without the true model, and rolling back.

The methods let the misfit rise for a while as they pass a skipped cycle, so only a large rise
over the lowest value at the same frequency counts. One failure does not show in the misfit at
all, and has a test of its own: false velocity at the shots.
"""

from dataclasses import replace

import numpy as np

from wmwi_mpi.inversion.state import State
from wmwi_mpi.survey.model import Model

IN_PHASE = 0.25  # below this misfit few cycles are skipped, so it has no reason to rise
LOST = 0.97  # above this the model explains nothing
MARGIN = 0.15
MOST_SETBACKS = 3
PILE_FACTOR, LEAST_PILE = 1.5, 0.02  # on the change of ln v at the shots, against that elsewhere

PILED_UP = (
    'With source = "none", false velocity began to build up at the shots after update {}: the run '
    'ends with the model before that. Use source = "fit", or freeze the zone around the shots.'
)


def has_diverged(state: State, misfits: dict[complex, float]) -> bool:
    return any(
        not misfit <= _tolerated(state.lowest.get(frequency, 1.0))
        for frequency, misfit in misfits.items()
    )


def remember(state: State, misfits: dict[complex, float]) -> State:
    """Notes the misfits of the current model, which is the best if it lowers them."""
    rise = sum(misfit - _standard(state, f) for f, misfit in misfits.items())
    lowest = {f: min(misfit, state.lowest.get(f, np.inf)) for f, misfit in misfits.items()}
    best = state.model if rise < 0 else state.best
    return replace(state, lowest=state.lowest | lowest, best=best)


def back_off(state: State, last: bool = False) -> State:
    """Returns to the best model. Later increments are shorter: see `step_length`."""
    setbacks = state.setbacks + 1
    action = "ends there" if last or setbacks >= MOST_SETBACKS else "halves its steps"
    note = (
        f"The misfit rose sharply after update {len(state.history)}: the run rolls back to its "
        f"best model and {action}. Try tighter bounds, more smoothing, less momentum or lower "
        "frequencies."
    )
    # The best model's own misfits become the standard, or it could never meet it.
    return replace(
        state,
        model=state.best,
        previous=None,
        lowest={},
        setbacks=setbacks,
        notes=(*state.notes, note),
    )


def undo_pass(state: State, number: int, signs: str, last: bool) -> State:
    """Returns to the last model between passes that showed no sign of divergence."""
    assert state.sound is not None
    ends = last or state.setbacks + 1 >= MOST_SETBACKS
    note = (
        f"Pass {number} diverged: {signs}. The run rolls back to the last accepted "
        f"model, and {'ends there' if ends else 'goes on with shorter steps'} (back_off)."
    )
    state = back_off(replace(state, best=state.sound))
    return replace(state, notes=(*state.notes[:-1], note))


def piles_up(velocity: np.ndarray, start: Model, sources: np.ndarray) -> bool:
    """Whether the model has changed far more at most of the shots than it has as a whole."""
    change = abs(np.log(velocity / start.velocity))
    at_shots = np.median(change[start.grid.nearest(sources)])
    return bool(at_shots > max(LEAST_PILE, PILE_FACTOR * np.sqrt(np.mean(change**2))))


def give_up_at_pile(state: State) -> State:
    """Shorter steps would only build it more slowly."""
    note = PILED_UP.format(len(state.history))
    return replace(state, setbacks=MOST_SETBACKS, notes=(*state.notes, note))


def step_length(state: State) -> float:
    return 0.5**state.setbacks


def has_given_up(state: State) -> bool:
    return state.setbacks >= MOST_SETBACKS


def _tolerated(lowest: float) -> float:
    """The highest misfit that is no alarm, given the lowest so far."""
    if lowest < IN_PHASE:
        return 2 * lowest + MARGIN
    return max(LOST, lowest + MARGIN)


def _standard(state: State, frequency: complex) -> float:
    """The misfit to beat. At a new frequency it is the nearest one's, and phase errors grow in
    proportion to the frequency."""
    if not state.lowest:
        return np.inf
    nearest = min(state.lowest, key=lambda seen: abs(np.log(seen / frequency)))
    return state.lowest[nearest] * abs(frequency / nearest)
