"""The tables of docs/cost.md that concern time and traffic.

    .venv/bin/python benchmarks/cost.py [checked] [predicted]

Measured seconds are the CPU time of the busiest rank, which includes its waiting for the others.
"""

import sys

import memory
import numpy as np

from wmwi_mpi import Data, Model, Parallel, Settings, Stage
from wmwi_mpi.control.visits import visits
from wmwi_mpi.parallel.memory import GB, Allowance
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.prepare import plan_inversion


def checked():
    rows = []
    for layout in memory.LAYOUTS:
        plan, found = memory.measure(memory.SIZES[1], layout)
        sent, seconds = (np.diff(found[name])[-1] for name in ("sent", "seconds"))
        rows.append([layout, plan.cost.bytes_sent / 1e6, sent / 1e6, plan.cost.time, seconds])
    print(f"The second update on {memory.described(memory.SIZES[1])}\n")
    memory.table(["Layout", "Planned MB sent", "Measured", "Planned seconds", "Measured"], rows)


def predicted():
    """For the geometry of configs/bp2004_full_size.toml. Nothing is run."""
    start = Model(np.linspace(1486.0, 4600.0, 320)[:, None] * np.ones(1800), 37.5)
    sources = np.linspace([55.0, 25.0], [67405.0, 25.0], 450)
    receivers = np.linspace([730.0, 500.0], [66730.0, 500.0], 67)
    frequencies = [7.5, 8.0, 8.5, 9.0]
    data = Data(frequencies, sources, receivers, np.ones((4, 450, 67), complex))
    rows = []
    for ranks, size, together in [(2, 16, 1), (100, 4, 1), (1000, 4, 1), (100, 4, 4), (1000, 4, 4)]:
        stage = Stage(frequencies=[frequencies[-together:]], inner=20, grid="model")
        planner = Planner(Parallel(), ranks, Allowance(size * GB, "the table"))
        (plan,) = plan_inversion(start, data, visits([stage], Settings()), planner)
        layout, cost = plan.setup.layout, plan.cost
        shape = f"{layout.frequency_groups} × {layout.shot_groups} × {layout.ranks_per_factor}"
        largest = max(cost.seconds, key=cost.seconds.get)
        figures = cost.peak / GB, cost.bytes_sent / GB, cost.time
        rows.append([ranks, together, shape, *figures, largest])
    heading = ["Ranks", "Frequencies", "Layout", "GB a rank", "GB sent", "Seconds", "Largest part"]
    memory.table(heading, rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["checked", "predicted"]:
        {"checked": checked, "predicted": predicted}[name]()
