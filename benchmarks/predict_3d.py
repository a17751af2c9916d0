"""What the cost model predicts in 3-D: the largest cube for some memory, and the overthrust model.

.venv/bin/python benchmarks/predict_3d.py
"""

import itertools
from dataclasses import replace

import memory

from wmwi_mpi import Parallel
from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.parallel.memory import GB, Allowance
from wmwi_mpi.planning.cost import cost
from wmwi_mpi.planning.load import Load
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers.choice import backend_for

PML, POINTS = 5, 5  # cells in the absorbing layer, and points a wavelength


UNLIMITED = Allowance(1e15, "the table")
SCALING = ["Hours on 1 rank", "Efficiency on 100", "On 1,000", "Seconds there", "Not shrunk", "GB"]


def scaling(planner, load, wanted, allowance=UNLIMITED):
    """Against one rank that holds everything. What has not shrunk on 1,000 ranks, for whatever
    reason, is given as a part of that rank's time."""
    plans = [
        replace(planner, ranks=ranks, allowance=each).inversion(load, wanted)
        for ranks, each in [(1, UNLIMITED), (100, allowance), (1000, allowance)]
    ]
    one, hundred, thousand = (plan.cost for plan in plans)
    print(plans[-1].setup.layout, {name: round(s, 1) for name, s in thousand.seconds.items()})
    efficiencies = (f"{one.time / (n * c.time):.1%}" for n, c in [(100, hundred), (1000, thousand)])
    left = f"{thousand.time / one.time - 1 / 1000:.3%}"
    return one.time / 3600, *efficiencies, thousand.time, left, thousand.peak / GB


def work(grid, shots, receivers, near):
    """One update of the dual method, with 10 inner iterations."""
    held = {"nodes": grid.size, "survey": shots * receivers, "spectra": 48 * shots * receivers}
    return Load(shots, receivers, receivers, inner=10, near=near, fields=2, **held)


def update(grid, shots, receivers, near, ranks, sharing, **keys):
    load = work(grid, shots, receivers, near)
    backend = backend_for(Parallel(**keys), sharing)
    return cost(load, Setup(Domain(grid, PML), Layout(ranks, 1, sharing), backend))


def cube(nodes, ranks, **keys):
    """With the 3-D Camembert's survey."""
    return update(Grid((nodes,) * 3, (1.0,) * 3, (0.0,) * 3), 32, 96, 0.7, ranks, ranks, **keys)


def largest_cubes(size):
    for ranks, keys in [(1, {}), (2, {}), (2, {"compression": 1e-4}), (2, {"out_of_core": True})]:
        sizes = itertools.count(31)
        nodes = next(n for n in sizes if ranks * cube(n + 1, ranks, **keys).peak > size)
        print(f"{ranks} rank(s) {keys}: {nodes}³, {cube(nodes, ranks, **keys).time / 60:.0f} min")


def overthrust_survey(frequency):
    """100 ocean-bottom nodes act as the shots, and 1,024 surface points as the receivers."""
    grid = Grid((2, 2, 2), (4650.0, 20e3, 20e3), (0.0,) * 3).respaced(2179 / (frequency * POINTS))
    near = (6.3 * 2179 / frequency / 20e3) ** 2  # the default weight, over the whole depth
    return grid, 100, 1024, near


def overthrust():
    for frequency, sharing in [(3, 16), (4, 32), (5, 32), (6, 64), (7, 64)]:
        survey = overthrust_survey(frequency)
        line = f"{frequency} Hz, {survey[0]}, {sharing} ranks:"
        for keys in ({}, {"compression": 1e-4}):
            spent = update(*survey, sharing, sharing, **keys)
            line += (
                f" | {spent.peak / GB:.1f} GB a rank, {spent.time / 60:.0f} min, "
                f"of which {spent.seconds['factorisation'] / 60:.0f} to factor"
            )
        print(line)


def overthrust_on_many_ranks():
    """With the layout that the planner takes for ranks of 32 GB."""
    rows = []
    for frequency in 3, 7:
        survey, planner = overthrust_survey(frequency), Planner(Parallel(), 1, UNLIMITED)
        counted = replace(work(*survey), writes=True), Setup(Domain(survey[0], PML))
        rows.append([frequency, *scaling(planner, *counted, Allowance(32 * GB, "the table"))])
    memory.table(["Hz", *SCALING], rows)


if __name__ == "__main__":
    largest_cubes(20 * GB)
    overthrust()
    overthrust_on_many_ranks()
