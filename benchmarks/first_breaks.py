"""Picking and tomography of a hilly line of 48 shots into 48 geophones.

    [mpirun -n N] .venv/bin/python benchmarks/first_breaks.py

The records are noisy pulses at the exact times of a velocity that rises with x and z.
"""

import time

import numpy as np

from wmwi_mpi import Model
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import world
from wmwi_mpi.processing.first_breaks import first_breaks
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.tomography.fit import tomography


def surface(x):
    return 6 + 2 * np.cos(x / 40)


def velocity(x, z):
    return 400 + 2 * x + 30 * z


z, x = np.indices((90, 241), float)
model = Model(velocity(x, z), 1.0, topography=surface(x[0]))
places = 5.0 * np.arange(48)
sources, receivers = (
    np.c_[p, surface(p)] for p in (np.repeat(places + 2.5, 48), np.tile(places, 48))
)
rise, offsets = np.hypot(2, 30), np.linalg.norm(sources - receivers, axis=1)
product = velocity(*sources.T) * velocity(*receivers.T)
arrivals = np.arccosh(1 + (rise * offsets) ** 2 / (2 * product)) / rise
times = 5e-4 * np.arange(1000)
after = (60 * (times - arrivals[:, None])).clip(0)
traces = np.sin(2 * np.pi * after) * np.exp(-after)
traces += np.random.default_rng(0).normal(0, 0.05, traces.shape)

ranks, began = world(), time.perf_counter()
with pinned(ranks.ranks_on_node):
    picks = ranks.on_root(lambda: first_breaks(sources, receivers, lambda n: (times, traces[n])))
    picked = time.perf_counter()
    found = tomography(picks, model, ranks)
if ranks.is_root:
    lit = (burial(model) >= 0) & (found.coverage > 1)
    error = np.sqrt(np.mean((found.velocity / model.velocity - 1)[lit] ** 2))
    print(
        f"{len(picks)} picks in {picked - began:.1f} s, tomography in "
        f"{time.perf_counter() - picked:.1f} s; the velocity is off by {error:.1%} where rays pass"
    )
