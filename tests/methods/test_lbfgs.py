"""The objectives of classical FWI and matched-source inversion."""

import numpy as np
import pytest
from dense import SOURCES, pair, slopes

from wmwi_mpi.methods import fwi, matched_source

CASES = [(fwi, source) for source in SOURCES if source != "none"]
CASES += [(matched_source, source) for source in SOURCES]


@pytest.mark.parametrize(("method", "source"), CASES)
def test_taylor_remainders_have_slopes_1_and_2(method, source):
    linear, _ = pair(source=source, frequencies=(6.0, 8.0))
    objective = method.objective(linear)
    value, sums = objective(None)
    direction = linear.model * np.random.default_rng(0).random(linear.model.shape)
    terms = [value, np.vdot(linear.problem.setup.domain.fold(sums[0]), direction)]
    found = slopes(lambda t: objective(t * direction)[0], terms, np.geomspace(1e-6, 1e-4, 3))
    assert found == pytest.approx([1, 2], abs=0.05)


@pytest.mark.parametrize(("method", "source"), CASES)
def test_the_value_is_a_dense_least_squares_minimum(method, source):
    linear, dense = pair(source=source)
    objective, increment = method.objective(linear), 0.02 * linear.model
    data, columns = [], []
    for row, known, basis in zip(dense.rows, dense.known, dense.basis, strict=True):
        S = row.forward(linear.model + increment)
        covariance = S / row.W @ S.conj().T + row.damping * np.eye(len(S))
        root = np.eye(len(S)) if method is fwi else np.linalg.cholesky(covariance)
        data.append(np.linalg.solve(root, row.d - known * S @ row.p))
        columns.append(np.linalg.solve(root, np.outer(S @ row.p, basis)))
    data, columns = np.concatenate(data), np.concatenate(columns)
    residual = data - columns @ np.linalg.solve(columns.conj().T @ columns, columns.conj().T @ data)
    assert objective(increment)[0] == pytest.approx(np.vdot(residual, residual).real / 2, rel=1e-8)
