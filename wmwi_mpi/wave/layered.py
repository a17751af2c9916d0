"""Ground roll of flat layers, with all its modes, by the thin-layer method.

Each layer is a linear element that is integrated at its middle, which keeps it accurate at any
vp/vs (Guddati and Lim, 2006). Layers of complex thickness below them stand for a half-space.
"""

import numpy as np

HALF_SPACE = (1 - 2j) * np.geomspace(0.5, 20, 6)  # thicknesses, in radians of its S waves


def surface_response(
    omega: np.ndarray,
    wavenumbers: np.ndarray,
    thicknesses: np.ndarray,
    vp: np.ndarray,
    vs: np.ndarray,
    density: np.ndarray,
) -> np.ndarray:
    """The surface's displacement under a vertical load of cos(kx) pascals. `omega`, which must be
    damped, broadcasts with the wavenumbers. The other arguments run down the layers."""
    k, (xx, xz, zz) = wavenumbers, np.zeros(3)  # the stiffness of all that lies below
    heights = [*thicknesses, *(each * vs[-1] / omega for each in HALF_SPACE)]
    for number, h in reversed(list(enumerate(heights))):
        own = min(number, len(thicknesses) - 1)
        full, shear = density[own] * vp[own] ** 2, density[own] * vs[own] ** 2
        inertia = density[own] * omega**2
        along, down = h / 4 * (full * k**2 - inertia), h / 4 * (shear * k**2 - inertia)
        same, other = k * (full - 3 * shear) / 2, k * (full - shear) / 2
        # The bottom's block is [[a, b], [b, c]], and [[p, other], [−other, q]] ties it to the top.
        a, b, c = xx + along + shear / h, xz + same, zz + down + full / h
        p, q, inverse = along - shear / h, down - full / h, 1 / (a * c - b * b)
        xx = along + shear / h - (c * p * p - 2 * b * p * other + a * other**2) * inverse
        xz = -same - (other * (a * q - c * p) - b * (p * q - other**2)) * inverse
        zz = down + full / h - (c * other**2 + 2 * b * q * other + a * q * q) * inverse
    return xx / (xx * zz - xz * xz)
