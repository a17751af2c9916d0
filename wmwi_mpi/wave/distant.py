"""Sources and receivers that lie outside the grid, in a uniform medium around a target.

Let G be the field of a distant point, and χ a taper that is 1 over the target and 0 towards the
grid's edge. The sources 2 ∇χ·∇G + G ∇²χ then give χ G, which the target cannot tell from G. By
reciprocity the same row reads the scattered wave at that point.
"""

import numpy as np
from scipy import sparse, special

from wmwi_mpi.wave.domain import Domain

RAMP = 8  # cells over which χ falls, inside the largest disc that the grid holds


def green(wavenumber: complex, distance: np.ndarray, dimension: int) -> np.ndarray:
    """The solution of ∇²G + k² G = δ."""
    if dimension == 2:
        return 0.25j * special.hankel2(0, wavenumber * distance)
    return -np.exp(-1j * wavenumber * distance) / (4 * np.pi * distance)


def distant_rows(domain: Domain, points: np.ndarray, wavenumber: complex) -> sparse.csr_array:
    """(points, unknowns), as `sampling` gives them for points inside."""
    grid, h, dimension = domain.grid, domain.spacing, domain.grid.dimension
    nodes = domain.slab().points()
    outwards = nodes - (grid.origin + np.array(grid.lengths[::-1]) / 2)
    radius = np.linalg.norm(outwards, axis=1)
    along = (radius - min(grid.lengths) / 2) / (RAMP * h) + 1
    ring = np.flatnonzero((along > 0) & (along < 1))
    # χ falls as sin⁴, so that the sources are smooth enough for the grid.
    angle, scale = np.pi * along[ring], 8 / (3 * RAMP * h)
    slope = -scale * np.sin(angle) ** 4
    curvature = -scale * 4 * np.sin(angle) ** 3 * np.cos(angle) * np.pi / (RAMP * h)
    away = nodes[ring] - points[:, None]
    distance = np.linalg.norm(away, axis=-1)
    field = green(wavenumber, distance, dimension)
    if dimension == 2:
        gradient = -0.25j * wavenumber * special.hankel2(1, wavenumber * distance)
    else:
        gradient = -field * (1j * wavenumber + 1 / distance)
    cosine = (away * outwards[ring]).sum(axis=-1) / (distance * radius[ring])
    laplacian = curvature + (dimension - 1) * slope / radius[ring]
    values = (2 * slope * cosine * gradient + laplacian * field) * h**dimension
    starts = len(ring) * np.arange(len(points) + 1)
    entries = values.ravel(), np.tile(ring, len(points)), starts
    return sparse.csr_array(entries, (len(points), domain.size))
