"""Each model weight against SLSQP on the objective as the docs state it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from wmwi_mpi.engine.priors import Priors


def differences(free):
    """Dense forward differences, (axes, nodes, nodes), with no row that touches a frozen node."""
    number = np.arange(free.size).reshape(free.shape)
    matrices = np.zeros((free.ndim, free.size, free.size))
    for node in np.ndindex(free.shape):
        for axis in range(free.ndim):
            beside = tuple(i + (a == axis) for a, i in enumerate(node))
            if beside[axis] < free.shape[axis] and free[node] and free[beside]:
                matrices[axis, number[node], [number[node], number[beside]]] = -1, 1
    return matrices


def minimiser(values, roughness, variation, reversal, free):
    """In the primal, over x, the gradient's smooth part, and a bound on each reversal."""
    matrices, n = differences(free), values.size
    roughness, variation = np.array(roughness)[:, None], np.array(variation)[:, None]

    def objective(unknowns):
        x, drops, smooth = unknowns[:n], unknowns[n : 2 * n], unknowns[2 * n :].reshape(-1, n)
        gradient = matrices @ x
        if not (roughness.any() and variation.any()):
            smooth = gradient * roughness.any()
        blocky = np.sqrt(((variation * (gradient - smooth)) ** 2).sum(axis=0) + 1e-10).sum()
        quadratic = ((x - values.ravel()) ** 2).sum() + ((roughness * smooth) ** 2).sum()
        return quadratic / 2 + blocky + reversal * drops.sum()

    above = np.hstack([matrices[0], np.eye(n), np.zeros((n, n * free.ndim))])
    found = optimize.minimize(
        objective,
        np.r_[values.ravel(), np.full(n, 5), np.zeros(n * free.ndim)],
        method="SLSQP",
        bounds=[(None, None)] * n + [(0, None)] * n + [(None, None)] * n * free.ndim,
        constraints=optimize.LinearConstraint(above, 0),
        options={"ftol": 1e-11, "maxiter": 500},
    )
    return found.x[:n].reshape(values.shape)


def priors(roughness, variation, reversal, free):
    return Priors(np.array(roughness, float), np.array(variation, float), reversal, free)


@pytest.mark.parametrize(
    ("shape", "roughness", "variation", "reversal"),
    [
        ((4, 3), [0.7, 2.0], [0, 0], 0),
        ((4, 3), [0, 2.0], [0, 0], 0),
        ((4, 3), [0, 0], [0.1, 0.3], 0),
        ((4, 3), [0.5, 0.8], [0.2, 0.3], 0),
        ((4, 3), [0, 0], [0, 0], 0.4),
        ((4, 3), [1, 1], [0, 0], 0.4),
        ((4, 3), [0, 0], [0.1, 0.1], 0.4),
        ((3, 2, 2), [0.5, 0.8, 0.6], [0.2, 0.1, 0.3], 0.2),
    ],
)
def test_the_result_is_the_minimiser(shape, roughness, variation, reversal):
    values, free = np.random.default_rng(1).normal(size=shape), np.ones(shape, bool)
    free.flat[1] = False
    weights = roughness, variation, reversal, free
    expected = minimiser(values, *weights)
    assert abs(expected - values).max() > 0.1
    assert np.allclose(priors(*weights)(values, iterations=500), expected, atol=2e-3)
    assert np.allclose(priors(*weights)(values), expected, atol=2e-2)


def test_total_variation_takes_its_length_over_the_thickness_from_each_face_of_a_layer():
    values = np.zeros((18, 3))
    values[6:12] = 1
    result = priors([0, 0], [0.3, 0.3], 0, np.ones(values.shape, bool))(values)
    assert np.allclose(result[6:12], 1 - 2 * 0.3 / 6, atol=5e-3)


def test_reversals_cost_nothing_where_velocity_rises_with_depth():
    values = np.random.default_rng(0).random((9, 5)).cumsum(axis=0)
    result = priors([0, 0], [0, 0], 5.0, np.ones(values.shape, bool))(values)
    assert np.array_equal(result, values)


LENGTHS = st.sampled_from([0, 1e-9, 0.01, 0.3, 4])


@given(st.integers(0, 99), LENGTHS, LENGTHS, LENGTHS.filter(bool), st.floats(-9, 9))
def test_the_mean_and_frozen_nodes_stay_and_the_unit_of_velocity_is_immaterial(
    seed, roughness, variation, reversal, shift
):
    rng = np.random.default_rng(seed)
    values, free = rng.normal(size=(6, 7)), rng.random((6, 7)) > 0.2
    weights = priors([roughness] * 2, [variation] * 2, reversal, free)
    result = weights(values)
    assert np.array_equal(result[~free], values[~free])
    assert result.mean() == pytest.approx(values.mean(), abs=1e-5)
    assert np.allclose(weights(values + shift), result + shift, atol=1e-4)


def test_a_reference_keeps_its_own_gradient_and_reversals_still_count():
    ramp, free = np.outer(np.linspace(0, 1, 12), np.ones(5)), np.ones((12, 5), bool)
    bump = 0.1 * np.random.default_rng(0).normal(size=ramp.shape)
    lengths = np.zeros(2), np.full(2, 0.1)
    plain, relative = (Priors(*lengths, 0.0, free, each) for each in (None, ramp))
    assert abs(plain(ramp) - ramp).max() > 0.05
    assert relative(ramp + bump) == pytest.approx(ramp + plain(bump), abs=1e-5)
    falling = Priors(*lengths, 1.0, free, -ramp)(-ramp)
    assert np.ptp(falling) < 0.7
