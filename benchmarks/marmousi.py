"""Marmousi II with the paper's acquisition, at any spacing."""

import os
from pathlib import Path

import numpy as np
from scipy import ndimage

from wmwi_mpi import Model, simulate
from wmwi_mpi.survey.resample import average, interpolate

SEABED = 460.0


def true_model():
    folder = Path(os.environ.get("WMWI_DATA", ""), "models")
    return Model(np.load(folder / "marmousi2_vp_281x1361_12.5m.npy"), 12.5)


def true_velocity(start):
    true = true_model()
    return interpolate(true.velocity, true.grid, start.grid)


def start_model(spacing, smooth=False):
    """The 1-D start, or with `smooth` the true model blurred by 250 × 1000 m."""
    true = true_model()
    grid = true.grid.respaced(spacing)
    depth = np.broadcast_to(grid.axes[0][:, None], grid.shape)
    velocity = np.interp(depth, [SEABED, 3500], [1500, 3800])
    if smooth:
        blurred = average(ndimage.gaussian_filter(true.velocity, (20, 80)), true.grid, grid)
        velocity = np.where(depth < SEABED, 1500, blurred)
    return Model(velocity, spacing, bounds=(1400, 4800), frozen=depth < SEABED)


def data(frequencies, shots=137, receivers=49):
    sources = np.linspace([0, 50], [17000, 50], shots)
    nodes = np.linspace([100, SEABED], [16900, SEABED], receivers)
    return simulate(true_model(), frequencies, sources, nodes)
