"""The stage loop: model updates, one after another, each on its own grid."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.problem import Interrupted, Problem
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.engine.well_constraint import constrained
from wmwi_mpi.inversion import divergence
from wmwi_mpi.inversion.comparison import Comparison
from wmwi_mpi.inversion.predictions import Predictions
from wmwi_mpi.inversion.regulariser import Regulariser, regularised
from wmwi_mpi.inversion.state import State
from wmwi_mpi.methods import update_of
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.memory import GB, peak_memory
from wmwi_mpi.parallel.strips import assembled, in_strips, strip
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.qc import fit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import divided
from wmwi_mpi.survey.elasticity import with_physical_ratio
from wmwi_mpi.survey.fields import PARAMETERS, Fields
from wmwi_mpi.survey.frequency import damping_of
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, bounds_of, fields_of, frozen_nodes
from wmwi_mpi.survey.resample import band_limit
from wmwi_mpi.survey.topography import filled_upwards, with_its_air
from wmwi_mpi.survey.trend import with_trend
from wmwi_mpi.wave.medium import unknown, unknown_in
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.base import Solver
from wmwi_mpi.wave.solvers.choice import Solvers

OTHER_SIGN = (
    "The conjugate of the data fits the starting model far better than the data do. If they are "
    'spectra made with the other sign, change [data] time_convention between "exp(-iwt)" and '
    '"exp(+iwt)"; for gathers, check the geometry and the recording delay.'
)


@dataclass(frozen=True, eq=False)
class Inversion:
    """A run, with a setup for each visit. Its methods are collective over `world`."""

    start: Model
    data: Data
    visits: Sequence[Visit]
    setups: Sequence[Setup]
    world: Group

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", divided(self.data, self.world))

    @cached_property
    def predict(self) -> Predictions:
        return Predictions(self.start, self.data, self.world)

    @cached_property
    def compare(self) -> Comparison:
        return Comparison(self.predict)

    def beginning(self) -> State:
        names = dict.fromkeys(name for visit in self.visits for name in visit.settings.parameters)
        model = {name: values.copy() for name, values in fields_of(self.start, list(names)).items()}
        model["velocity"] = with_trend(self.start, self.visits[0].settings.trend)
        return State(model, model)

    def is_finished(self, state: State) -> bool:
        return state.visit >= len(self.visits) or divergence.has_given_up(state)

    def can_resume_from(self, state: State) -> bool:
        """Multipliers are too large to store, so a visit that keeps one is resumed whole."""
        return not state.update or not self.visits[state.visit].settings.keeps_multiplier

    def updates(self, state: State, stop: Callable[[], bool] = lambda: False) -> Iterator[State]:
        """The state after each update, until the schedule ends or `stop` is true on any rank."""
        solvers = Solvers()
        with suppress(Interrupted):
            while not self.is_finished(state):
                for state in self.visit(state, solvers, stop):  # noqa: B020
                    yield state
        # Not after an error: closing is collective, and the other ranks may be elsewhere.
        solvers.close()

    def visit(
        self,
        state: State,
        solvers: Solvers,
        stop: Callable[[], bool],
        regulariser: Regulariser | None = None,
    ) -> Iterator[State]:
        """The same for the present visit alone. It raises `Interrupted` on a stop."""
        number, problem = state.visit, None
        visit, setup = self.visits[number], self.setups[number]
        while state.visit == number and not divergence.has_given_up(state):
            if self.world.sum(int(stop())):
                raise Interrupted
            began, factored = time.perf_counter(), Solver.factorisations
            if problem is None:
                ranks = arrange(self.world, setup.layout)
                if self.data.reference is not None:  # first, while the memory is free
                    self.predict.background(visit.damped, visit, setup)
                traces = self.compare.traces(visit.settings)
                problem = Problem(
                    self.start, self.data, visit, setup, ranks, solvers, stop, number, traces
                )
                problem.regulariser = regulariser
            after, record = self._update(problem, state)
            if after.visit != number or after.setbacks != state.setbacks:
                problem = None  # its fields are freed before the next ones are made
            if record is not None:
                record |= {
                    "factorisations": Solver.factorisations - factored,
                    "seconds": self.world.broadcast(time.perf_counter() - began),
                    "memory_gb": max(self.world.gather(peak_memory())) / GB,
                }
                after = replace(after, history=(*after.history, record))
            yield (state := after)

    @phase("calibration")
    def misfits(self, state: State, frequencies: Sequence[complex]) -> dict[complex, float]:
        misfits = fit.misfits(*state.compared(self.data, frequencies))
        return self.world.broadcast(dict(zip(frequencies, misfits.tolist(), strict=True)))

    def _update(self, problem: Problem, state: State) -> tuple[State, dict | None]:
        visit, grid = problem.visit, problem.setup.domain.grid
        waves = Waves.of(problem, state.model)
        predicted = waves.all_predicted()
        by_frequency = dict(zip(visit.damped, predicted, strict=True))
        state, calibrated = self.compare(state, by_frequency, visit, problem.setup)
        misfits = self.misfits(state, visit.damped)
        if visit.settings.back_off and divergence.has_diverged(state, misfits):
            return divergence.back_off(state), None
        state = divergence.remember(state, misfits)
        is_first = not state.history and not state.setbacks
        if is_first and fit.other_sign_fits_better(*state.compared(self.data, visit.damped)):
            state = replace(state, notes=(*state.notes, OTHER_SIGN))

        increment = update_of(visit.settings)(Linearisation.of(waves, calibrated, predicted))
        increment = assembled(self.world, increment)
        if not np.isfinite(increment).all():
            return divergence.back_off(state), None
        if visit.settings.momentum and (previous := state.previous) is not None:
            # On the visit's grid: detail that its waves cannot see must not gather speed.
            last = [
                unknown(n, previous[n], self.start.grid, grid, self.world)
                for n in visit.settings.parameters
            ]
            increment = increment + visit.settings.momentum * (waves.model - last)
        length = visit.settings.step * divergence.step_length(state)
        model = self._moved(state.model, length * increment, problem)
        if problem.regulariser:
            model = regularised(problem.regulariser, model, problem.start, self.world)
        state, velocity = replace(state, previous=state.model), model["velocity"]
        watched = visit.settings.back_off and visit.settings.source == "none"
        if watched and divergence.piles_up(velocity, self.start, self.data.sources):
            return divergence.give_up_at_pile(state), None
        change, distance = (self._distance(model, m) for m in (state.model, fields_of(self.start)))
        done = state.update + 1 >= visit.settings.updates or change < visit.settings.tolerance
        position = (state.visit + 1, 0) if done else (state.visit, state.update + 1)
        record = {
            "update": len(state.history) + 1,
            "stage": visit.stage,
            "visit": state.visit,
            "frequencies": list(visit.frequencies),
            "damping": max(map(damping_of, visit.damped)),
            "spacing": grid.spacing[0],
            "misfit": float(np.sqrt(np.mean(np.square(list(misfits.values()))))),
            "mu": float(np.exp(np.log(problem.mu).mean())),
            "change": change,
            "distance": distance,
        }
        return replace(state, model=model, visit=position[0], update=position[1]), record

    @phase("model step")
    def _moved(self, model: Fields, increment: np.ndarray, problem: Problem) -> Fields:
        """Only the increment changes grids, so the model keeps its detail."""
        grid, names, moved = self.start.grid, problem.settings.parameters, dict(model)
        free = ~frozen_nodes(problem.start)
        for name, change in zip(names, increment, strict=True):
            bounds = bounds_of(self.start, name)
            if self.start.topography is not None:  # or the air's zeros would hold the surface back
                first = problem.step.limits.free.argmax(axis=0)[None]
                above = np.indices(change.shape)[0] < first
                change = np.where(above, np.take_along_axis(change, first, axis=0), change)
            stepped = partial(self._stepped, name, model[name], change, problem.setup.domain.grid)
            values = in_strips(self.world, grid.shape[-1], stepped)
            if name == "velocity":
                values = constrained(values, self.start.wells, grid, free)
            fill = with_its_air if name == "velocity" else filled_upwards
            moved[name] = fill(np.where(free, values.clip(*bounds), model[name]), self.start)
        return with_physical_ratio(self.start, moved, names, free)

    def _stepped(
        self, name: str, values: np.ndarray, change: np.ndarray, coarse: Grid, columns: slice
    ) -> np.ndarray:
        grid, power = self.start.grid, PARAMETERS[name].power
        bounds = [
            each[..., columns] if np.ndim(each) else each
            for each in map(np.asarray, bounds_of(self.start, name))
        ]
        values = unknown_in(name, values, grid, grid, columns)
        values = values + band_limit(change, coarse, grid, columns)
        return values.clip(*np.sort(np.power(bounds, power), axis=0)) ** (1 / power)

    def _distance(self, model: Fields, other: Fields) -> float:
        """Of the speeds, as a part of the other's."""
        own = ..., strip(self.start.grid.shape[-1], self.world.size, self.world.rank)
        speeds = [name for name in ("velocity", "shear") if name in model]
        now, then = (np.array([each[name][own] for name in speeds]) for each in (model, other))
        squares = self.world.sum([np.square(now - then).sum(), np.square(then).sum()])
        return float(np.sqrt(squares[0] / squares[1]))
