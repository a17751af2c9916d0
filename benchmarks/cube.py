"""One update of a cube with the 3-D Camembert's survey, all ranks on one factorisation.

[mpirun -n N] .venv/bin/python benchmarks/cube.py NODES
"""

import sys
import time

import numpy as np

from wmwi_mpi import Data, Model, Parallel, Stage, invert
from wmwi_mpi.io.synthetic import Points
from wmwi_mpi.parallel.world import world

nodes, ranks = int(sys.argv[1]), world()
half = 50.0 * (nodes - 1)
sources, receivers = (
    Points(centre=(half,) * 3, radius=radius * half, count=count).array(None)
    for radius, count in [(0.97, 32), (0.9, 96)]
)
distance = np.linalg.norm(sources[:, None] - receivers, axis=-1)
data = Data([6.4], sources, receivers, [np.exp(-2j * np.pi * 6.4 / 3300 * distance) / distance])
start = Model(np.full((nodes,) * 3, 3200.0), 100.0)
# Stopping before the schedule's end saves the factorisation that appraises a result.
stage, began = Stage(frequencies=[6.4], updates=2, pml=5, sigma=700.0), time.process_time()
parallel = Parallel(ranks_per_factor=ranks.size)
(record,) = invert(start, data, stage, parallel=parallel, callback=lambda _: True).history
used = max(ranks.gather(time.process_time() - began))
if ranks.is_root:
    print(
        f"{record['seconds']:.0f} s, {used:.0f} s of processor, {record['memory_gb']:.2f} GB a rank"
    )
