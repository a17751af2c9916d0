"""How strongly the early arrivals sense the velocity at each node of the result.

A trace's sensitivity is the product of the waves from its shot and from its receiver, over the
trace itself. Those waves are damped, so ground that only a long detour reaches counts little: it
may reflect, but a reflection does not tell its velocity.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage, sparse

from wmwi_mpi.inversion.state import State
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence.alone import Ground, shared_out
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.frequency import damped
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, fluid, frozen_nodes
from wmwi_mpi.survey.resample import interpolate
from wmwi_mpi.survey.topography import surface_depth

PERIODS, ELASTIC_PERIODS = 0.5, 8.0  # in which the damping falls to 1/e
MOST_STATIONS = 32  # on each side in one piece; each stands for those around it, and costs a solve
MOST_NODES = 4000
FAINTEST = 1e-250  # the power of a trace that can still be divided by


def illumination(course: Course, state: State, stop: Callable[[], object]) -> np.ndarray | None:
    """Collective. On the starting model's grid; 1 is usual for ground that is well lit."""
    start, data = course.inputs.start, course.inputs.data
    live = data.live if state.mending is None else data.live & (state.mending != 0)
    tasks = [partial(_piece, course, state.model, live, shots) for shots in _pieces(data, live)]
    if len(found := shared_out(course.inversion.world, tasks, stop)) < len(tasks):
        return None
    energy = np.zeros(start.grid.shape)
    for cut, coarse, values in found:
        fine = Grid(energy[cut].shape, start.grid.spacing, coarse.origin)
        energy[cut] += interpolate(values, coarse, fine)
    size = np.sqrt(energy)
    free = np.sort(size[~frozen_nodes(course.inputs.visits[-1].model(start))])
    if not free.any():
        return None
    # Unlike a plain median, this one does not fall when empty ground is added to the model.
    usual = free[np.searchsorted(np.cumsum(free), free.sum() / 2)]
    return (size / usual).astype(np.float32)


def illumination_peak(course: Course) -> float:
    """Bytes, for the piece with the most shots. InputError if it would not fit."""
    start, data, visits = course.inputs.start, course.inputs.data, course.inputs.visits
    lowest = min(f for visit in visits for f in visit.frequencies)
    shots = max(_pieces(data, data.live), key=len)
    ends = data.sources[shots], data.receivers[np.unique(data.channels[shots][data.live[shots]])]
    stations = np.vstack([_stations(points)[0] for points in ends])
    ground = Ground.under(stations, lowest, course, visits[-1], {"velocity": start.velocity})
    return ground.plan({}, Data.blank([lowest], stations, stations)).cost.peak


def _pieces(data: Data, live: np.ndarray) -> list[np.ndarray]:
    """The shots, in stretches as long as the longest offset."""
    shots = np.flatnonzero(live.any(axis=1))
    places = data.sources[shots, :-1] - data.sources[shots, :-1].min(axis=0)
    counts = np.rint(places.max(axis=0) / (data.offsets[live].max() or 1)).clip(1)
    cells = np.floor(places / (1.001 * places.max(axis=0) + 1e-30) * counts)
    piece = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    return [shots[piece == number] for number in range(piece.max() + 1)]


def _piece(
    course: Course, model: Fields, live: np.ndarray, shots: np.ndarray
) -> tuple[tuple[slice, ...], Grid, np.ndarray]:
    """Where these shots' sum of squared sensitivities belongs, its grid and its values."""
    data, visits = course.inputs.data, course.inputs.visits
    lowest = min(f for visit in visits for f in visit.frequencies)
    rows, columns = np.nonzero(live[shots])
    used, channel = np.unique(data.channels[shots[rows], columns], return_inverse=True)
    (sources, source), (receivers, receiver) = map(
        _stations, (data.sources[shots], data.receivers[used])
    )
    counts = sparse.coo_array((np.ones(len(rows)), (source[rows], receiver[channel]))).toarray()
    start = course.inputs.start
    if start.free_surface and data.component != "pressure" and start.shear is None:
        # A dipole on the surface radiates as a point source a little below it does.
        for points in sources, receivers:
            top = surface_depth(start, points[:, :-1]) + start.velocity.min() / (8 * lowest)
            points[:, -1] = np.maximum(points[:, -1], np.minimum(top, start.grid.axes[0][-1]))
    stations = np.vstack([sources, receivers])
    ground = Ground.under(stations, lowest, course, visits[-1], model)
    coarse = ground.start.grid.within(MOST_NODES)
    nodes = np.stack(np.meshgrid(*coarse.axes, indexing="ij")[::-1], axis=-1)
    geometry = _probes(start, lowest, stations, receivers, nodes.reshape(-1, coarse.dimension))
    power = abs(ground.traces(ground.result, geometry)[0]) ** 2
    traces = power[: len(sources), : len(receivers)]
    waves = power[:, len(receivers) :].reshape(len(stations), -1, coarse.size).sum(axis=1)
    offsets = np.linalg.norm(sources[:, None] - receivers, axis=-1)
    weights = counts / _without_notches(traces, offsets, counts > 0)
    energy = (waves[: len(sources)] * (weights @ waves[len(sources) :])).sum(axis=0)
    return ground.cut, coarse, energy.reshape(coarse.shape)


def _probes(
    start: Model, frequency: float, stations: np.ndarray, receivers: np.ndarray, nodes: np.ndarray
) -> Data:
    """From the stations to the receivers and the nodes. Elastic ground is sensed by the whole
    record, and its S velocity as strongly as the ground moves."""
    if start.shear is None:
        sensors = np.vstack([receivers, nodes])
        return Data.blank([damped(frequency, frequency / PERIODS)], stations, sensors)
    kind, own = ("explosion", "pressure") if fluid(start).any() else ("force", "vertical")
    return Data.blank(
        [damped(frequency, frequency / ELASTIC_PERIODS)],
        stations,
        np.vstack([receivers, nodes, nodes]),
        component=np.repeat([own, "vertical", "inline"], [len(receivers), len(nodes), len(nodes)]),
        source_kind=kind,
    )


def _stations(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An even choice of points, and for each of all of them the nearest in that choice."""
    chosen, nearest = [points[0]], np.zeros(len(points), int)
    distances = np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < MOST_STATIONS and distances.any():
        new = np.linalg.norm(points - points[distances.argmax()], axis=1)
        nearest[new < distances] = len(chosen)
        chosen.append(points[distances.argmax()])
        distances = np.minimum(distances, new)
    return np.array(chosen), nearest


def _without_notches(power: np.ndarray, offsets: np.ndarray, used: np.ndarray) -> np.ndarray:
    """No less than is usual at its offset: a trace whose arrivals cancel senses no more."""
    order, raised = np.argsort(offsets[used]), np.full(power.shape, np.inf)
    usual = ndimage.median_filter(power[used][order], 9, mode="nearest")[np.argsort(order)]
    raised[used] = np.maximum(power[used], usual)
    return np.where(raised > FAINTEST, raised, np.inf)
