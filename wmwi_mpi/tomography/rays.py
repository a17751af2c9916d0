"""Rays of first arrivals: shortest paths through the mesh's graph, bent until they are smooth.

The graph finds the fastest route among all, which bending alone cannot. Bending takes out the
graph's detours, and lets the stations lie anywhere.
"""

import itertools
import math

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from wmwi_mpi.parallel.world import Group
from wmwi_mpi.survey.picks import Picks, by_station
from wmwi_mpi.tomography.mesh import Mesh

REACH = {2: 3, 3: 2}  # nodes, of the graph's longest edges
SEGMENTS = 40  # of a ray, each of about the same time
BENDS = 4


def ray_lengths(mesh: Mesh, slowness: np.ndarray, picks: Picks, group: Group) -> sparse.csr_array:
    """(picks, nodes): the metres of each ray at each node, so that times = lengths @ slowness.

    Each rank traces its share of the sources, and all get the same matrix, however many they are.
    """
    shots, graph = by_station(picks.sources), _graph(mesh, slowness)
    slopes, mine = mesh.gradient(np.log(slowness)), []
    for rows in shots[group.rank :: group.size]:
        rays = _shortest(mesh, graph, picks.sources[rows[0]], picks.receivers[rows])
        rays = _bent(mesh, slowness, slopes, rays)
        mine.append(mesh.integrals(*_segments(rays)))
    shares = group.gather(mine)
    blocks = [shares[n % group.size][n // group.size] for n in range(len(shots))]
    return sparse.csr_array(sparse.vstack(blocks, "csr"))[np.argsort(np.concatenate(shots))]


def _graph(mesh: Mesh, slowness: np.ndarray) -> sparse.csr_matrix:
    """Each node is joined to those in a box around it, once for each direction."""
    reach, index, edges = REACH[slowness.ndim], np.indices(mesh.shape), []
    numbers = np.arange(slowness.size, dtype=np.int32).reshape(mesh.shape)
    for step in itertools.product(range(-reach, reach + 1), repeat=slowness.ndim):
        if step > (0,) * len(step) and math.gcd(*step) == 1:
            first, last = (
                tuple(slice(max(-sign * n, 0), -sign * n if sign * n > 0 else None) for n in step)
                for sign in (1, -1)
            )
            parts, total = max(map(abs, step)), (slowness[first] + slowness[last]) / 2
            for part in range(1, parts):
                cells = (index[:, *first].T + np.multiply(step, part / parts)).T
                total += _at(slowness, cells)
            length = np.linalg.norm(mesh.points[last] - mesh.points[first], axis=-1)
            edges.append(
                [a.ravel() for a in (length * total / parts, numbers[first], numbers[last])]
            )
    times, starts, ends = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_matrix((times, (starts, ends)), (slowness.size,) * 2)
    return graph + graph.T


def _at(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(values, cells, order=1, mode="nearest")


def _shortest(
    mesh: Mesh, graph: sparse.csr_matrix, source: np.ndarray, receivers: np.ndarray
) -> np.ndarray:
    """(receivers, SEGMENTS + 1, dim), from each receiver to the source."""
    origin = int(mesh.nearest(source[None])[0])
    times, previous = dijkstra(graph, indices=origin, return_predecessors=True)
    previous[origin], steps = origin, [mesh.nearest(receivers)]
    while (steps[-1] != origin).any():
        steps.append(previous[steps[-1]])
    nodes, share = np.array(steps).T, np.linspace(0, 1, SEGMENTS + 1)
    # One interpolation serves all the rays, with ray n on the stretch from 2n to 2n + 1.
    apart = 2 * np.arange(len(nodes))[:, None]
    gone = 1 - times[nodes] / np.where(nodes[:, :1] == origin, 1, times[nodes[:, :1]])
    points = mesh.points.reshape(-1, len(source))[nodes]
    gone, points = np.c_[0 * apart, gone], np.concatenate([points[:, :1], points], axis=1)
    rays = np.stack(
        [np.interp(share + apart, (gone + apart).ravel(), x.T.ravel()) for x in points.T], axis=-1
    )
    share = share[:, None]
    return rays + (1 - share) * (receivers[:, None] - rays[:, :1]) + share * (source - rays[:, -1:])


def _segments(rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their middles and lengths."""
    return (rays[:, 1:] + rays[:, :-1]) / 2, np.linalg.norm(np.diff(rays, axis=1), axis=-1)


def _bent(
    mesh: Mesh, slowness: np.ndarray, slopes: list[np.ndarray], rays: np.ndarray
) -> np.ndarray:
    """Damped Newton steps on each ray's time. A step that does not shorten it is not taken."""
    corners = mesh.points.reshape(-1, rays.shape[-1])
    low, high = corners.min(axis=0), corners.max(axis=0)

    def timed(rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        middles, lengths = _segments(rays)
        cells = mesh.cells(middles)
        return cells, _at(slowness, cells) * lengths

    (cells, times), stride = timed(rays), np.ones(len(rays))
    for _ in range(BENDS):
        slope = np.stack([_at(each, cells) for each in slopes], axis=-1)
        trial = rays.copy()
        trial[:, 1:-1] += stride[:, None, None] * _newton_step(rays, times, slope)
        inner = trial[:, 1:-1] = trial[:, 1:-1].clip(low, high)
        trial[:, 1:-1, -1] = np.maximum(inner[..., -1], mesh.surface(inner))
        new_cells, new_times = timed(trial)
        better = new_times.sum(axis=1) < times.sum(axis=1)
        rays[better], times[better] = trial[better], new_times[better]
        cells[:, better], stride = new_cells[:, better], np.where(better, stride, stride / 3)
    return rays


def _newton_step(rays: np.ndarray, times: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """For the inner points, across the ray. `slope` is the gradient of ln(slowness).

    A ray is a string under a tension of slowness ÷ length, which the slope pulls sideways.
    """
    chords, tiny = np.diff(rays, axis=1), 1e-30
    tension = np.maximum(times / np.maximum((chords**2).sum(axis=-1), tiny), tiny)
    pull, load = tension[..., None] * chords, times[..., None] * slope / 2
    force = np.diff(pull, axis=1) - load[:, 1:] - load[:, :-1]
    along = chords[:, 1:] + chords[:, :-1]
    along /= np.maximum(np.linalg.norm(along, axis=-1, keepdims=True), tiny)
    force -= along * (force * along).sum(axis=-1, keepdims=True)
    stiffness = tension + times * (slope**2).sum(axis=-1) / 2
    # The rays' tridiagonal systems, end to end, make one.
    bands = np.stack([stiffness[:, 1:] + stiffness[:, :-1], -tension[:, 1:]])
    bands[1, :, -1] = 0
    step = linalg.solveh_banded(
        bands.reshape(2, -1), force.reshape(-1, force.shape[-1]), lower=True
    )
    return step.reshape(force.shape)
