"""What the machine can do, and so the least time that each phase of an update could take."""

import time

import numpy as np

from wmwi_mpi.wave.solvers.fronts import work


def rates():
    """This core's flops in single and double complex products, and its bytes a second."""

    def best(task):
        times = []
        for _ in range(5):
            began = time.perf_counter()
            task()
            times.append(time.perf_counter() - began)
        return min(times)

    found = {}
    for name, dtype in [("single", np.complex64), ("double", np.complex128)]:
        a, b = np.ones((2, 800, 800), dtype)
        found[name] = 8 * 800**3 / best(lambda a=a, b=b: np.matmul(a, a.T.conj(), out=b))
    a, b = np.ones((2, 2**25))
    found["bandwidth"] = 3 * a.nbytes / best(lambda: np.add(a, b, out=b))
    return found


def least_seconds(plan, machine, bytes_sent):
    """For one rank, with fields in single precision: flops or bytes over the measured rate."""
    load, setup = plan.load, plan.setup
    unknowns, factors = setup.domain.size, work(setup.domain.shape)
    shots, solved = (-(-n // setup.layout.shot_groups) for n in (load.shots, load.receivers))
    solve = 8 * factors.entries / machine["double" if setup.backend.name == "mumps" else "single"]
    passes = load.inner * 8 * unknowns * shots / machine["bandwidth"]
    held = np.minimum(np.arange(load.inner), setup.history).mean() / 2 + 1.5
    grams = load.receivers**2 + shots * load.near * load.length**2
    is_lu = setup.backend.name == "mumps"
    multiplications = factors.multiplications if is_lu else factors.symmetric_multiplications
    return {
        "factorisation": 8 * multiplications / machine["double"],
        "S": solved * solve,
        "data-space matrices": 4 * unknowns * grams / machine["double"],
        "products with S": 16 * load.inner * unknowns * shots * load.receivers / machine["single"],
        "solves": load.inner * shots * solve,
        "pointwise": 9.5 * passes,
        "Anderson": (2.5 + held) * passes,
        "communication": bytes_sent / machine["bandwidth"],
    }
