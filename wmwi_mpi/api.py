"""The jobs as functions on NumPy arrays. Under mpirun every rank calls them, with the same
arguments, and every rank gets the answer."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.schedule.visits import visits
from wmwi_mpi.inversion.state import State
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import world
from wmwi_mpi.planning.prepare import plan_inversion, plan_modelling, planner_for
from wmwi_mpi.qc import fit
from wmwi_mpi.qc.verdict import Verdict
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model, require_positive
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.sampling import Interpolation

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Result:
    """velocity:    on the start's grid, m/s
    history:     a record for each model update, with the columns of history.csv
    frequencies: (nf), those inverted so far
    signatures:  (nf, ns), each shot's estimated source spectrum
    misfits:     (nf), the part of the data that the model leaves unexplained, from 0 to 1
    notes:       warnings about this run
    verdict:     on cycle skipping, with its `answer` and `reasons`; None before the run's end
    """

    velocity: np.ndarray
    history: tuple[dict[str, Any], ...]
    frequencies: np.ndarray
    signatures: np.ndarray
    misfits: np.ndarray
    notes: tuple[str, ...]
    verdict: Verdict | None


def simulate(
    model: Model,
    frequencies: Any,
    sources: Any,
    receivers: Any,
    *,
    signatures: Any = None,
    channels: Any = None,
    spacing: float | None = None,
    interpolation: Interpolation = "sinc",
    pml: int = 10,
    parallel: Parallel | None = None,
) -> Data:
    """The spectra of point sources, of unit strength unless `signatures` (nf, ns) are given.

    Points are rows of (x, z) or (x, y, z). `channels` describes a moving spread, as in `Data`.
    The waves are computed at the model's spacing, or at `spacing`.
    """
    _require(model, Model, "model")
    _require(parallel or Parallel(), Parallel, "parallel")
    Settings(interpolation=interpolation, pml=pml)  # refuses what a config would
    if spacing is not None:
        require_positive(np.asarray(spacing), "spacing")
    data = Data.blank(frequencies, sources, receivers, channels, signatures)
    everyone = world()
    plan = plan_modelling(model, data, spacing, pml, planner_for(parallel or Parallel(), everyone))
    log.info("Modelling %d frequencies on %s each", len(data.frequencies), plan)
    ranks = arrange(everyone, plan.setup.layout)
    with pinned(everyone.ranks_on_node):
        values = predict(model, data, list(data.frequencies), plan.setup, ranks, interpolation)
    assert data.signatures is not None
    return replace(data, values=values * data.signatures[..., None])


def invert(
    start: Model,
    data: Data,
    stages: Stage | Sequence[Stage],
    *,
    settings: Settings | None = None,
    parallel: Parallel | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Inverts the data, stage by stage.

    `callback` gets the result so far after each model update, on every rank. If it returns
    True on any rank, the run ends there.
    """
    stages = stages if isinstance(stages, Sequence) else [stages]
    settings, parallel = settings or Settings(), parallel or Parallel()
    _require(start, Model, "start")
    _require(data, Data, "data")
    _require(settings, Settings, "settings")
    _require(parallel, Parallel, "parallel")
    for stage in stages:
        _require(stage, Stage, "a stage")
    schedule, everyone = visits(stages, settings, data.frequencies, start), world()
    plans = plan_inversion(start, data, schedule, planner_for(parallel, everyone))
    inversion = Inversion(start, data, schedule, [plan.setup for plan in plans], everyone)
    state, stop = inversion.beginning(), threading.Event()
    with pinned(everyone.ranks_on_node):
        for state in inversion.updates(inversion.beginning(), stop.is_set):
            answer = callback(result_of(state, data)) if callback else None
            if isinstance(answer, bool | np.bool_) and answer:
                stop.set()
        if inversion.is_finished(state):
            state = inversion.appraise(state)
    for note in state.notes:
        log.warning(note)
    return result_of(state, data)


def result_of(state: State, data: Data) -> Result:
    frequencies = sorted(state.predicted)
    signatures, misfits = np.zeros((0, len(data.sources)), complex), np.zeros(0)
    if frequencies:
        observed = data.at(frequencies)
        predicted = np.array([state.predicted[f] for f in frequencies])
        signatures, misfits = fit.signatures(observed, predicted), fit.misfits(observed, predicted)
    velocity, inverted = state.velocity.copy(), np.array(frequencies)
    return Result(
        velocity, state.history, inverted, signatures, misfits, state.notes, state.verdict
    )


def _require(value: Any, kind: type, name: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} is of type {type(value).__name__}; make it with wmwi_mpi.{kind.__name__}(...)"
        )
