"""Points between the nodes, by Hicks' Kaiser-windowed sinc or by linear interpolation."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import sparse, special

from wmwi_mpi.survey.data import Data
from wmwi_mpi.wave.domain import Domain

Interpolation = Literal["sinc", "bilinear"]
HALF_WIDTH = 4
KAISER = 6.31  # Hicks (2002): the best for 4 points a wavelength or more
DEGREE = 16


class Instruments(NamedTuple):
    """What radiates and what records, as `Data` names them, and how they are laid on the grid.
    By reciprocity each can play the other's part. Each end has one word, or one for each of its
    stations."""

    source: str | np.ndarray = "explosion"
    receiver: str | np.ndarray = "pressure"
    interpolation: Interpolation = "sinc"

    @classmethod
    def of(
        cls, data: Data, interpolation: Interpolation, radiating: np.ndarray | None = None
    ) -> "Instruments":
        """`radiating` are the receivers that take the shots' place, if any do."""
        component = data.component if isinstance(data.component, str) else data.components
        if radiating is None:
            return cls(data.source_kind, component, interpolation)
        source = component if isinstance(component, str) else component[radiating]
        return cls(source, data.source_kind, interpolation)


def scale_columns(rows: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    entries = rows.data * factors[rows.indices], rows.indices.copy(), rows.indptr.copy()
    return sparse.csr_array(entries, rows.shape)


def sampling(
    domain: Domain, points: np.ndarray, kind: Interpolation = "sinc", along: int | None = None
) -> sparse.csr_array:
    """P, (points, unknowns): each row reads a field at one point, or its derivative in cells
    `along` an array axis. It may name a node twice."""
    count = len(points)
    columns, weights = np.zeros((count, 1), int), np.ones((count, 1))
    for axis, (cells, indices) in enumerate(
        zip(domain.grid.cells(points).T, domain.indices, strict=True)
    ):
        nodes, taps = _slopes(cells) if axis == along else _taps(cells, kind)
        if axis == 0 and domain.is_mirrored:  # the field is odd about the surface
            nodes, taps = abs(nodes), taps * np.sign(nodes)
        nodes = nodes.clip(indices[0], indices[-1]) - indices[0]
        columns = (columns[:, :, None] * len(indices) + nodes[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * taps[:, None]).reshape(count, -1)
    used = abs(weights) > 1e-12
    starts = np.append(0, np.cumsum(used.sum(axis=1)))
    return sparse.csr_array((weights[used], columns[used], starts), (count, domain.size))


def _taps(cells: np.ndarray, kind: Interpolation) -> tuple[np.ndarray, np.ndarray]:
    reach = HALF_WIDTH if kind == "sinc" else 1
    first = np.floor(cells).astype(int)
    nodes = first[:, None] + np.arange(1 - reach, reach + 1)
    if kind == "bilinear":
        return nodes, 1 - abs(nodes - cells[:, None])
    return nodes, np.vander(2 * (cells - first) - 1, DEGREE + 1, increasing=True) @ _polynomials()


def _slopes(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of Lagrange's polynomial, since the slope of a windowed sinc errs by some per cent."""
    nearest, steps = np.rint(cells).astype(int), np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
    basis = polynomial.polyder(np.linalg.inv(np.vander(steps, increasing=True)))
    return nearest[:, None] + steps, polynomial.polyval(cells - nearest, basis).T


@functools.cache
def _polynomials() -> np.ndarray:
    """Each tap against the place in the cell, from −1 to 1. They equal the windowed sinc to
    rounding, and spare its Bessel function."""
    places = chebyshev.chebpts2(DEGREE + 1)
    distance = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) - (places[:, None] + 1) / 2
    window = special.i0(KAISER * np.sqrt(np.maximum(1 - (distance / HALF_WIDTH) ** 2, 0)))
    return polynomial.polyfit(places, np.sinc(distance) * window / special.i0(KAISER), DEGREE)
