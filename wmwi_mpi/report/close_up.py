"""A run as its figures show it where only a small target was inverted."""

from dataclasses import replace

import numpy as np

from wmwi_mpi.io.runs.file import Run
from wmwi_mpi.survey.model import part_of


def close_up(run: Run) -> Run:
    """Its models and their evidence, cut to the box around the nodes that were free to change."""
    visits = {visit.settings.target: visit for visit in run.visits}
    if not all(visits):
        return run
    frozen = np.array([visit.model(run.start).frozen for visit in visits.values()]).all(axis=0)
    free = np.nonzero(~frozen)
    if not free[0].size:
        return run
    cut = tuple(slice(max(each.min() - 1, 0), each.max() + 2) for each in free)
    test = run.checkerboard
    return replace(
        run,
        start=part_of(replace(run.start, frozen=frozen), cut),
        state=replace(run.state, model={k: v[cut] for k, v in run.state.model.items()}),
        true=None if run.true is None else run.true[cut],
        illumination=None if run.illumination is None else run.illumination[cut],
        checkerboard=test
        and replace(test, pattern=test.pattern[cut], recovered=test.recovered[cut]),
    )
