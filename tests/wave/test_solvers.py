"""Every solver against SciPy's, on one rank."""

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu
from waves import BACKENDS, change_to, error, operator, random_block, require_mumps, rough

from wmwi_mpi import Model
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.wave.dispersion import symbol
from wmwi_mpi.wave.solvers.choice import Solvers
from wmwi_mpi.wave.solvers.columns import from_columns, to_columns
from wmwi_mpi.wave.solvers.fronts import PANEL, dissect, work
from wmwi_mpi.wave.solvers.multifrontal import Multifrontal

TOLERANCE = {np.complex64: 2e-5, np.complex128: 1e-10}
precisions = pytest.mark.parametrize("dtype", TOLERANCE)


@pytest.fixture(params=BACKENDS)
def make(request):
    backend, solvers = BACKENDS[request.param], Solvers()
    if backend.name == "mumps":
        require_mumps()
    yield lambda slab, dtype: solvers.take(1, backend, slab, dtype, Group())[0]
    solvers.close()


def solve_error(solver, matrix, columns=3):
    solver.factor(matrix)
    block = random_block(matrix.slab.size, columns, solver.dtype)
    truth = splu(matrix.to_csr().tocsc()).solve(block.astype(complex))
    solver.solve(block)
    return error(block, truth)


@precisions
@pytest.mark.parametrize("shape", [(2, 2), (2, 40), (23, 31), (4, 6, 3)], ids=str)
def test_blocks_in_one_model_after_another(make, dtype, shape):
    equation = operator(rough(shape, free_surface=shape[0] % 2 == 0), pml=3)
    solver, slowness = make(equation.slab, dtype), equation.medium.unknowns["velocity"]
    for model, columns in [(slowness, 1), (np.flip(slowness), 80), (1.3 * slowness, 3)]:
        matrix = equation.discretised(change_to(equation, model)).matrix
        assert solve_error(solver, matrix, columns) < TOLERANCE[dtype]


@precisions
def test_sparse_right_hand_sides_even_empty_ones(make, dtype):
    equation = operator(rough((23, 31)))
    solver, matrix = make(equation.slab, dtype), equation.discretised().matrix
    solver.factor(matrix)
    given = random_block(80, equation.slab.size)
    given[abs(given) < 3.3] = given[[0, 40, 79]] = 0
    rows = sparse.csr_array(given)
    solutions = solver.solve_sparse(rows)
    assert solutions.dtype == dtype and solutions.flags.c_contiguous
    assert error(solutions, splu(matrix.to_csr().tocsc()).solve(given.T)) < TOLERANCE[dtype]
    assert np.array_equal(rows.toarray(), given)
    assert not solver.solve_sparse(rows[:1]).any()


def test_a_node_that_a_right_hand_side_names_twice_gets_the_sum(make):
    """A receiver just under a free surface does, with its mirrored taps."""
    equation = operator(rough((9, 9), free_surface=True))
    solver, matrix = make(equation.slab, np.complex128), equation.discretised().matrix
    solver.factor(matrix)
    rows = equation.receivers(np.array([[33.0, 4.0]]))
    assert len(np.unique(rows.indices)) < rows.nnz
    assert error(matrix.to_csr() @ solver.solve_sparse(rows), rows.T.toarray()) < 1e-10


@precisions
@pytest.mark.parametrize("side", [3, 7, 15])
def test_boxes_of_the_dissection_that_resonate(make, dtype, side):
    """63 nodes are cut into boxes of 31, 15, 7 and 3, and one size is tuned to its lowest mode."""
    equation = operator(Model(np.full((55, 55), 2000.0), 10.0), 200 / (1.4 * side + 1.4))
    mode, weights = np.full(2, np.pi / (side + 1)), equation.weights
    k2 = -symbol(weights.laplacian, mode) / symbol(weights.mass, mode)
    slowness = k2 / equation.derivative("velocity").coupling[0].real
    matrix = equation.discretised(change_to(equation, slowness)).matrix
    box = np.arange(63 * 63).reshape(63, 63)[16 : 16 + side, 16 : 16 + side].ravel()
    assert np.linalg.cond(matrix.to_csr()[box][:, box].toarray()) > 1e12
    assert solve_error(make(equation.slab, dtype), matrix) < TOLERANCE[dtype]


@given(st.integers(2, 30), st.integers(2, 30), st.floats(1, 55), st.booleans())
def test_multifrontal_at_any_size_and_frequency(nz, nx, frequency, free_surface):
    model = Model(np.full((nz, nx), 2000.0), 10.0, free_surface=free_surface)
    equation = operator(model, frequency)
    solver = Multifrontal(equation.slab, np.complex64)
    assert solve_error(solver, equation.discretised().matrix) < 1e-4


@precisions
def test_multifrontal_with_fronts_of_several_panels(dtype):
    equation = operator(rough((6, 7, 8)), pml=3)
    assert dissect(equation.slab.shape).pivots.max() > PANEL
    solver = Multifrontal(equation.slab, dtype)
    assert solve_error(solver, equation.discretised().matrix) < TOLERANCE[dtype]


def test_memory_stays_flat(make):
    equation = operator(rough((50, 50)))
    matrix, sources = equation.discretised().matrix, equation.sources(np.full((8, 2), 77.0))
    held = []
    for turn in range(24):  # a change of precision makes a new solver
        solver = make(equation.slab, [*TOLERANCE][turn // 3 % 2])
        solver.factor(matrix)
        solver.solve(solver.solve_sparse(sources))
        held.append(psutil.Process().memory_info().rss)
    assert min(held[-6:]) - max(held[6:12]) < 3e6  # one factorisation holds about 3 MB


shapes = st.lists(st.integers(1, 14), min_size=2, max_size=3).map(tuple)
reaches = st.sampled_from([(1, 1, 1), (2, 1, 1), (2, 2, 2)])


@given(shapes, reaches)
@settings(max_examples=90)
def test_the_dissection_eliminates_each_node_once_and_its_work_is_counted(shape, reach):
    fronts = dissect(shape, reach)
    assert np.array_equal(np.sort(fronts.order()), np.arange(np.prod(shape)))
    sizes, pivots = np.diff(fronts.starts), fronts.pivots
    assert work(shape, reach)[:2] == (pivots @ (2 * sizes - pivots), pivots @ sizes**2)
    assert work(shape, reach) == pytest.approx(fronts.work())


@given(st.integers(2, 25), st.integers(2, 25), st.sampled_from([0.0, 30.0]), st.booleans())
def test_multifrontal_with_wide_stencils_at_any_size(nz, nx, tilt, free_surface):
    model = rough((nz, nx), epsilon=0.2, tilt=tilt, free_surface=free_surface)
    matrix = operator(model, pml=1 + nx % 3).discretised().matrix
    assert solve_error(Multifrontal(matrix.slab, np.complex128), matrix) < 1e-10


@given(st.integers(1, 100), st.integers(1, 9))
def test_column_kernels(rows, columns):
    block, order = random_block(rows, columns), np.random.default_rng(0).permutation(rows)
    order, scale = order.astype(np.int32), random_block(rows, 1, seed=1).ravel()
    to_columns(block, order, scale, out := np.empty((columns, rows), complex))
    assert out == pytest.approx(block[order].T * scale)
    from_columns(out, order, block)
    assert np.array_equal(block[order], out.T)
