"""One update of a cube with the 3-D Camembert's survey, all ranks on one factorisation.

    [mpirun -n N] .venv/bin/python benchmarks/cube.py NODES [KEY=VALUE]...

The keys are those of [parallel]. A cube that is too large for the machine is not refused.
"""

import math
import sys
import tomllib

import numpy as np

from wmwi_mpi import Data, Model, Parallel, Settings, Stage
from wmwi_mpi.config.points import Points
from wmwi_mpi.control.visits import visits
from wmwi_mpi.inversion.loop import Inversion
from wmwi_mpi.job.synthetic import point_array
from wmwi_mpi.parallel.memory import GB, Allowance, peak_memory
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import world
from wmwi_mpi.planning.plan import Planner
from wmwi_mpi.planning.prepare import plan_inversion

nodes, ranks = int(sys.argv[1]), world()
half = 50.0 * (nodes - 1)
sources, receivers = (
    point_array(Points(centre=(half,) * 3, radius=radius * half, count=count), None)
    for radius, count in [(0.97, 32), (0.9, 96)]
)
distance = np.linalg.norm(sources[:, None] - receivers, axis=-1)
data = Data([6.4], sources, receivers, [np.exp(-2j * np.pi * 6.4 / 3300 * distance) / distance])
start = Model(np.full((nodes,) * 3, 3200.0), 100.0)
schedule = visits([Stage(frequencies=[6.4], pml=5, sigma=700.0)], Settings())
parallel = Parallel(ranks_per_factor=ranks.size, **tomllib.loads("\n".join(sys.argv[2:])))
planner = Planner(parallel, ranks.size, Allowance(math.inf, "the benchmark"))
(plan,) = plan_inversion(start, data, schedule, planner)
inversion = Inversion(start, data, schedule, [plan.setup], ranks)
with pinned(ranks.ranks_on_node):
    *_, state = inversion.updates(inversion.beginning())
peaks = np.array(ranks.gather(peak_memory())) / GB
if ranks.is_root:
    print(
        f"{state.history[0]['seconds']:.0f} s (planned: {plan.cost.time:.0f}), {peaks.sum():.1f} "
        f"GB in all, {peaks.max():.1f} on the fullest rank (planned: {plan.cost.peak / GB:.1f})"
    )
