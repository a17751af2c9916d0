from argparse import Namespace

import numpy as np
import pytest
from gathers import write_gathers
from recorded import read_data
from scipy.special import hankel2

from wmwi_mpi.cli import import_data
from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.survey.grid import Grid

DT, VELOCITY = 0.002, 2000.0
TIMES = DT * np.arange(1500)
OFFSETS = np.array([1000.0, 2000.0, 4000.0])
FREQUENCIES = np.array([10.0, 15.0, 25.0])


def read(folder, traces, **keys):
    receivers = np.column_stack([OFFSETS, np.full(3, 10)])
    write_gathers(folder / "a.sgy", traces[None], DT, [[0, 10]], receivers)
    return read_data(DataSettings(file="a.sgy", **keys), folder, FREQUENCIES, None)


def spikes(*times):
    traces = np.zeros((3, len(TIMES)))
    for time in times:
        traces[np.arange(3), np.rint(np.divide(time, DT)).astype(int)] = 1 / DT
    return traces


def phase(time):
    return np.exp(-2j * np.pi * FREQUENCIES[:, None] * np.broadcast_to(time, 3))


def point_source():
    """−δ(t − r/v) / 4πr, whose transform is −exp(−ikr) / 4πr."""
    return -spikes(OFFSETS / VELOCITY) / (4 * np.pi * OFFSETS[:, None])


LINE_SOURCE = 0.25j * hankel2(0, 2 * np.pi * FREQUENCIES[:, None] * OFFSETS / VELOCITY)


@pytest.mark.parametrize("waves", ["direct", "reflected"])
def test_a_point_source_becomes_a_line_source(tmp_path, waves):
    data = read(tmp_path, point_source(), correct_to_2d=waves, correction_velocity=VELOCITY)
    np.testing.assert_allclose(data.values[:, 0], LINE_SOURCE, rtol=0.005)  # the error is 1/8kr


def test_a_reflection_becomes_a_line_sources_reflection(tmp_path):
    paths = np.array([2600.0, 3200.0, 5000.0])  # from the image of the source
    traces = -spikes(paths / VELOCITY) / (4 * np.pi * paths[:, None])
    data = read(tmp_path, traces, correct_to_2d="reflected", correction_velocity=VELOCITY)
    exact = 0.25j * hankel2(0, 2 * np.pi * FREQUENCIES[:, None] * paths / VELOCITY)
    np.testing.assert_allclose(data.values[:, 0], exact, rtol=0.002)


def test_spectra_are_corrected_too_and_the_velocity_is_only_a_scale(tmp_path):
    write_data(tmp_path / "a.h5", read(tmp_path, point_source()))
    settings = DataSettings(file="a.h5", correct_to_2d="direct", correction_velocity=4 * VELOCITY)
    data = read_data(settings, tmp_path, None, None)
    np.testing.assert_allclose(data.values[:, 0], 2 * LINE_SOURCE, rtol=0.005)
    with pytest.raises(InputError, match="for 2-D models"):
        read_data(settings, tmp_path, None, Grid((2, 2, 2), (1, 1, 1), (0, 0, 0)))


def imported(source, target, keys):
    changes = [f"data.{key}={value!r}" for key, value in keys.items()]
    options = {"set": changes, "overwrite": False, "frequencies": list(FREQUENCIES)}
    import_data.run(Namespace(source=source, target=target, damping=None, **options), None)
    return target.name


@pytest.mark.parametrize(
    "keys",
    [
        {"correct_to_2d": "direct"},
        {"correct_to_2d": "reflected", "correction_velocity": VELOCITY, "mute_after": 1.5},
        {"time_convention": "exp(+iwt)"},
        {"line": [[-100.0, 0.0], [0.0, 0.0]], "offsets": [0.0, 3000.0], "datum": 5.0},
    ],
)
def test_what_an_import_applied_is_not_applied_again(tmp_path, keys):
    expected = read(tmp_path, point_source(), **keys)
    once = imported(tmp_path / "a.sgy", tmp_path / "a.h5", keys)
    for name in (once, imported(tmp_path / once, tmp_path / "b.h5", {})):
        data = read_data(DataSettings(file=name, **keys), tmp_path, None, None)
        np.testing.assert_array_equal(data.values, expected.values)
        np.testing.assert_array_equal(data.receivers, expected.receivers)


def test_an_imported_correction_cannot_be_changed(tmp_path):
    read(tmp_path, point_source())
    name = imported(tmp_path / "a.sgy", tmp_path / "a.h5", {"correct_to_2d": "reflected"})
    with pytest.raises(InputError, match=r"a\.h5.*reflected.*import the data again"):
        read_data(DataSettings(file=name, correct_to_2d="direct"), tmp_path, None, None)


def test_a_time_window(tmp_path):
    data = read(tmp_path, spikes(0.2, 1.01, 2.5), mute_before=0.5, mute_after=2)
    np.testing.assert_allclose(data.values[:, 0], phase(1.01), atol=1e-9)


def test_a_mute_follows_the_offset_and_is_level_beyond_its_ends(tmp_path):
    mute = np.array([0.5, 1.0, 1.5])
    traces = spikes(mute - DT, mute)
    data = read(tmp_path, traces, mute_before=[[1000, 0.5], [3000, 1.5]], mute_taper=0)
    np.testing.assert_allclose(data.values[:, 0], phase(mute), atol=1e-9)


@pytest.mark.parametrize("keys", [{"mute_before": 0.99}, {"mute_after": 1.1, "mute_taper": 0.2}])
def test_the_taper_is_a_half_in_its_middle(tmp_path, keys):
    data = read(tmp_path, spikes(1.0), **keys)
    np.testing.assert_allclose(data.values[:, 0], 0.5 * phase(1.0), atol=1e-8)


def test_offset_limits_include_their_ends(tmp_path):
    assert read(tmp_path, spikes(1.0), offsets=[2000, 4000]).offsets.tolist() == [[2000, 4000]]
    write_data(tmp_path / "a.h5", read(tmp_path, spikes(1.0)))
    data = read_data(DataSettings(file="a.h5", offsets=(0, 2000)), tmp_path, None, None)
    assert data.live.tolist() == [[True, True, False]]


@pytest.mark.parametrize(
    "keys",
    [
        {"file": []},
        {"offsets": [500, 100]},
        {"line": [[1, 2], [1, 2]]},
        {"mute_before": []},
        {"mute_after": [[100, 1], [50, 2]]},
        {"headers": {"source_x": 238}},
        {"headers": {"sx": 73}},
        {"sample_interval": 0},
    ],
)
def test_senseless_settings_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        DataSettings(**{"file": "a.sgy"} | keys)
