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
NETWORK, PACKING = 3e9, 2e9  # bytes a second; these two are assumed
# Seconds, which benchmarks/ranks.py fits. These shrink as ranks are added:
FACTOR_PRODUCT, FACTOR_UNKNOWN = 4e-10, 1.1e-6  # a product in double precision, and an unknown
SOLVE_ENTRY, SOLVE_UNKNOWN = 9e-11, 8e-9  # in one solve: an entry of the factors, and an unknown
PRODUCT, COPYING = 2e-10, 8e-10  # with S: a product in double precision, and a byte into place
GRAM, LIGHT_GRAM = 3.3e-10, 1.4e-10  # a product for Q: in double precision, and mostly in single
GRAM_ENTRY, EIGENVALUES = 1.2e-9, 4e-9  # an entry of S that a shot's Q takes, and Q's size cubed
PASS, FRESH = 1e-10, 8e-10  # a byte of the fields: to pass over it, and to get it from the system
CALIBRATE, SEARCH = 4e-7, 1e-7  # a trace: in each step of calibration, and to find its points
WEIGHT, TAP = 1e-8, 1e-6  # an unknown of a shot's weight, and a tap of a trace's interpolation
SCAN, SAMPLE = 2.4e-6, 3e-6  # a trace: to choose μ once, and to read it between the nodes
MODEL_STEP, PRIORS = 8e-8, 4e-9  # an unknown of a strip: in a step, and in an iteration of priors
# These only until a rank has one batch, which passes through the factors and S whatever its size:
BATCH_ENTRY, BATCH_COLUMN, BATCH_UNKNOWN = 2.3e-9, 1e-9, 5e-8  # an entry of each, and an unknown
# And these do not:
STATION = 8e-8  # a trace of the survey, to find the windows and the points for S
NODE, ITERATION = 5e-8, 1.5e-3  # a node of the starting model, in copies; an iteration's overhead
CHECKPOINT, STORED = 0.04, 1e-9  # a checkpoint; and each of its bytes, which assumes a disk
# Of the other solvers: an unknown in a factorisation, and an entry of the factors in one solve.
LIBRARIES = {"mumps": (4e-6, 1e-9), "superlu": (5e-6, 2.3e-9)}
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
    seconds["communication"] = _communication(load, setup, share, sent)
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
    sketches = (2 * setup.history + 3) / bucket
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
    turns = math.ceil(share.rows / share.factor_group)
    matrices = (
        16.0 * turns * load.patterns * (load.length + 100) + 16 * share.batch * load.receivers**2
    )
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
        "Anderson": (_history(setup) + sketches) * field * (load.fields > 0),
    }


def _history(setup: Setup) -> float:
    """In fields."""
    return setup.history / (2 if setup.is_packed else 1)


def _front_bytes(setup: Setup) -> int:
    return np.dtype(front_type(setup.domain, setup.dtype)).itemsize


def _between_updates(load: Load, share: Share, memory: dict[str, float]) -> float:
    """What the most demanding of the other tasks needs, beyond what an update's end frees."""
    kept = memory["interpreter and models"] + memory["data"] + memory["factors"]
    examining = CALIBRATION_BYTES * load.examined * share.held + memory["workspace"]
    tasks = (
        load.reading,
        SORTING_BYTES * load.survey + examining,
        DRAWING_BYTES * load.survey * load.writes,
    )
    return max(kept + max(tasks) - sum(memory.values()), 0)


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
    """By the phases that `clock` books."""
    factored, first = share.frequencies * load.factorisations, 1 / load.updates
    factor, solve, batch = _solver_seconds(setup, share)
    iterations = load.inner * (load.fields > 0)
    field, batches = share.column * share.rows * (load.fields > 0), iterations * share.batches
    passes, fresh = iterations * field * PASS, first * field * FRESH
    assembly = EQUATIONS[share.domain.equation].assembly_seconds * share.stencil
    assembly *= 1 + 2 * load.stencils
    search = (STATION * load.survey + SEARCH * share.held) * (load.taps > 1)
    weights = WEIGHT * share.unknowns * (1 + load.damped) + TAP * load.length * (load.taps - 1)
    predicted = share.rows * load.predicted / load.shots
    turns = math.ceil(share.shots / share.factor_group)
    matrices = _gram_seconds(load, share) + EIGENVALUES * turns * load.patterns**3
    scans = load.scans * share.frequencies * turns * load.length * SCAN
    products = 2 * load.inner * share.rows * share.unknowns * share.spread * share.item / 16
    through_s = 2 * batches * share.unknowns * share.spread * BATCH_COLUMN
    pointwise = (2.5 + 1.5 * _sums(load)) * passes + batches * share.unknowns * BATCH_UNKNOWN
    scattering = 2 * load.stencils * share.rows * share.stencil * share.item / 16
    step = (MODEL_STEP * _sums(load) / 2 + PRIORS * load.priors) * share.strip * setup.domain.size
    stored = 40 * load.nodes + 24 * (1 + load.frequencies) * load.survey
    return {
        "set-up": first * share.frequencies * search,
        "weights": first * share.rows * weights * load.data_space,
        "factorisation": factored * share.patches * (assembly + factor),
        "S": factored * (share.solved * solve + share.columns * share.column * COPYING),
        "prediction": predicted * (solve + load.length * SAMPLE),
        "calibration": load.calibrations * share.held * CALIBRATE,
        "data-space matrices": factored * matrices + scans,
        "products with S": products * PRODUCT + through_s + 2 * passes,
        "solves": load.inner * share.rows * solve + batches * batch,
        "pointwise": pointwise + load.inner * scattering / MULTIPLICATIONS,
        "model step": iterations * step,
        "Anderson": (3.5 + 0.7 * _history(setup)) * passes + _history(setup) * fresh,
        "files": load.writes * (CHECKPOINT + stored * STORED),
        "other": NODE * load.nodes + ITERATION * load.inner,
    }


def _solver_seconds(setup: Setup, share: Share) -> tuple[float, float, float]:
    """For a factorisation, for one solve, and for each batch of solves besides."""
    work, size, name = share.work, share.domain.size, setup.backend.name
    if name == "multifrontal":
        products = work.symmetric_multiplications * _front_bytes(setup) / 16
        solve = (SOLVE_ENTRY * work.entries + SOLVE_UNKNOWN * size) * share.item / 8
        return FACTOR_PRODUCT * products + FACTOR_UNKNOWN * size, solve, BATCH_ENTRY * work.entries
    unknown, entry = LIBRARIES[name]
    factor, solve = unknown * size + work.multiplications / MULTIPLICATIONS, entry * work.entries
    if name == "mumps" and setup.domain.grid.dimension == 3:
        held = mumps_factors(work, setup.backend, share.factor_group)
        factor, solve = factor * held.factor_work, solve * held.solve_work
    solve += SHARED_SOLVE * size * (share.factor_group > 1)
    speed_up = share.factor_group**0.7
    return factor / speed_up, solve / speed_up, BATCH_ENTRY * work.entries / speed_up


def _gram_seconds(load: Load, share: Share) -> float:
    """To sum the shots' Q at one frequency."""
    entries = share.shots * load.near * share.unknowns * load.receivers
    own = entries * (GRAM_ENTRY + load.receivers / 2 * (LIGHT_GRAM if load.light else GRAM))
    if load.damped:  # the power method finds the scale of μ, and no plain S Sᴴ is needed
        nodes = share.shots * load.near * share.unknowns
        return own + 2 * POWER_STEPS * nodes * share.spread * PRODUCT * share.item / 16
    return own + share.unknowns * share.columns * (GRAM_ENTRY + share.spread / 2 * GRAM)


def _bytes_sent(load: Load, setup: Setup, share: Share) -> float:
    """What wmwi itself sends; MUMPS's own traffic within a factor group is extra."""
    layout, factored = setup.layout, share.frequencies * load.factorisations
    sent, joined = _model_bytes(load, setup, share)
    assembled = 8.0 * load.parameters * setup.domain.grid.size * load.factorisations  # by the root
    sent += joined / layout.ranks + assembled * (layout.ranks > 1)
    # Predicted traces to the ranks that hold them, and calibrated ones back, with their places.
    fitted = (88 + 32 * (load.taps > 1)) * share.rows * load.length
    sent += (32 * load.frequencies * share.held + fitted) * (1 - 1 / layout.ranks)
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


def _communication(load: Load, setup: Setup, share: Share, sent: float) -> float:
    """Seconds. What is sent is also received, and all but the blocks of S is packed as well."""
    blocks = share.frequencies * load.factorisations * share.column * (share.awaited > 0)
    packed = 2 * (sent - blocks * share.solved) + _model_bytes(load, setup, share)[1]
    return (packed + blocks * (share.solved + share.awaited)) / NETWORK + packed / PACKING
