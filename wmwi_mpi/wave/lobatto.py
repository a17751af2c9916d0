"""The polynomials of a spectral element: of order 4, on Gauss–Lobatto–Legendre points.

An element's 25 nodes are numbered by rows, from the top left. They are its quadrature points too.
"""

import numpy as np
from numpy.polynomial import legendre, polynomial

ORDER = 4
SIDE = ORDER + 1
NODES = SIDE**2

_LEGENDRE = legendre.Legendre.basis(ORDER)
_ROOTS = np.r_[-1, _LEGENDRE.deriv().roots(), 1]
POINTS = (_ROOTS + 1) / 2  # from 0 to 1
WEIGHTS = 1 / (ORDER * SIDE * _LEGENDRE(_ROOTS) ** 2)
_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(POINTS, ORDER))


def basis(places: np.ndarray, derivative: int = 0) -> np.ndarray:
    """(places, SIDE): each point's Lagrange polynomial."""
    return polynomial.polyval(places, polynomial.polyder(_COEFFICIENTS, derivative)).T


def spread(edges: np.ndarray) -> np.ndarray:
    """The nodes of a row of elements."""
    return np.append(edges[:-1, None] + np.outer(np.diff(edges), POINTS[:-1]), edges[-1])


def by_element(values: np.ndarray) -> np.ndarray:
    """From (node rows, node columns) to (element rows, element columns, NODES)."""
    views = np.lib.stride_tricks.sliding_window_view(values, (SIDE, SIDE))[::ORDER, ::ORDER]
    return views.reshape(*views.shape[:2], NODES)


def _crosses() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    down, across = np.kron(basis(POINTS, 1), np.eye(SIDE)), np.kron(np.eye(SIDE), basis(POINTS, 1))
    row, column = np.divmod(np.arange(NODES), SIDE)
    cross = np.nonzero((row[:, None] == row) | (column[:, None] == column))[1].reshape(NODES, -1)
    return cross, np.take_along_axis(down, cross, 1), np.take_along_axis(across, cross, 1)


# The slope at a node needs only the nodes in its row and its column: those, and their factors.
CROSS, DOWN, ACROSS = _crosses()
AREAS = np.outer(WEIGHTS, WEIGHTS).ravel()
