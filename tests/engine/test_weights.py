import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi.engine.weights import NEGLIGIBLE, WEIGHTS, Scales, inverse_weights
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.wave.domain import Domain

SCALES = st.builds(
    lambda wavelength, sigma, gamma: Scales(sigma * wavelength, gamma, wavelength, 20 * wavelength),
    st.floats(1e-3, 1e4),
    st.floats(0.3, 30),
    st.floats(1.1, 1e3),
)


@given(st.sampled_from(sorted(set(WEIGHTS) - {"uniform"})), SCALES)
def test_a_weight_rises_by_gamma_over_a_quarter_wavelength(name, scales):
    weights = WEIGHTS[name]((scales.wavelength * np.linspace(0, 10, 41)) ** 2, scales)
    assert weights[1] / weights[0] == pytest.approx(scales.gamma, rel=1e-9)
    assert np.diff(weights).min() >= 0


@given(SCALES)
def test_epsilon_is_the_papers(scales):
    x, gamma = scales.wavelength**2 / (64 * scales.sigma**2), scales.gamma
    expected = np.sinh(x) / (gamma**0.25 * np.sinh(x + np.log(gamma) / 4))
    assert scales.epsilon == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize("shape", [(9, 14), (5, 7, 6)])
def test_inverse_weights_follow_the_distance_from_each_shot(name, shape):
    dimension = len(shape)
    domain = Domain(Grid(shape, (20.0,) * dimension, (300.0, -50.0, 10.0)[:dimension]), pml=4)
    sources = np.array(domain.grid.origin) + 80 * np.random.default_rng(0).random((3, dimension))
    slab, scales = domain.slab(2, 1), Scales(70.0, 10.0, 100.0, 250.0)
    nodes = np.stack(np.meshgrid(*domain.axes, indexing="ij")[::-1], axis=-1).reshape(-1, dimension)
    r2 = ((nodes[slab.nodes, None] - sources) ** 2).sum(axis=-1)
    expected = {
        "gaussian": (1 - (1 - scales.epsilon) * np.exp(-r2 / (2 * 70**2))) ** 2,
        "uniform": np.ones_like(r2),
        "linear": r2.clip(62.5) / 250**2,
        "hyperbolic": (r2 + 625 / 9) / 250**2,
        "capped": r2.clip(62.5) / 70**2,
    }[name].clip(max=1)
    found = inverse_weights(name, scales, slab, sources, np.dtype(np.float32))
    np.testing.assert_allclose(found, 1 / expected, rtol=NEGLIGIBLE)
