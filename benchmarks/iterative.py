"""Krylov solvers through PETSc against the direct ones, on the `cube` survey. Needs WMWI_DATA.

    .venv/bin/python benchmarks/iterative.py [HERTZ]

The grid and the damping are those of the automatic schedule's last pass. The Krylov solvers are
preconditioned with a more strongly damped operator, and stop at a residual of 1e-3.
"""

import sys
import time

import nodes
import numpy as np
from threadpoolctl import threadpool_limits

from wmwi_mpi import Model, Parallel
from wmwi_mpi.parallel.world import ALONE
from wmwi_mpi.survey.frequency import damped
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.isotropic import Isotropic
from wmwi_mpi.wave.medium import Medium
from wmwi_mpi.wave.solvers.choice import Solvers, backend_for
from wmwi_mpi.wave.solvers.library import petsc

SOLVES = 36 * 11 + 128  # in an update
MOST_ITERATIONS = 600
DIRECT = {
    "Multifrontal": Parallel(),
    "MUMPS, symmetric": Parallel(solver="mumps", symmetric=True),
    "MUMPS, symmetric, block low-rank": Parallel(symmetric=True, compression=1e-4),
}
# The method, the preconditioner, and its damping over the angular frequency.
KRYLOV = [
    ("bcgs", "ilu", 0.1),
    ("gmres", "ilu", 0.1),
    ("gmres", "ilu", 0.25),
    ("gmres", "gamg", 0.25),
]


def timed(task):
    began = time.process_time()
    task()
    return time.process_time() - began


def direct(parallel, matrix, sources):
    solvers, fields = Solvers(), sources.astype(np.complex64)
    (solver,) = solvers.take(1, backend_for(parallel, 1), matrix.slab, np.complex64, ALONE)
    seconds = timed(lambda: solver.factor(matrix)), timed(lambda: solver.solve(fields))
    solvers.close()
    return seconds[0], seconds[1] / sources.shape[1], fields[:, 0]


def krylov(method, preconditioner, matrices, source):
    solver, operators = petsc().KSP().create(), []
    for rows in (matrix.to_csr() for matrix in matrices):
        arrays = rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data
        operators.append(petsc().Mat().createAIJ(rows.shape, csr=arrays))
    solver.setOperators(*operators)
    solver.setType(method)
    solver.getPC().setType(preconditioner)
    solver.setPCSide(petsc().PC.Side.RIGHT)
    solver.setTolerances(rtol=1e-3, max_it=MOST_ITERATIONS)
    field, side = operators[0].createVecs()
    side.setArray(source)
    return timed(solver.setUp), timed(lambda: solver.solve(side, field)), field.getArray().copy()


def main(hertz):
    survey = nodes.cube()
    model = Model(survey.start, survey.spacing, free_surface=True)
    domain = Domain(model.grid.respaced(survey.bounds[0] / (4 * hertz)), 5, True)
    medium, slab = Medium.of(model, domain), domain.slab()
    equation = Isotropic(medium, damped(hertz, hertz / 8), slab)
    sources = equation.sources(survey.gathers().nodes[:, ::-1]).T.toarray(order="C")
    matrix = equation.discretised().matrix
    print(
        f"{domain.size} unknowns\n\n| Solver | Set-up, s | A solve, s | An update, s | Residual |"
    )

    def show(name, set_up, solve, field):
        left = np.linalg.norm(matrix.to_csr() @ field - sources[:, 0]) / np.linalg.norm(
            sources[:, 0]
        )
        total = set_up + SOLVES * solve
        print(f"| {name} | {set_up:.1f} | {solve:.2g} | {total:.0f} | {left:.0e} |", flush=True)

    direct(Parallel(), matrix, sources)  # loads the kernels
    for name, parallel in DIRECT.items():
        show(name, *direct(parallel, matrix, sources))
    for method, preconditioner, share in KRYLOV:
        shifted = Isotropic(medium, hertz * (1 - 1j * share), slab).discretised().matrix
        found = krylov(method, preconditioner, (matrix, shifted), sources[:, 0])
        show(f"{method}, {preconditioner}, damping {share}", *found)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(float(sys.argv[1]) if sys.argv[1:] else 3.75)
