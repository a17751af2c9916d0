import numpy as np
import pytest
from dense import awkward
from hypothesis import given
from hypothesis import strategies as st
from surveys import ring

from wmwi_mpi import Data, Settings
from wmwi_mpi.errors import InputError
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.survey.gathers import line_order

STEPS = 25.0 * np.arange(24)
LINES = {
    "surface": np.column_stack([STEPS, 10 + 5 * np.sin(STEPS)]),
    "well": np.column_stack([100 + 3 * np.sin(STEPS), STEPS]),
    "ring": ring(24, 500.0, 400.0, 0.05),
    "line in 3-D": np.column_stack([STEPS, -2 * STEPS, 0 * STEPS]),
}


@given(st.sampled_from(sorted(LINES)), st.permutations(range(24)))
def test_the_order_follows_the_line_however_the_receivers_are_listed(name, shuffle):
    points, shuffle = LINES[name], np.array(shuffle)
    path = shuffle[np.argsort(line_order(points[shuffle]))]
    assert np.array_equal(path, np.argsort(line_order(points)))
    assert set(np.diff(path) % 24) in ({1}, {23})


@pytest.mark.parametrize("swap", [False, True])
def test_every_live_trace_is_kept_once_between_its_own_two_points(swap):
    data = awkward()[2]
    traces = Traces.of(data, Settings(swap=swap))
    gather, slot = np.nonzero(traces.channels >= 0)
    ends = traces.sources[gather], traces.receivers[traces.channels[gather, slot]]
    values = traces.values(data, 8.0, known=True)
    found = np.column_stack([*(ends[::-1] if swap else ends), values[gather, slot]])
    shot, trace = np.nonzero(data.live)
    unit = data.values[1, shot, trace] / data.signatures[1, shot]
    expected = np.column_stack(
        [data.sources[shot], data.receivers[data.channels[shot, trace]], unit]
    )
    assert sorted(found.tolist(), key=str) == sorted(expected.tolist(), key=str)
    assert not values[traces.channels < 0].any()
    assert not traces.weights(1.0)[traces.channels < 0].any()


def test_a_gathers_traces_run_along_the_line():
    traces = Traces.of(awkward()[2], Settings())
    for channels in traces.channels:
        assert np.diff(traces.receivers[channels[channels >= 0], 0]).min() > 0


@pytest.mark.parametrize(
    ("source", "receivers", "swapped"),
    [("known", 6, True), ("shared", 6, True), ("fit", 6, False), ("known", 20, False)],
)
def test_ends_swap_by_themselves_where_that_is_cheaper_and_sound(source, receivers, swapped):
    data = Data.blank([5], LINES["surface"], LINES["well"][:receivers])
    assert Traces.of(data, Settings(source=source)).swapped == swapped


def test_data_without_a_live_trace_are_refused():
    data = Data([5], [[0, 0]], [[9, 0]], [[[1]]], live=[[False]])
    with pytest.raises(InputError, match="no live trace"):
        Traces.of(data, Settings())
