"""What this survey recovers of a faint checkerboard that is laid over the result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wmwi_mpi.engine.problem import wavelengths
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.qc.checkerboard import Checkerboard, pattern
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import fields_of, frozen_nodes

MOST_SETS, CYCLES = 5, 2
# The test's data are exact, and a weight on the whole model would change it with no data at all.
PLAIN: dict[str, Any] = {
    "amplitudes": "recorded",
    "station_factors": False,
    "smallness": 0.0,
    "robust": False,
    "back_off": False,
    "roughness": 0.0,
    "total_variation": 0.0,
    "reversal": 0.0,
    "momentum": 0.0,
}


def checkerboard(
    inversion: Inversion, state: State, size: float | bool, stop: Callable[[], bool]
) -> Checkerboard | None:
    """Collective. It inverts a few of the run's frequency sets, with their last keys and plans.
    In elastic ground the pattern is one of S velocity."""
    start, data = inversion.start, inversion.data
    name = "shear" if "shear" in state.model else "velocity"
    last = {v.frequencies: (v, s) for v, s in zip(inversion.visits, inversion.setups, strict=True)}
    sets = sorted(last, key=max)
    sets = [
        sets[n] for n in np.unique(np.linspace(0, len(sets) - 1, MOST_SETS).round().astype(int))
    ]
    cycles = max(CYCLES, math.ceil(4 / len(sets)))
    visits = [last[each][0].with_keys(**PLAIN, parameters=[name], updates=1) for each in sets]
    setups = [last[each][1] for each in sets]
    # A reference is recorded in the starting model, so there the test must begin.
    ground = (state.model if data.reference is None else fields_of(start, [name]))[name]
    if size is True:
        # Ground roll resolves only the slow ground near the surface.
        size = (
            ground.mean() / max(sets[-1])
            if name == "velocity"
            else wavelengths(start, data, sets[0])[0] / 2
        )
        size = float(f"{size:.2g}")
    laid = pattern(start.grid, size) * ~frozen_nodes(visits[-1].model(start))

    def traces(velocity: np.ndarray) -> np.ndarray:
        pairs = zip(visits, setups, strict=True)
        return np.concatenate(
            [inversion.predict(state.model | {name: velocity}, v.damped, v, s) for v, s in pairs]
        )

    frequencies = np.array([f for visit in visits for f in visit.damped], complex)
    test = replace(
        data,
        frequencies=frequencies,
        values=traces(ground * (1 + laid)),
        live=data.live if state.mending is None else data.live & (state.mending != 0),
        signatures=np.ones((len(frequencies), len(data.sources))),
        reference=None if data.reference is None else traces(ground),
        reference_points=None,
    )
    # The starting model stays, since the plans and the weights were made for it.
    trial = replace(
        inversion,
        start=replace(start, bounds=None, shear_bounds=None, wells=()),
        data=test,
        visits=visits * cycles,
        setups=setups * cycles,
    )
    after = State(first := state.model | {name: ground}, first)
    for updated in trial.updates(after, stop):
        after = updated
    if not trial.is_finished(after):
        return None
    found = ratio(after.model[name] - ground, ground)
    return Checkerboard(size, laid.astype(np.float32), found.astype(np.float32))
