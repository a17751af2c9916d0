import numpy as np
import pytest
from dense import KEYS, awkward, error, normal, pair, rows_of
from surveys import factored


@pytest.mark.parametrize("swap", [False, True])
def test_back_propagation_is_the_adjoint_of_recording(swap):
    start, _, data = awkward()
    linear = factored(start, data, (6.0, 8.0), **KEYS | {"swap": swap})
    shots, rng = linear.problem.shots, np.random.default_rng(0)
    field, traces = normal(rng, shots.size), normal(rng, *linear.weights.shape)
    adjoint = np.vdot(linear.back_propagate(traces, out=shots.zeros()), field)
    assert np.vdot(traces, linear.record(field)) == pytest.approx(adjoint, rel=1e-12)


def test_residuals_are_those_of_the_dense_forward_operator():
    linear, dense = pair()
    problem, slowness = linear.problem, linear.model
    field = normal(np.random.default_rng(0), problem.shots.size)
    residuals = linear.data - linear.record(field) - linear.predicted
    live = problem.traces.channels >= 0
    for k, (row, sources) in enumerate(zip(dense.rows, rows_of(problem, field), strict=True)):
        expected = row.d - row.forward(slowness) @ (sources + row.p)
        assert error(np.sort(residuals[k, live[k]]), np.sort(expected)) < 1e-10
    assert not residuals[~live].any()
