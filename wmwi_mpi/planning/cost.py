"""The cost model: the memory, time and traffic of one model update, for one rank."""

import math
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.engine.model_step import pairs
from wmwi_mpi.engine.sketch import bucket_size
from wmwi_mpi.engine.waves import RECEIVERS_AT_ONCE
from wmwi_mpi.planning.factors_3d import mumps_factors
from wmwi_mpi.planning.load import Load, Share
from wmwi_mpi.wave.equations.choice import EQUATIONS
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers import mumps
from wmwi_mpi.wave.solvers.multifrontal import front_type

INTERPRETER = 0.25e9  # bytes: Python, the libraries and the compiled kernels
PETSC = 0.02e9

# One core of the reference machine in docs/performance.md, while the other is busy too.
MULTIPLICATIONS = 4e9  # complex multiply-adds a second, in double precision
BANDWIDTH = 10e9  # bytes a second
NETWORK = 3e9  # bytes a second
MODEL_STEP = 7e-8  # seconds for each unknown, which the root spends on δm while the others wait
PRIORS = 3.5e-7  # and so many more for roughness or total variation
# For each trace: to choose μ once, to read a wavefield between the nodes, and to calibrate.
SCAN, SAMPLE, CALIBRATE = 1e-6, 1.5e-6, 1.5e-6
TRACE_BYTES, SURVEY_BYTES = 250, 300  # for each trace that a rank fits, and each of the survey
# Seconds for each unknown in a factorisation, and each entry of the factors in one solve.
FACTOR_OVERHEAD = {"multifrontal": 1.5e-6, "mumps": 4e-6, "superlu": 5e-6}
SOLVE_ENTRY = {"multifrontal": 1.7e-10, "mumps": 1e-9, "superlu": 2.3e-9}
SHARED_SOLVE = 3.1e-7  # seconds more for each unknown, to move it between PETSc and a shared MUMPS


@dataclass(frozen=True)
class Cost:
    """Of the busiest rank. Memory and seconds are by part."""

    memory: dict[str, float]
    seconds: dict[str, float]
    bytes_sent: float

    @property
    def peak(self) -> float:
        return sum(self.memory.values())

    @property
    def time(self) -> float:
        return sum(self.seconds.values())


def cost(load: Load, setup: Setup) -> Cost:
    share = Share(load, setup)
    sent = _bytes_sent(load, setup, share)
    seconds = _seconds(load, setup, share)
    seconds["communication"] = (sent + _bytes_awaited(load, setup, share)) / NETWORK
    memory = _memory(load, setup, share)
    if not load.data_space:
        del memory["data-space matrices"], seconds["data-space matrices"]
    if load.source_space:
        memory["source-space systems"], each = _source_space_system(share)
        seconds["source-space systems"] = load.inner * share.rows * each
    return Cost(memory, seconds, sent)


def _source_space_system(share: Share) -> tuple[float, float]:
    """Bytes and seconds for one shot's, by SuperLU. Its stencil reaches twice as far."""
    dimension = share.domain.grid.dimension
    fill = 3 if dimension == 2 else 6  # over the wave operator's
    taps = math.prod(4 * width + 1 for width in share.domain.reach)
    memory = 26.0 * fill * share.work.entries + 80 * taps * share.unknowns
    return memory, 1.5e-5 * share.unknowns + 25 * share.work.multiplications / MULTIPLICATIONS


def _memory(load: Load, setup: Setup, share: Share) -> dict[str, float]:
    field, domain = share.column * share.rows, share.domain
    bucket = bucket_size(domain.size, load.shots * load.frequencies, setup.dtype)
    assembly = EQUATIONS[domain.equation].assembly_bytes * share.stencil
    derivatives = 16 * load.stencils * share.stencil
    entries, front = share.work.entries, share.work.largest_front
    solving = max(share.batch, min(share.solved, RECEIVERS_AT_ONCE))
    if setup.backend.name == "multifrontal":
        factors = 1.05 * share.work.symmetric_entries * share.item
        workspace = 2.0 * _front_bytes(setup) * front**2
    elif setup.backend.name == "mumps":
        factors, workspace = _mumps(setup, share, solving)
    else:
        factors, workspace = 26.0 * entries, 3 * 16 * 16 * domain.size
    rank, turns = min(load.receivers, load.length), math.ceil(share.rows / share.factor_group)
    matrices = 16.0 * turns * rank * (load.length + 100) + 16 * share.batch * load.receivers**2
    # Without S, each trace holds its row of the sampling.
    taps = load.taps if load.data_space else 2 * 8**domain.grid.dimension
    return {
        "interpreter and models": INTERPRETER + 50 * _sums(load) * setup.domain.size,
        "data": load.resident + load.frequencies * load.survey * SURVEY_BYTES,
        "traces": share.rows * load.length * (TRACE_BYTES + 12.0 * taps),
        "factors": share.operators * (factors + derivatives + 120 * domain.size),
        "workspace": workspace + assembly + (2 + load.stencils) * solving * share.column,
        "S": share.frequencies * share.columns * share.column,
        "data-space matrices": matrices + 64 * share.spread**2,
        "fields": (load.fields + 0.5) * field if load.fields else 0,
        "Anderson": (setup.history + (2 * setup.history + 3) / bucket) * field * (load.fields > 0),
    }


def _front_bytes(setup: Setup) -> int:
    return np.dtype(front_type(setup.domain, setup.dtype)).itemsize


def _sums(load: Load) -> int:
    """How many sums over the shots the model step takes at each unknown."""
    return 2 * load.parameters + len(pairs(load.parameters))


def _mumps(setup: Setup, share: Share, solving: int) -> tuple[float, float]:
    """The bytes of one factorisation, and of the workspace, on a factor group's first rank."""
    backend, factor_group, size = setup.backend, share.factor_group, share.domain.size
    columns = min(solving, mumps.COLUMNS if factor_group == 1 else mumps.SHARED_COLUMNS)
    stencil, symmetric = len(setup.domain.offsets) * size, backend.is_symmetric(factor_group)
    if setup.domain.grid.dimension == 3:
        held = mumps_factors(share.work, backend, factor_group)
        workspace = 16.0 * columns * share.unknowns * (2 if factor_group == 1 else 5)
        return held.stored + held.fronts + 50 * stencil / factor_group, workspace
    fill = 1.1 if factor_group == 1 and not symmetric else 1.3  # in our order, or in MUMPS's
    in_core = 0.1 if backend.options.get("icntl_22") else 1
    factors = 16 * fill * in_core * share.work.entries / (1 + symmetric)
    workspace = PETSC + 64 * share.work.largest_front**2 / max(factor_group, 2)
    if factor_group == 1:
        workspace += 1.3 * 16 * columns * size
    else:  # the first rank analyses the whole matrix, and gathers right-hand sides
        workspace += 16 * columns * (3 * share.unknowns + size) + 30 * stencil
    return (factors + 50 * stencil) / factor_group, workspace


def _seconds(load: Load, setup: Setup, share: Share) -> dict[str, float]:
    name, factored = setup.backend.name, share.frequencies * load.factorisations
    speed_up, size = share.factor_group**0.7, share.domain.size  # of MUMPS on a factor group
    factor = FACTOR_OVERHEAD[name] * size + share.work.multiplications / MULTIPLICATIONS
    if name == "multifrontal":
        products = share.work.symmetric_multiplications * _front_bytes(setup) / 16
        factor = FACTOR_OVERHEAD[name] * size + products / MULTIPLICATIONS
    solve = SOLVE_ENTRY[name] * share.work.entries / speed_up
    solve *= share.item / 8 if name == "multifrontal" else 1
    if name == "mumps" and setup.domain.grid.dimension == 3:
        held = mumps_factors(share.work, setup.backend, share.factor_group)
        factor, solve = factor * held.factor_work, solve * held.solve_work
    solve += SHARED_SOLVE * size / speed_up * (share.factor_group > 1)
    grams = share.columns * share.spread + share.shots * load.near * load.receivers**2
    turns = math.ceil(share.shots / share.factor_group)
    matrices = 0.5 * share.unknowns * grams + 3.5 * turns * min(load.receivers, load.length) ** 3
    scans = load.scans * share.frequencies * turns * load.length * SCAN
    products = 2 * share.rows * share.unknowns * share.spread * share.item / 16
    passes = share.column * share.rows * load.inner / BANDWIDTH * (load.fields > 0)
    predicted = share.rows * load.predicted / load.shots
    assembly = EQUATIONS[share.domain.equation].assembly_seconds * share.stencil
    assembly *= 1 + 2 * load.stencils
    scattering = 2 * load.stencils * share.rows * share.stencil * share.item / 16
    step = (
        (MODEL_STEP * _sums(load) / 2 + PRIORS * load.priors)
        * setup.domain.size
        * (load.fields > 0)
    )
    return {
        "factorisation": factored * share.patches * (assembly + factor / speed_up),
        "S": factored * share.solved * solve,
        "prediction": predicted * (solve + load.length * SAMPLE),
        "calibration": load.frequencies * load.survey * CALIBRATE,
        "data-space matrices": factored * matrices / MULTIPLICATIONS + scans,
        "products with S": load.inner * products / MULTIPLICATIONS + 4 * passes,
        "solves": load.inner * share.rows * solve,
        "pointwise": (2.5 + 1.5 * _sums(load)) * passes + load.inner * scattering / MULTIPLICATIONS,
        "model step": load.inner * step,
        "Anderson": (2.5 + 0.7 * setup.history) * passes,
    }


def _bytes_sent(load: Load, setup: Setup, share: Share) -> float:
    """What wmwi itself sends; MUMPS's own traffic within a factor group is extra."""
    layout, factored = setup.layout, share.frequencies * load.factorisations
    sums = load.inner * setup.domain.size * _sums(load) / 2 + load.frequencies * load.survey
    sent = 16.0 * sums * (layout.ranks > 1)
    sent += factored * share.solved * share.column * (share.awaited > 0)
    if share.factor_group > 1:
        level = share.column / len(share.domain.slab(share.factor_group, 0).levels)
        halos = 2 * load.stencils * min(share.factor_group - 1, 2) * share.domain.reach[0] * level
        sent += load.inner * share.rows * (halos + 32 * load.length)
        sent += factored * share.shots * 16 * load.receivers**2
    return sent


def _bytes_awaited(load: Load, setup: Setup, share: Share) -> float:
    """The rest of the team's part of S; the sums for δm up a binary tree, and δm down it."""
    others = share.frequencies * load.factorisations * share.awaited
    steps = (
        load.inner * 8.0 * (_sums(load) + load.parameters) * setup.domain.size * (load.fields > 0)
    )
    return others * share.column + steps * math.log2(setup.layout.ranks)
