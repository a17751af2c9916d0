import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi import Data, InputError

GOOD = {
    "frequencies": [3.0, 4.1],
    "sources": [[0, 0], [3, 0]],
    "receivers": [[0, 4], [3, 4], [6, 4]],
    "values": np.arange(12).reshape(2, 2, 3),
}


def test_a_moving_spread():
    data = Data(**GOOD, channels=[[0, 1, -1], [2, 1, 0]], live=[[1, 0, 1], [1, 1, 1]])
    assert Data(**GOOD).fixed_spread and not data.fixed_spread
    assert data.live.tolist() == [[True, False, False], [True, True, True]]
    assert data.offsets[data.live].tolist() == [4, 5, 4, 5]


def test_a_dead_trace_may_hold_anything():
    values = np.where(GOOD["values"] == 1, np.nan, GOOD["values"])
    assert Data(**GOOD | {"values": values}, live=[[1, 0, 1], [1, 1, 1]]).live.sum() == 5
    with pytest.raises(InputError, match="data hold NaN"):
        Data(**GOOD | {"values": values})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frequencies": [3, 0]}, "must be positive"),
        ({"frequencies": []}, "frequencies: the shape"),
        ({"sources": [[0], [1]]}, r"give \(x, z\)"),
        ({"sources": [[0, 0], [1]]}, "array of float"),
        ({"receivers": np.ones((3, 3))}, r"give \(nr, 2\)"),
        ({"receivers": np.full((3, 2), np.inf)}, "receivers hold NaN or infinity"),
        ({"values": np.ones((2, 3, 2))}, r"give \(2, 2, 3\)"),
        ({"signatures": [1, 1]}, r"give \(2, 2\)"),
        ({"channels": [[1, 2, 3]] * 2}, "count them from 0"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Data(**GOOD | keys)


@given(st.lists(st.integers(1, 10**5), min_size=1, max_size=6, unique=True), st.floats(1e-3, 1e3))
def test_frequencies_are_found_after_single_precision_storage(counts, unit):
    wanted = unit * np.array(counts)
    marks = np.array(counts)[:, None]
    data = Data(wanted.astype("f4"), [[0, 0]], [[1, 1]], marks[..., None], signatures=-marks)
    chosen = data.at(wanted[::-1])
    assert chosen.values.ravel().tolist() == (-chosen.signatures).ravel().tolist() == counts[::-1]
    with pytest.raises(InputError, match="the data lack"):
        data.index(wanted[0] + unit / 2)


def test_a_blank_survey_has_a_trace_for_each_channel():
    data = Data.blank(5.0, GOOD["sources"], GOOD["receivers"], channels=[[0], [2]])
    assert data.values.shape == (1, 2, 1) and data.signatures.tolist() == [[1, 1]]
