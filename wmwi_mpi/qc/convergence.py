"""Whether a run still gains, and whether its model has settled, from its updates' records.

A record has the `misfit` before the update, the model's relative `change` in it, and the model's
`distance` from the start after it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Records = Sequence[dict[str, Any]]

FIRST_FEW = 3  # updates, in which the misfit may rise in a run that will succeed
SETTLING = 10  # updates, in which large changes are no sign of harm
FALLING = 0.03  # the share of the misfit that a cycle removes, if the run still improves
AT_REST = 0.01  # a change
UNSETTLED = 0.1  # a change, over the distance
STOPPED = 0.05  # the last changes, over the largest


def last_cycle(history: Records) -> Records:
    """The updates since the last frequency group was visited before; all, if it was not."""
    keys = [_group(record) for record in history]
    earlier = [n for n in range(len(keys) - 1) if keys[n] == keys[-1]]
    return history[earlier[-1] + 1 :] if earlier else history


def last_updates(history: Records) -> Records:
    """Enough of them to tell how the model moves at the end."""
    cycle = last_cycle(history)
    return history[-max(len(cycle) * (len(cycle) < len(history)), FIRST_FEW) :]


def has_fallen(before: Records, after: Records, share: float, average: Callable = np.mean) -> bool:
    return misfit_of(after, average) < (1 - share) * misfit_of(before, average)


def is_improving(history: Records) -> bool:
    """Whether the last cycle fitted its frequencies better than the one before, if any."""
    last = last_cycle(history)
    earlier = {_group(record): record for record in history[: len(history) - len(last)]}
    last = [record for record in last if _group(record) in earlier]
    before = [earlier[_group(record)] for record in last]
    return len(history) <= FIRST_FEW or not last or has_fallen(before, last, FALLING)


def typical_change(records: Records) -> float:
    return float(np.median([record["change"] for record in records] or [0.0]))


def motion(records: Records) -> float:
    """An update's typical change, over the whole change from the start."""
    distance = records[-1].get("distance", 0) if records else 0  # older files have none
    return typical_change(records) / distance if distance else 0.0


def is_restless(history: Records) -> bool:
    """Whether the model still moves much, in a run that has had the updates to settle."""
    last = last_updates(history)
    is_moving = motion(last) >= UNSETTLED and typical_change(last) >= AT_REST
    return len(history) >= SETTLING and is_moving


def has_stopped(changes: Sequence[float]) -> bool:
    return len(changes) > FIRST_FEW and max(changes[-FIRST_FEW:]) < STOPPED * max(changes)


def misfit_of(records: Records, average: Callable = np.mean) -> float:
    return float(average([record["misfit"] for record in records]))


def _group(record: dict[str, Any]) -> tuple:
    return *record["frequencies"], record["damping"]
