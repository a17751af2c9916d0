"""Summing products of waves over a window from a part of its nodes.

A product of two waves holds twice their wavenumber at most. Every second node therefore sums it as
well as all do, if a wavelength has over four. Only near a shot or a receiver is there finer detail.
"""

import numpy as np
from scipy import ndimage

from wmwi_mpi.wave.domain import Domain

LEAST_POINTS = 5.0  # to the shortest wavelength, which leaves the model room to slow down
NEAR = 3  # cells around a station, where every node is summed
# Cells on either side of the middle of the change. A sharp one errs by some per cent, and then the
# multiplier leaks away faster than the model can follow it.
BLEND = 4


def thinned(domain: Domain, stations: np.ndarray, wavelength: float) -> np.ndarray:
    """For each unknown, how many it stands for."""
    if wavelength < LEAST_POINTS * domain.spacing:
        return np.ones(domain.size, np.float32)
    first = [axis[0] for axis in domain.axes]
    nodes = np.rint((stations[:, ::-1] - first) / domain.spacing).astype(int)
    last = np.array(domain.shape) - 1
    nodes = nodes[(abs(nodes - nodes.clip(0, last)) <= NEAR).all(axis=1)].clip(0, last)
    near = np.zeros(domain.shape, bool)
    near[tuple(nodes.T)] = True
    for axis, (indices, inside) in enumerate(zip(domain.indices, domain.interior, strict=True)):
        # Waves die within a few cells in an absorbing layer, which matters where they are strong.
        along = np.moveaxis(near, axis, 0)
        for depth in inside.start - indices, indices - (inside.stop - 1):
            along[depth > 0] |= along[depth > -domain.pml].any(axis=0)
    near = ndimage.maximum_filter(near, 2 * (NEAR + BLEND) + 1, mode="constant")
    far = ndimage.gaussian_filter(1.0 - near, BLEND / 2.7, mode="nearest", radius=BLEND)
    far[far > 1 - 1e-9] = 1
    every_second = np.zeros(domain.shape)
    every_second[(slice(None, None, 2),) * far.ndim] = 2**far.ndim
    return (1 - far + far * every_second).astype(np.float32).ravel()
