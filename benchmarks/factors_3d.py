"""What one way of holding 3-D factors saves and costs.

    [mpirun -n N] .venv/bin/python benchmarks/factors_3d.py NODES [KEY=VALUE]...

A cube of NODES³ unknowns, absorbing layers included, at 5 to 7.5 points a wavelength. The keys are
those of [parallel]. Times are processor seconds and, like the memory, the largest of any rank.
"""

import sys
import time
import tomllib

import numpy as np
import psutil

from wmwi_mpi import Model, Parallel
from wmwi_mpi.parallel.memory import GB, peak_memory
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import world
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.isotropic import Isotropic
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.solvers import mumps
from wmwi_mpi.wave.solvers.choice import Solvers, backend_for

PML, SHOTS = 5, 32


def main(nodes, parallel):
    factor_group, solvers, backend = world(), Solvers(), backend_for(parallel, world().size)
    depths = np.linspace(3200, 4800, nodes - 2 * PML)
    model = Model(depths[:, None, None] * np.ones((len(depths),) * 2), 100.0)
    domain = Domain(model.grid, PML)
    slab = domain.slab(factor_group.size, factor_group.rank)
    equation = Isotropic(Medium.of(model, domain), 6.4, slab)
    points = np.random.default_rng(0).uniform(0, model.grid.lengths, (SHOTS, 3))
    sources = equation.sources(points)[:, slab.nodes].T.toarray(order="C").astype(np.complex64)
    matrix, fields = equation.discretised().matrix, sources.copy()
    (solver,) = solvers.take(1, backend, slab, np.complex64, factor_group)

    before, clock = psutil.Process().memory_info().rss, [time.process_time()]
    with pinned(factor_group.ranks_on_node):
        solver.factor(matrix)
        clock.append(time.process_time())
        solver.solve(fields)
        clock.append(time.process_time())
    factor, solve, memory = np.max(
        factor_group.gather([*np.diff(clock), peak_memory() - before]), axis=0
    )

    # One step of iterative refinement measures the solution's error.
    correction = sources[:, :1] - matrix.to_csr() @ np.concatenate(
        factor_group.gather(fields[:, :1])
    )
    solver.solve(correction := correction.astype(np.complex64))
    squares = factor_group.sum([np.linalg.norm(x) ** 2 for x in (correction, fields[:, 0])])
    line = (
        f"factor {factor:.1f} s, {SHOTS} solves {solve:.2f} s, {memory / GB:.2f} GB a rank, "
        f"error {np.sqrt(squares[0] / squares[1]):.0e}"
    )
    if isinstance(solver, mumps.Mumps):
        entries = solver.read("infog_35")  # in millions where it is negative
        line += f", {entries / 1e6 if entries >= 0 else -entries:.0f} million entries"
    solvers.close()
    if factor_group.is_root:
        print(line)


if __name__ == "__main__":
    main(int(sys.argv[1]), Parallel(**tomllib.loads("\n".join(sys.argv[2:]))))
