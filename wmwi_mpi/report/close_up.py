"""A run as its figures show it where only a small target was inverted."""

from dataclasses import replace
from typing import Any

import numpy as np

from wmwi_mpi.io.runs.file import MODELS, Run
from wmwi_mpi.survey.fields import Fields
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
    test, models = run.checkerboard, {k: getattr(run.state, k) for k in ("model", *MODELS)}
    parts: dict[str, Any] = {name: each and _cut(each, cut) for name, each in models.items()}
    return replace(
        run,
        start=part_of(replace(run.start, frozen=frozen), cut),
        state=replace(run.state, **parts),
        true=None if run.true is None else run.true[cut],
        illumination=None if run.illumination is None else run.illumination[cut],
        checkerboard=test
        and replace(test, pattern=test.pattern[cut], recovered=test.recovered[cut]),
    )


def _cut(fields: Fields, cut: tuple[slice, ...]) -> Fields:
    return {name: values[cut] for name, values in fields.items()}
