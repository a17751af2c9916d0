import launching

LATE = """
import os
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.pop(name, None)
from threadpoolctl import threadpool_info
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.wave.solvers.library import petsc

with pinned(1):
    petsc()
    print({pool["num_threads"] for pool in threadpool_info()})
print("OMP_NUM_THREADS" in os.environ)
"""


def test_a_blas_that_loads_late_is_pinned_too():
    assert launching.python(LATE, cold=True).split() == ["{1}", "False"]
