"""Shortening a band to its `budget`, which counts from the beginning of the run."""

from collections.abc import Callable, Sequence

import numpy as np

from wmwi_mpi.config.scaled import Duration
from wmwi_mpi.control import constants as c
from wmwi_mpi.control.visits import by_pass, cycle_length
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.qc.convergence import Records


def affordable(
    visits: Sequence[Visit], begun: int, history: Records, seconds: Callable[[Visit], float]
) -> list[Visit]:
    """The longest passes lose cycles, and then the last passes are given up. The first `begun`
    visits are past, and `seconds` is the plan's estimate for an update."""
    visits = list(visits)
    if not any(visit.pass_number and visit.settings.budget for visit in visits[begun:]):
        return visits
    # The median passes over the first update, which also compiles.
    paces = [r["seconds"] / seconds(visits[r["visit"]]) for r in history[-9:] if "visit" in r]
    pace = np.median([1.0, 1.0, *paces])

    def first_beyond(is_time_estimated: bool) -> int | None:
        updates, time = len(history), sum(record["seconds"] for record in history)
        for place, visit in enumerate(visits[begun:], begun):
            updates += visit.settings.updates
            time += visit.settings.updates * pace * seconds(visit)
            if not (place and visit.pass_number and (budget := visit.settings.budget)):
                continue  # a run makes at least one visit, and every listed one
            if isinstance(budget, Duration):
                is_counted = is_time_estimated or place == begun
                if is_counted and time > c.UPDATES_SHARE * budget.seconds:
                    return place
            elif updates > int(budget):
                return place
        return None

    while (over := first_beyond(True)) is not None and (spared := _spared(visits, begun, over)):
        del visits[spared]
    # A time costs whole passes only when it has run out, since its estimate may yet change.
    while (over := first_beyond(False)) is not None:
        visits[over:] = [visit for visit in visits[over:] if visit.stage != visits[over].stage]
    return visits


def _spared(visits: Sequence[Visit], begun: int, over: int) -> slice | None:
    """The last cycle of the longest pass that has several, up to the stage that is `over`."""
    for own in sorted(by_pass(visits), key=lambda own: (len(own), own), reverse=True):
        last, length = visits[own[-1]], cycle_length(visits[n] for n in own)
        is_bounded = last.pass_number and last.settings.budget and last.stage <= visits[over].stage
        if is_bounded and len(own) > length and own[-length] >= begun:
            return slice(own[-length], own[-1] + 1)
    return None
