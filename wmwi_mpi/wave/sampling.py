"""Points between the nodes, by Hicks' Kaiser-windowed sinc or by linear interpolation."""

from typing import Literal

import numpy as np
from scipy import sparse, special

from wmwi_mpi.wave.domain import Domain

Interpolation = Literal["sinc", "bilinear"]
HALF_WIDTH = 4
KAISER = 6.31  # Hicks (2002): the best for 4 points a wavelength or more


def sampling(domain: Domain, points: np.ndarray, kind: Interpolation = "sinc") -> sparse.csr_array:
    """P, (points, unknowns): each row reads a field at one point. It may name a node twice."""
    count = len(points)
    columns, weights = np.zeros((count, 1), int), np.ones((count, 1))
    for axis, (cells, indices) in enumerate(
        zip(domain.grid.cells(points).T, domain.indices, strict=True)
    ):
        nodes, taps = _taps(cells, kind)
        if axis == 0 and domain.free_surface:  # the field is odd about the surface
            nodes, taps = abs(nodes), taps * np.sign(nodes)
        nodes = nodes.clip(indices[0], indices[-1]) - indices[0]
        columns = (columns[:, :, None] * len(indices) + nodes[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * taps[:, None]).reshape(count, -1)
    used = abs(weights) > 1e-12
    starts = np.append(0, np.cumsum(used.sum(axis=1)))
    return sparse.csr_array((weights[used], columns[used], starts), (count, domain.size))


def _taps(cells: np.ndarray, kind: Interpolation) -> tuple[np.ndarray, np.ndarray]:
    reach = HALF_WIDTH if kind == "sinc" else 1
    nodes = np.floor(cells).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = nodes - cells[:, None]
    if kind == "bilinear":
        return nodes, 1 - abs(distance)
    window = special.i0(KAISER * np.sqrt(np.maximum(1 - (distance / reach) ** 2, 0)))
    return nodes, np.sinc(distance) * window / special.i0(KAISER)
