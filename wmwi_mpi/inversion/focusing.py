"""The extended source that explains one shot's data. In a good model it gathers at the shot."""

from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.problem import Problem
from wmwi_mpi.engine.waves import Waves
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.inversion.state import State
from wmwi_mpi.parallel.clock import phase
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.divided import whole
from wmwi_mpi.survey.frequency import damping_of, rising
from wmwi_mpi.survey.resample import average
from wmwi_mpi.wave.solvers.choice import Solvers

MU = 1e-2  # fixed, so that the two models compare; large, so that noise is left unexplained
MOST_TRACES = 256  # each costs a solve
MOST_NODES = 100_000


@dataclass(frozen=True, eq=False)
class Focus:
    """|W⁻¹ Sᴴ (Q + μ)⁻¹ d| in two models, on nodes between the starting model's corners."""

    frequency: float
    shot: np.ndarray
    start: np.ndarray
    result: np.ndarray


@phase("focusing")
def focus(inversion: Inversion, state: State) -> Focus:
    """Collective. A part of the lowest frequency's own problem, so it fits the planned memory."""
    start, world = inversion.start, inversion.world
    pairs = zip(inversion.visits[::-1], inversion.setups[::-1], strict=True)
    visit, setup = min(pairs, key=lambda pair: min(pair[0].frequencies))
    frequency, domain = rising(state.predicted)[0], setup.domain
    data = state.compared(inversion.data, [frequency])[0]
    data = replace(data, values=data.values / inversion.predict.undecay(frequency))
    if visit.settings.target:  # the extended source needs the direct wave too
        direct = inversion.predict.background([frequency], visit, setup)
        data = replace(data, values=data.values + direct * (data.values != 0))
    data = whole(data)
    if data.component not in ("pressure", "vertical"):  # `Data` has no source of that kind
        visit = visit.with_keys(swap=False)
    gather = _gather(data, Traces.of(data, visit.settings), frequency)
    keys = {"method": "dual", "source": "none", "mu": MU, "swap": False}
    visit = replace(visit, frequencies=(frequency.real,))
    visit = visit.with_keys(**keys, damping=damping_of(frequency))
    solvers, images = Solvers(), []
    problem = Problem(start, gather, visit, setup, arrange(world, setup.layout), solvers)
    for model in {}, state.model:
        found = extended_source(Linearisation.of(Waves.of(problem, model)))
        size = domain.fold(world.sum(found) * domain.inside())
        images.append(average(size, domain.grid, start.grid.within(MOST_NODES)).astype(np.float32))
    solvers.close()
    return Focus(frequency.real, gather.sources[0], *images)


def extended_source(linear: Linearisation) -> np.ndarray:
    """This rank's part of its size, summed over shots, on the whole domain."""
    shots, size = linear.problem.shots, np.zeros(linear.problem.setup.domain.size)
    half = linear.back_propagate(linear.fit(linear.data)[1], out=shots.zeros())
    for batch, block in shots.blocks(half):
        linear.waves.propagator[batch].slab.add(abs(batch.inverse_weight * block).sum(axis=1), size)
    return size


def _gather(data: Data, traces: Traces, frequency: complex) -> Data:
    """The middle one of the fullest gathers."""
    values = traces.values(data, frequency, known=traces.swapped and data.signatures is not None)
    counts = np.count_nonzero(values, axis=1)
    fullest = np.flatnonzero(counts >= 0.9 * counts.max())
    row = fullest[len(fullest) // 2]
    kept = np.flatnonzero(values[row])[:: 1 + (counts[row] - 1) // MOST_TRACES]
    receivers = traces.receivers[channels := traces.channels[row, kept]]
    gather = Data([frequency], traces.sources[[row]], receivers, values[None, None, row, kept])
    if not traces.swapped:
        return replace(gather, component=data.components[channels], source_kind=data.source_kind)
    return replace(
        gather,
        component="vertical" if data.source_kind == "force" else "pressure",
        source_kind="force" if data.component == "vertical" else "explosion",
    )
