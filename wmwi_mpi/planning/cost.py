"""The cost model: the memory, time and traffic of one model update, for one rank."""

import math
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.engine.gram import POWER_STEPS
from wmwi_mpi.engine.model_step import pairs
from wmwi_mpi.engine.sketch import bucket_size
from wmwi_mpi.engine.waves import RECEIVERS_AT_ONCE
from wmwi_mpi.parallel.memory import INTERPRETER
from wmwi_mpi.planning.factors_3d import mumps_factors
from wmwi_mpi.planning.load import Load, Share
from wmwi_mpi.wave.equations.choice import EQUATIONS
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.solvers import mumps
from wmwi_mpi.wave.solvers.multifrontal import front_type

PETSC, DRAWING = 0.02e9, 0.06e9  # bytes
# For each trace: that a rank fits, and that it calibrates. For each of the survey: on every rank,
# while a rank sorts them, and while the root draws them.
TRACE_BYTES, CALIBRATION_BYTES = 250, 250
STATION_BYTES, SORTING_BYTES, DRAWING_BYTES = 100, 200, 300
NODE_BYTES = 100  # of the starting model: the run's models, and their copies in an update

# One core of the reference machine in docs/performance.md, while the other is busy too.
MULTIPLICATIONS = 4e9  # complex multiply-adds a second, in double precision
BANDWIDTH = 10e9  # bytes a second
NETWORK = 3e9  # bytes a second
SCAN, SAMPLE = 1e-6, 1.5e-6  # seconds a trace: to choose μ once, and to read it between the nodes
# Seconds, which benchmarks/ranks.py fits. These shrink as ranks are added:
CALIBRATE = 4e-7  # a trace and step
WEIGHT, TAP = 5e-9, 1e-6  # an unknown of a shot's weight, and a tap of a trace's interpolation
DAMPED_PRODUCT, DAMPED_ROW = 1.2e-10, 4e-9  # in a damped Q: a product, and an entry of S to fetch
MODEL_STEP, PRIORS = 7e-8, 2e-9  # an unknown of a strip: in a step, and in an iteration of priors
PACKING, COPYING = 5e-10, 5e-10  # a byte: of a message, and of S into its place
RESAMPLE = 1e-7  # a node of the starting model, to the update's grid and back
# These only until a rank has one batch, which passes through the factors and S whatever its size:
BATCH_ENTRY, BATCH_COLUMN, BATCH_UNKNOWN = 1e-9, 1e-9, 2e-8  # an entry of each, and an unknown
# And these do not:
STATION = 5e-7  # a trace of the survey, to find the windows and the points for S
NODE, STORED = 3e-8, 2e-9  # a node of the starting model, in checks and copies; a checkpoint's byte
ITERATION = 2e-3  # an inner iteration's own overhead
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
    seconds |= _moving(load, setup, share, sent)
    memory = _memory(load, setup, share)
    if not load.data_space:
        del memory["data-space matrices"], seconds["data-space matrices"]
    if load.source_space:
        memory["source-space systems"], each = _source_space_system(share)
        seconds["source-space systems"] = load.inner * share.rows * each
    memory["reading and examining"] = _between_updates(load, share, memory)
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
    step = (16 + 34 * share.strip) * _sums(load) * setup.domain.size
    models = load.models + NODE_BYTES * load.nodes + step
    return {
        "interpreter and models": INTERPRETER + DRAWING * load.writes + models,
        "data": load.spectra / setup.layout.ranks + STATION_BYTES * load.survey,
        "calibration": load.compared * share.held * CALIBRATION_BYTES,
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


def _between_updates(load: Load, share: Share, memory: dict[str, float]) -> float:
    """What the most demanding of the other tasks needs, beyond what an update's end frees."""
    freed = sum(memory.values()) - sum(
        memory[k] for k in ("interpreter and models", "data", "factors")
    )
    examining = load.examined * share.held
    tasks = (
        load.reading,
        SORTING_BYTES * load.survey + CALIBRATION_BYTES * examining + memory["workspace"],
        DRAWING_BYTES * load.survey * load.writes,
    )
    return max(max(tasks) - freed, 0)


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
    own = share.shots * load.near * share.unknowns * load.receivers**2 / 2
    if load.damped:  # the power method finds the scale of μ, and no plain S Sᴴ is needed
        entries = load.near * share.unknowns * share.spread
        grams = own * DAMPED_PRODUCT + share.shots * entries * DAMPED_ROW
        grams += POWER_STEPS * share.batches / share.frequencies * entries * BATCH_COLUMN
    else:
        grams = (own + share.unknowns * share.columns * share.spread / 2) / MULTIPLICATIONS
    turns = math.ceil(share.shots / share.factor_group)
    matrices = grams + 3.5 * turns * min(load.receivers, load.length) ** 3 / MULTIPLICATIONS
    scans = load.scans * share.frequencies * turns * load.length * SCAN
    products = 2 * share.rows * share.unknowns * share.spread * share.item / 16
    passes = share.column * share.rows * load.inner / BANDWIDTH * (load.fields > 0)
    batches = load.inner * share.batches * (load.fields > 0)
    predicted = share.rows * load.predicted / load.shots
    assembly = EQUATIONS[share.domain.equation].assembly_seconds * share.stencil
    assembly *= 1 + 2 * load.stencils
    scattering = 2 * load.stencils * share.rows * share.stencil * share.item / 16
    step = (MODEL_STEP * _sums(load) / 2 + PRIORS * load.priors) * (load.fields > 0)
    step *= load.inner * share.strip * setup.domain.size
    weights = WEIGHT * share.unknowns * (1 + load.damped) + TAP * load.length * (load.taps - 1)
    return {
        "factorisation": factored * share.patches * (assembly + factor / speed_up),
        "S": factored * (share.solved * solve + share.columns * share.column * COPYING),
        "prediction": predicted * (solve + load.length * SAMPLE),
        "calibration": load.calibrations * share.held * CALIBRATE,
        "weights": share.rows * weights / load.updates * load.data_space,
        "data-space matrices": factored * matrices + scans,
        "products with S": load.inner * products / MULTIPLICATIONS
        + 4 * passes
        + 2 * batches * share.unknowns * share.spread * BATCH_COLUMN,
        "solves": load.inner * share.rows * solve
        + batches * share.work.entries * BATCH_ENTRY / speed_up,
        "pointwise": (2.5 + 1.5 * _sums(load)) * passes
        + load.inner * scattering / MULTIPLICATIONS
        + batches * share.unknowns * BATCH_UNKNOWN,
        "model step": step + RESAMPLE * load.nodes / setup.layout.ranks,
        "set-up": share.frequencies * STATION * load.survey * (load.taps > 1) / load.updates,
        "other": NODE * load.nodes + ITERATION * load.inner,
        "files": load.writes
        * (40 * load.nodes + 24 * (1 + load.frequencies) * load.survey)
        * STORED,
        "Anderson": (2.5 + 0.7 * setup.history) * passes,
    }


def _bytes_sent(load: Load, setup: Setup, share: Share) -> float:
    """What wmwi itself sends; MUMPS's own traffic within a factor group is extra."""
    layout, factored = setup.layout, share.frequencies * load.factorisations
    sent, joined = _model_bytes(load, setup, share)
    sent += (
        joined / layout.ranks
        + 8.0 * load.parameters * setup.domain.grid.size * load.factorisations * bool(joined)
    )
    # Predicted traces to the ranks that hold them, and calibrated ones back, with their places.
    traces = (
        32 * load.frequencies * share.held + (88 + 32 * (load.taps > 1)) * share.rows * load.length
    )
    sent += traces * (1 - 1 / layout.ranks)
    sent += factored * share.solved * share.column * (share.awaited > 0)
    if share.factor_group > 1:
        level = share.column / len(share.domain.slab(share.factor_group, 0).levels)
        halos = 2 * load.stencils * min(share.factor_group - 1, 2) * share.domain.reach[0] * level
        sent += load.inner * share.rows * (halos + 32 * load.length)
        sent += factored * share.shots * 16 * load.receivers**2
    return sent


def _model_bytes(load: Load, setup: Setup, share: Share) -> tuple[float, float]:
    """Those that any rank sends in all steps: its windows' sums, halos, and δm to others' windows.
    And those of the arrays that are joined from strips: δm, and the model on both grids."""
    size, others = setup.domain.grid.size, 1 - 1 / setup.layout.ranks
    windows = size * min(share.domain.size * share.patches / setup.domain.size, 1) * others
    halos = (share.strip - 1 / setup.layout.ranks) * size
    steps = load.inner * (_sums(load) * (windows + halos) + load.parameters * windows)
    joined = (load.factorisations + 1) * size + load.nodes
    return 8.0 * steps * (load.fields > 0), 8.0 * load.parameters * joined * bool(others)


def _moving(load: Load, setup: Setup, share: Share, sent: float) -> dict[str, float]:
    """Seconds on the network, and to pack and unpack all but S, whose blocks travel as they are."""
    blocks = share.frequencies * load.factorisations * share.column * (share.awaited > 0)
    packed = 2 * (sent - blocks * share.solved) + _model_bytes(load, setup, share)[1]
    return {
        "network": (packed + blocks * (share.solved + share.awaited)) / NETWORK,
        "communication": packed * PACKING,
    }
