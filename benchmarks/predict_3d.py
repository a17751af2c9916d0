"""What the cost model predicts in 3-D: the largest cube for some memory, and the overthrust model.

.venv/bin/python benchmarks/predict_3d.py
"""

import itertools

from wmwi_mpi import Parallel
from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.parallel.memory import GB
from wmwi_mpi.planning.cost import cost
from wmwi_mpi.planning.load import Load
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import backend_for

PML, POINTS = 5, 5  # cells in the absorbing layer, and points a wavelength


def update(grid, shots, receivers, near, ranks, sharing, **keys):
    """One update of the dual method, with 10 inner iterations."""
    held = {"nodes": grid.size, "survey": shots * receivers, "spectra": 48 * shots * receivers}
    load = Load(shots, receivers, receivers, inner=10, near=near, fields=2, **held)
    backend = backend_for(Parallel(**keys), sharing)
    return cost(load, Setup(Domain(grid, PML), Layout(ranks, 1, sharing), backend))


def cube(nodes, ranks, **keys):
    """With the 3-D Camembert's survey."""
    return update(Grid((nodes,) * 3, (1.0,) * 3, (0.0,) * 3), 32, 96, 0.7, ranks, ranks, **keys)


def largest_cubes(memory):
    for ranks, keys in [(1, {}), (2, {}), (2, {"compression": 1e-4}), (2, {"out_of_core": True})]:
        sizes = itertools.count(31)
        nodes = next(n for n in sizes if ranks * cube(n + 1, ranks, **keys).peak > memory)
        print(f"{ranks} rank(s) {keys}: {nodes}³, {cube(nodes, ranks, **keys).time / 60:.0f} min")


def overthrust():
    """100 ocean-bottom nodes act as the shots, and 1,024 surface points as the receivers."""
    extent = Grid((2, 2, 2), (4650.0, 20e3, 20e3), (0.0,) * 3)
    for frequency, sharing in [(3, 16), (4, 32), (5, 32), (6, 64), (7, 64)]:
        grid = extent.respaced(2179 / (frequency * POINTS))
        near = (6.3 * 2179 / frequency / 20e3) ** 2  # the default weight, over the whole depth
        line = f"{frequency} Hz, {grid}, {sharing} ranks:"
        for keys in ({}, {"compression": 1e-4}):
            spent = update(grid, 100, 1024, near, sharing, sharing, **keys)
            line += (
                f" | {spent.peak / GB:.1f} GB a rank, {spent.time / 60:.0f} min, "
                f"of which {spent.seconds['factorisation'] / 60:.0f} to factor"
            )
        print(line)


if __name__ == "__main__":
    largest_cubes(20 * GB)
    overthrust()
