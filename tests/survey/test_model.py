import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi import InputError, Model
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import error_ratio

VELOCITY = np.full((3, 4), 2000.0)


def test_lists_and_integers_will_do():
    model = Model([[1500] * 4] * 3, [10, 20], origin=[5, -1], density=[[1000] * 4] * 3)
    assert model.velocity.dtype == float
    assert model.grid == Grid((3, 4), (10.0, 20.0), (5.0, -1.0))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"velocity": np.ones(5)}, r"shape \(5,\)"),
        ({"velocity": np.ones((1, 5))}, "at least 2 nodes"),
        ({"velocity": "start.npy"}, "velocity must be .* real numbers"),
        ({"velocity": VELOCITY + 1j}, "velocity must be .* real numbers"),
        ({"spacing": [1, 2, 3]}, "one number or 2"),
        ({"spacing": 0}, "spacing is 0"),
        ({"spacing": None}, "spacing"),
        ({"origin": [0, 0, 0]}, "2 coordinates"),
        ({"origin": 0}, "2 coordinates"),
        ({"origin": [0, np.nan]}, "2 coordinates"),
        ({"density": VELOCITY.T}, r"density has shape \(4, 3\)"),
        ({"frozen": np.ones(4, bool)}, "frozen has shape"),
        ({"frozen": 440.0}, "frozen is a mask"),
        ({"bounds": (1.4, 4.8)}, "bounds in m/s that hold it"),
        ({"quality": -5}, "quality is -5"),
        ({"bounds": (3000, 1500)}, "lowest, highest"),
        ({"bounds": (1500,)}, "lowest, highest"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Model(**{"velocity": VELOCITY, "spacing": 10} | keys)


@given(st.integers(0, 2), st.integers(0, 3), st.sampled_from([0, -1, np.nan, np.inf]))
def test_a_bad_velocity_is_located(z, x, value):
    velocity = VELOCITY.copy()
    velocity[z, x] = value
    with pytest.raises(InputError, match=rf"at index \({z}, {x}\)"):
        Model(velocity, 10)


@given(st.floats(-1, 2))
def test_error_ratio_along_the_straight_way(part):
    true = VELOCITY + np.arange(4)
    velocity = VELOCITY + part * (true - VELOCITY)
    assert error_ratio(velocity, VELOCITY, true) == pytest.approx(abs(1 - part), abs=1e-9)
    assert np.isnan(error_ratio(velocity, true, true))
