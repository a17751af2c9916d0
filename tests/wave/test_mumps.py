"""MUMPS's controls, its failures, and its teams of real ranks."""

import tempfile
from contextlib import closing, suppress

import launching
import numpy as np
import pytest
from scipy import sparse
from waves import error, operator, random_block, require_mumps, rough

from wmwi_mpi import InputError, Parallel, RunError, simulate
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.solvers.choice import Solvers, backend_for
from wmwi_mpi.wave.solvers.controls import has_metis
from wmwi_mpi.wave.solvers.mumps import Mumps
from wmwi_mpi.wave.stencil import Stencil


@pytest.fixture(autouse=True)
def mumps_is_here():
    require_mumps()


@pytest.fixture
def factored():
    solvers = Solvers()

    def factor(matrix, **keys):
        backend = backend_for(Parallel(solver="mumps", **keys), 1)
        (solver,) = solvers.take(1, backend, matrix.slab, np.complex128, Group())
        solver.factor(matrix)
        return solver

    yield factor
    solvers.close()


def matrix_of(shape):
    return operator(rough(shape)).discretised().matrix


def residual(solver, matrix):
    given = random_block(matrix.slab.size, 2)
    solver.solve(solution := given.copy())
    return error(matrix.to_csr() @ solution, given)


def test_controls_arrive_and_outlast_a_second_factorisation(factored):
    matrix, controls = matrix_of((20, 20)), {"icntl_7": 6, "icntl_14": 77, "cntl_1": 0.125}
    for _ in range(2):
        solver = factored(matrix, mumps=controls)
        assert {name: solver.read(name) for name in controls} == controls
        assert solver.read("infog_7") == 6  # the ordering that was really used
    solver = factored(matrix)
    assert (solver.read("infog_7"), solver.read("icntl_14")) == (1, 30)  # 1: an order of ours


@pytest.mark.parametrize(
    "controls", [{"icntl_9": 0}, {"icntl_999": 1}, {"icntl_14": 2.5}, {"icntl_7": 1}], ids=str
)
def test_a_control_that_cannot_arrive_is_refused(controls):
    parallel = Parallel(solver="mumps", mumps=controls)
    with pytest.raises(InputError, match=f"{next(iter(controls))} = .* cannot be used"):
        simulate(rough((9, 9)), [30.0], [[5.0, 5.0]], [[50.0, 50.0]], parallel=parallel)


@pytest.fixture
def statuses(monkeypatch):
    """INFOG(1) of every factorisation."""
    seen, set_up = [], Mumps._set_up
    monkeypatch.setattr(Mumps, "_set_up", lambda s: seen.append(set_up(s)) or seen[-1])
    return seen


def test_too_little_workspace_is_retried(statuses):
    """Strict pivoting delays so many pivots that the analysis's estimate falls short."""
    matrix, controls = matrix_of((40, 40)), {"icntl_14": 0, "cntl_1": 1.0}
    with closing(Mumps(matrix.slab, np.complex128, Group(), controls)) as solver:
        solver.factor(matrix)
        assert -9 in statuses and statuses[-1] == 0
        assert solver.read("icntl_14") >= 20
        assert residual(solver, matrix) < 1e-11


def test_a_memory_limit_that_only_the_estimate_fits_is_raised(statuses, caplog):
    """One strong neighbour delays most pivots. Each MUMPS has its own estimate, so it is sought."""
    sound = matrix_of((50, 50))
    matrix = Stencil(sound.slab, sound.table * [1, 100, 1, 1, 1e-6, 1, 1, 1, 1])
    for limit in range(1, 30):
        controls = {"icntl_14": 0, "cntl_1": 1.0, "icntl_23": limit}
        solver = Mumps(matrix.slab, np.complex128, Group(), controls)
        with closing(solver), suppress(RunError):
            solver.factor(matrix)
            break
    assert statuses[:limit] == [-19] * (limit - 1) + [-9] and statuses[-1] == 0
    assert solver.options["icntl_23"] > limit and f"icntl_23 = {limit} MB" in caplog.text


def failing(monkeypatch, statuses):
    """Has the next factorisations end with these statuses, which no small matrix provokes."""
    set_up, left = Mumps._set_up, list(statuses)
    monkeypatch.setattr(Mumps, "_set_up", lambda s: set_up(s) or (left.pop(0) if left else 0))


def test_a_limit_that_the_larger_workspace_passes_is_raised_again(factored, monkeypatch, caplog):
    failing(monkeypatch, [-9, -19])
    solver = factored(matrix := matrix_of((9, 9)), mumps={"icntl_23": 20})
    assert (solver.read("icntl_23"), solver.read("icntl_14")) == (45, 60)
    assert "more than icntl_23 = 30 MB" in caplog.text
    assert residual(solver, matrix) < 1e-11


def test_a_memory_limit_below_the_estimate_is_an_error(factored):
    with pytest.raises(RunError, match=r"-19; icntl_23 allows too little memory: raise it"):
        factored(matrix_of((40, 40)), mumps={"icntl_23": 1})


@pytest.mark.parametrize(
    ("errors", "cure"),
    [
        ([-5], "fewer ranks a node"),
        ([-7], "fewer ranks a node"),
        ([-38], "icntl_28 = 2 needs ParMETIS"),
        ([-9] * 8, "raise icntl_14"),
    ],
)
def test_other_failures_get_their_cure(factored, monkeypatch, errors, cure):
    failing(monkeypatch, errors)
    with pytest.raises(RunError, match=rf"to factor, with INFOG\(1\) = {errors[0]}; .*{cure}"):
        factored(matrix_of((9, 9)))


def spoil_the_next_solve(solver):
    """MUMPS then refuses to solve, with -37: it has no null space to give."""
    solver._factors.setMumpsIcntl(25, 5)


@pytest.mark.parametrize("status", [-11, -14, -15])
def test_a_solve_that_runs_out_of_workspace_is_repeated(factored, monkeypatch, status):
    read = Mumps.read

    def as_if_out_of_workspace(solver, name):
        if name != "infog_1" or read(solver, name) >= 0:
            return read(solver, name)
        solver._buffer[:] = np.nan  # half solved
        return status

    solver = factored(matrix := matrix_of((9, 9)))
    monkeypatch.setattr(Mumps, "read", as_if_out_of_workspace)
    spoil_the_next_solve(solver)
    assert residual(solver, matrix) < 1e-11
    spoil_the_next_solve(solver)
    rows = sparse.csr_array(np.eye(3, matrix.slab.size))
    assert error(matrix.to_csr() @ solver.solve_sparse(rows), rows.T.toarray()) < 1e-11
    assert solver.read("icntl_14") == 120


def test_another_failure_of_a_solve_is_an_error(factored):
    spoil_the_next_solve(solver := factored(matrix := matrix_of((9, 9))))
    with pytest.raises(RunError, match=r"to solve, with INFOG\(1\) = -37"):
        residual(solver, matrix)


def test_3d_is_ordered_by_metis_wherever_mumps_has_it(factored):
    """So small a matrix would get minimum fill, if MUMPS were left to choose."""
    solver = factored(matrix := matrix_of((5, 5, 5)), symmetric=True)
    assert solver.read("icntl_7") == 5 and (solver.read("infog_7") == 5) == has_metis()
    assert residual(solver, matrix) < 1e-10


def test_a_singular_matrix_is_an_error_and_the_solver_recovers(factored):
    matrix = matrix_of((9, 9))
    with pytest.raises(RunError, match="singular"):
        factored(Stencil(matrix.slab, 0 * matrix.table))
    assert residual(factored(matrix), matrix) < 1e-11


def test_symmetric_storage_halves_the_factors(factored):
    matrix = matrix_of((6, 6, 6))
    whole, half = (
        factored(matrix, symmetric=symmetric, mumps={"icntl_7": 2}).read("infog_29")
        for symmetric in (False, True)
    )
    assert half / whole == pytest.approx(0.5, abs=0.06)


def test_compression_trades_digits_for_memory(factored):
    matrix = matrix_of((18, 18, 18))  # MUMPS leaves smaller fronts alone
    solver = factored(matrix, compression=1e-3, symmetric=True)
    assert solver.read("infog_35") < 0.95 * solver.read("infog_29")
    assert 1e-7 < residual(solver, matrix) < 0.05


def test_out_of_core_files_go_to_the_temporary_folder_and_are_removed(
    factored, tmp_path, monkeypatch
):
    monkeypatch.delenv("MUMPS_OOC_TMPDIR", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    matrix = matrix_of((40, 40))
    for _ in range(3):
        solver = factored(matrix, out_of_core=True)
        assert residual(solver, matrix) < 1e-10
    stored = sum(file.stat().st_size for file in tmp_path.iterdir())
    assert 1 <= stored / (16 * solver.read("infog_29")) < 1.5  # one factorisation, not three
    solver.close()
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(RunError, match="set TMPDIR"):
        factored(matrix, out_of_core=True)


def test_compressed_factors_go_out_of_core_too(factored, tmp_path, monkeypatch):
    monkeypatch.setenv("MUMPS_OOC_TMPDIR", str(tmp_path))
    matrix = matrix_of((18, 18, 18))
    solver = factored(matrix, compression=1e-3, symmetric=True, out_of_core=True)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) >= 16 * solver.read("infog_29")
    assert 1e-7 < residual(solver, matrix) < 0.05


def test_only_mumps_compresses():
    assert backend_for(Parallel(compression=1e-4), 1).name == "mumps"
    with pytest.raises(InputError, match="need solver"):
        Parallel(solver="superlu", out_of_core=True)


TEAM = """
import numpy as np
import psutil
from scipy.sparse.linalg import splu
from waves import change_to, error, operator, random_block, rough
from wmwi_mpi.parallel.world import world
from wmwi_mpi.wave.propagator import Propagator
from wmwi_mpi.wave.solvers import recovery
from wmwi_mpi.wave.solvers.mumps import Mumps

factor_group = world()
for shape, dtype, symmetric, controls in [
    ((21, 30), np.complex128, False, {}),
    ((21, 30), np.complex64, True, {"icntl_20": 0}),  # as under older MPICH
    ((4, 5, 3), np.complex128, True, {"icntl_22": 1}),
    ((40, 40), np.complex128, False, {"icntl_14": 0, "cntl_1": 1.0}),
]:
    model = rough(shape, free_surface=symmetric)
    whole, slowness = operator(model), model.velocity**-2.0
    equation = operator(model, parts=factor_group.size, part=factor_group.rank)
    solver = Mumps(equation.slab, dtype, factor_group, controls, symmetric)
    points = np.random.default_rng(0).uniform(0, model.grid.lengths[::-1], (35, len(shape)))
    for slowness, count in [(slowness, 35), (np.flip(slowness), 1)]:
        change = change_to(whole, slowness)
        propagator = Propagator(equation, solver, factor_group, change)
        matrix, mass = whole.pencil(change)
        lu = splu(matrix.tocsc())
        block, rows = random_block(whole.slab.size, count, dtype), whole.sources(points[:count])
        mine = block[equation.slab.nodes]
        propagator.solve(mine, out := np.empty_like(mine))
        for part, given in [(out, block), (propagator.radiate(rows), rows.T.toarray())]:
            found = np.concatenate(factor_group.gather(part))
            assert error(found, mass @ lu.solve(given)) < max(1e-9, 50 * np.finfo(dtype).eps)
    assert all(solver.read(name) == solver.options[name] for name in ("icntl_7", "icntl_14"))
    solver.close()
assert solver.options["icntl_14"] > 0, "the workspace never ran out"

# A real failure of a solve, taken for one that more workspace cures.
recovery.OUT_OF_WORKSPACE += (-37,)
solver = Mumps(equation.slab, dtype, factor_group, {})
solver.factor(equation.discretised(change).matrix)
solver._factors.setMumpsIcntl(25, 5)
solver.solve(mine := block[equation.slab.nodes].copy())
lu = splu(whole.discretised(change).matrix.to_csr().tocsc())
assert error(np.concatenate(factor_group.gather(mine)), lu.solve(block)) < 1e-9
assert solver.read("icntl_14") == 60
solver.close()

held = []
for turn in range(12 * (factor_group.size == 2)):
    solver = Mumps(equation.slab, dtype, factor_group, {}, True)
    solver.factor(equation.discretised(change).matrix)
    solver.solve(solver.solve_sparse(whole.sources(points)))
    solver.close()
    held.append(psutil.Process().memory_info().rss)
assert not held or min(held[-2:]) - max(held[2:4]) < 3e6, held
print("solved")
"""


@pytest.mark.parametrize("ranks", [2, *(pytest.param(n, marks=pytest.mark.long) for n in (3, 4))])
def test_teams_solve_what_scipy_does(ranks, tmp_path):
    output = launching.python(TEAM, ranks=ranks, OPENBLAS_NUM_THREADS="1", TMPDIR=str(tmp_path))
    assert output.count("solved") == ranks
