from dataclasses import replace

import numpy as np
import pytest

from wmwi_mpi import Data
from wmwi_mpi.qc.breakdown import breakdown
from wmwi_mpi.qc.stations import Stations


def test_a_bad_receiver_a_trend_and_what_was_left_out():
    x = np.arange(1.0, 25)
    data = Data.blank([4.0, 6.0], [[0.0, 0.0]] * 5, np.column_stack([x, 0 * x]))
    fitted, mending, live = np.ones((2, 5, 24), complex), np.ones((5, 24)), data.live.copy()
    fitted[..., 7], fitted[..., 20], mending[:, 20], live[0, :2] = -1, 0, 0, False
    fitted[1, 3, 10:14] = 0
    data = replace(data, values=data.values / x, live=live)
    rows = [
        (replace(data.at([f]), values=fitted[[n]]), np.ones((1, 5, 24)))
        for n, f in enumerate((4, 6))
    ]
    found = breakdown(data, rows, mending)
    assert (found.dead, found.faulty, found.weak) == (2, 5, 2)
    assert found.receivers.standing_out() == [7] and not found.shots.standing_out()
    assert found.shots.misfit[1] == pytest.approx(np.sqrt(1 - (21 / 23) ** 2))
    assert found.receivers.left_out[[0, 10, 20]] == pytest.approx([0.2, 0.1, 1])
    used = np.isfinite(found.recorded)
    assert np.ptp(np.log(found.recorded * found.offsets)[used]) < 0.1
    assert found.calibrated[used] == pytest.approx(1, abs=0.02)


def test_a_channel_keeps_its_number_where_a_shot_lacks_those_before_it():
    sources = np.column_stack([100.0 + 7 * np.arange(6), np.zeros(6)])
    receivers = (sources[:, None] - np.outer([40, 30, 20, 10], [1, 0])).reshape(-1, 2)
    channels = np.arange(24).reshape(6, 4)
    channels[0], channels[4] = [2, 3, -1, -1], [16, 18, 19, -1]
    data = Data.blank([1.0], sources, receivers, channels)
    index = Stations.receivers(data).index
    np.testing.assert_array_equal(index[data.live], channels[data.live] % 4)
