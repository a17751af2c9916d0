"""The cost model: the memory, time and traffic of one model update, for one rank."""

import math
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.inversion.problem.shots import RECEIVERS_AT_ONCE
from wmwi_mpi.inversion.problem.sketch import bucket_size
from wmwi_mpi.planning.factors_3d import mumps_factors
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers import mumps
from wmwi_mpi.wave.solvers.fronts import work

INTERPRETER = 0.25e9  # bytes: Python, the libraries and the compiled kernels
PETSC = 0.02e9

# One core of the reference machine in docs/performance.md, while the other is busy too.
MULTIPLICATIONS = 4e9  # complex multiply-adds a second, in double precision
BANDWIDTH = 10e9  # bytes a second
NETWORK = 3e9  # bytes a second
MODEL_STEP = 7e-8  # seconds for each unknown, which the root spends on δm while the others wait
SCAN_SECONDS, SCAN_BYTES = 3e-6, 1400  # for each trace, to choose μ once
# Seconds for each unknown in a factorisation, and each entry of the factors in one solve.
FACTOR_OVERHEAD = {"multifrontal": 2.5e-6, "mumps": 4e-6, "superlu": 5e-6}
SOLVE_ENTRY = {"multifrontal": 2.9e-10, "mumps": 1e-9, "superlu": 2.3e-9}
SHARED_SOLVE = 3.1e-7  # seconds more for each unknown, to move it between PETSc and a shared MUMPS


@dataclass(frozen=True)
class Load:
    """What one model update has to do. Forward modelling is an update with no receivers.

    receivers: distinct positions, one solve each
    length:    the most traces that one shot has
    near:      the part of the unknowns at which a shot's weight is not 1
    fields:    held for each shot, besides Anderson's history
    resident:  bytes of models and data that every rank holds
    data_space:   it needs each shot's Q
    source_space: it factors a sparse system for each shot
    """

    shots: int
    receivers: int = 0
    length: int = 0
    frequencies: int = 1
    inner: int = 1
    factorisations: int = 1
    near: float = 0.0
    fields: float = 0
    resident: float = 0.0
    data_space: bool = True
    source_space: bool = False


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


class _Share:
    """The busiest rank's part of a load."""

    def __init__(self, load: Load, setup: Setup) -> None:
        layout, self.domain = setup.layout, setup.domain
        self.factor_group = layout.ranks_per_factor
        self.unknowns = setup.domain.slab(self.factor_group, 0).size
        self.frequencies = math.ceil(load.frequencies / layout.frequency_groups)
        self.shots = math.ceil(load.shots / layout.shot_groups)
        self.rows = self.frequencies * self.shots
        self.solved = math.ceil(load.receivers / layout.shot_groups)
        self.batches = math.ceil(self.shots / setup.batch)
        self.batch = math.ceil(self.shots / self.batches)
        self.item = np.dtype(setup.dtype).itemsize
        self.column = self.unknowns * self.item
        self.work = work(setup.domain.shape)
        # Receivers in a batch's S, and how many such S there are: see Traces.batches.
        self.spread, self.spreads = load.receivers, 1
        if load.receivers > 2 * load.length:
            moved = (load.receivers - load.length) / load.shots  # new receivers for each shot
            self.batch = min(self.batch, math.ceil(load.length / moved))
            self.spread = min(load.length + math.ceil(moved * (self.batch - 1)), 2 * load.length)
            self.spreads = math.ceil(self.shots / self.batch)


def cost(load: Load, setup: Setup) -> Cost:
    share = _Share(load, setup)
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


def _source_space_system(share: _Share) -> tuple[float, float]:
    """Bytes and seconds for one shot's, by SuperLU. Its stencil is five nodes wide."""
    dimension = share.domain.grid.dimension
    fill = 3 if dimension == 2 else 6  # over the wave operator's
    memory = 26.0 * fill * share.work.entries + 80 * 5**dimension * share.unknowns
    return memory, 1.5e-5 * share.unknowns + 25 * share.work.multiplications / MULTIPLICATIONS


def _memory(load: Load, setup: Setup, share: _Share) -> dict[str, float]:
    field, domain = share.column * share.rows, setup.domain
    bucket = bucket_size(domain.size, load.shots * load.frequencies, setup.dtype)
    stencil = 3**domain.grid.dimension * share.unknowns
    entries, front = share.work.entries, share.work.largest_front
    solving = max(share.batch, min(share.solved, RECEIVERS_AT_ONCE))
    if setup.backend.name == "multifrontal":
        factors, workspace = 1.05 * entries * share.item, 3 * 16.0 * front**2
    elif setup.backend.name == "mumps":
        factors, workspace = _mumps(setup, share, solving)
    else:
        factors, workspace = 26.0 * entries, 3 * 16 * 16 * domain.size
    return {
        "interpreter, models and data": INTERPRETER + load.resident + 100 * domain.size,
        "factors": share.frequencies * (factors + stencil * share.item),
        "workspace": workspace + 2 * 16 * stencil + 2 * solving * share.column,
        "S": share.frequencies * share.spreads * share.spread * share.column,
        "data-space matrices": share.rows * load.length * (16.0 * load.length + SCAN_BYTES),
        "fields": (load.fields + 0.5) * field if load.fields else 0,
        "Anderson": (setup.history + (2 * setup.history + 3) / bucket) * field * (load.fields > 0),
    }


def _mumps(setup: Setup, share: _Share, solving: int) -> tuple[float, float]:
    """The bytes of one factorisation, and of the workspace, on a factor group's first rank."""
    backend, factor_group, size = setup.backend, share.factor_group, setup.domain.size
    columns = min(solving, mumps.COLUMNS if factor_group == 1 else mumps.SHARED_COLUMNS)
    stencil, symmetric = 3**setup.domain.grid.dimension * size, backend.is_symmetric(factor_group)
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


def _seconds(load: Load, setup: Setup, share: _Share) -> dict[str, float]:
    name, factored = setup.backend.name, share.frequencies * load.factorisations
    speed_up = share.factor_group**0.7  # of MUMPS on a factor group
    factor = (
        FACTOR_OVERHEAD[name] * setup.domain.size + share.work.multiplications / MULTIPLICATIONS
    )
    solve = SOLVE_ENTRY[name] * share.work.entries / speed_up
    solve *= share.item / 8 if name == "multifrontal" else 1
    if name == "mumps" and setup.domain.grid.dimension == 3:
        held = mumps_factors(share.work, setup.backend, share.factor_group)
        factor, solve = factor * held.factor_work, solve * held.solve_work
    solve += SHARED_SOLVE * setup.domain.size / speed_up * (share.factor_group > 1)
    grams = share.spreads * share.spread**2 + share.shots * load.near * load.length**2
    matrices = 0.8 * share.unknowns * grams + 3.5 * share.shots * load.length**3
    scans = load.inner * share.rows * load.length * SCAN_SECONDS
    products = 2 * share.rows * share.unknowns * share.spread * share.item / 16
    passes = share.column * share.rows * load.inner / BANDWIDTH * (load.fields > 0)
    return {
        "factorisation": factored * factor / speed_up,
        "S": factored * share.solved * solve,
        "data-space matrices": factored * matrices / MULTIPLICATIONS + scans,
        "products with S": load.inner * products / MULTIPLICATIONS + 4 * passes,
        "solves": load.inner * share.rows * solve,
        "pointwise": 5.5 * passes,
        "model step": load.inner * MODEL_STEP * setup.domain.size * (load.fields > 0),
        "Anderson": (2.5 + 0.7 * setup.history) * passes,
    }


def _bytes_sent(load: Load, setup: Setup, share: _Share) -> float:
    """What wmwi itself sends; MUMPS's own traffic within a factor group is extra."""
    layout, factored = setup.layout, share.frequencies * load.factorisations
    sent = load.inner * 16.0 * setup.domain.size * (layout.ranks > 1)
    sent += factored * share.solved * share.column * (layout.shot_groups > 1)
    if share.factor_group > 1:
        level = share.column / len(setup.domain.slab(share.factor_group, 0).levels)
        sent += (
            load.inner * share.rows * (min(share.factor_group - 1, 2) * level + 16 * load.length)
        )
        sent += factored * share.shots * 16 * load.length**2
    return sent


def _bytes_awaited(load: Load, setup: Setup, share: _Share) -> float:
    """The other shot groups' part of S; the sums for δm up a binary tree, and δm down it."""
    others = share.frequencies * load.factorisations * (load.receivers - share.solved)
    steps = load.inner * 24.0 * setup.domain.size * (load.fields > 0)
    return others * share.column + steps * math.log2(setup.layout.ranks)
