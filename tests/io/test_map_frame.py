"""Models and gathers that share map coordinates line up, at any angle and in any trace order."""

from argparse import Namespace

import numpy as np
import pytest
import segyio
from gathers import write_gathers, write_traces
from hypothesis import given
from hypothesis import strategies as st

import wmwi_mpi as wmwi
from wmwi_mpi.cli import import_data
from wmwi_mpi.job.inputs import read_inputs

UTM = 500_000 + 6_000_000j  # a map point is east + i north
TRACES = np.random.default_rng(0).normal(size=(2, 3, 50))
SOURCES, RECEIVERS = np.array([100, 200]), np.array([50, 150, 275])
AZIMUTHS = st.sampled_from([0, 2, 70, 90, 135, 180, 250, 270, 340])
CONFIG = """
[data]
file = "shots.sgy"
[[stage]]
frequencies = [5.0]
[model]
start = "start.sgy"
"""


def mapped(local, azimuth, zero=UTM):
    """From x + iy, with x along the azimuth and y to its left."""
    return zero + local * 1j * np.exp(-1j * np.radians(azimuth))


def speed(local):
    return 2000 + local.real + 3 * local.imag


def write_model(path, nodes, azimuth, zero=UTM):
    points = 100 * mapped(nodes.ravel(), azimuth, zero)
    headers = {71: -100, 181: points.real, 185: points.imag}
    if nodes.ndim == 2:
        headers |= dict(zip((189, 193), 1 + np.indices(nodes.shape).reshape(2, -1), strict=True))
    write_traces(path, np.outer(speed(nodes.ravel()), np.ones(4)), 0.025, headers)


def write_shots(folder, sources, receivers, azimuth, zero=UTM):
    ends = [mapped(local, azimuth, zero) for local in (sources, receivers)]
    points = [np.column_stack([end.real, end.imag, np.full(len(end), 10)]) for end in ends]
    write_gathers(folder / "shots.sgy", TRACES, 0.004, *points)


def read(folder, *changes):
    (folder / "job.toml").write_text(CONFIG)
    return read_inputs(folder / "job.toml", changes)


def assert_lined_up(inputs, sources, receivers):
    """Each point is at a node, and that node has the velocity that was written there."""
    grid, data = inputs.start.grid, inputs.data
    for points, local in [(data.sources, sources), (data.receivers, receivers)]:
        cells = grid.cells(points)[:, 1:]
        np.testing.assert_allclose(cells, np.rint(cells), atol=0.01)
        found = inputs.start.velocity[grid.nearest(points)]
        np.testing.assert_allclose(np.sort(found), np.sort(speed(local)))


@given(azimuth=AZIMUTHS, way=st.sampled_from([1, -1]))
def test_a_line(tmp_path_factory, azimuth, way):
    folder = tmp_path_factory.mktemp("line")
    write_model(folder / "start.sgy", 25.0 * np.arange(21)[::way], azimuth)
    write_shots(folder, SOURCES, RECEIVERS, azimuth)
    assert_lined_up(read(folder), SOURCES, RECEIVERS)


@given(azimuth=AZIMUTHS, rows=st.sampled_from([1, -1]), columns=st.sampled_from([1, -1]))
def test_a_volume_of_either_hand(tmp_path_factory, azimuth, rows, columns):
    folder = tmp_path_factory.mktemp("volume")
    nodes = 25.0 * np.arange(13) + 40j * np.arange(6)[:, None]
    sources, receivers = SOURCES + np.array([40j, 160j]), RECEIVERS + np.array([80j, 40j, 120j])
    write_model(folder / "start.sgy", nodes[::rows, ::columns], azimuth)
    write_model(folder / "true.sgy", nodes[1:, 2:], azimuth)
    write_shots(folder, sources, receivers, azimuth)
    inputs = read(folder, 'model.true="true.sgy"')
    assert_lined_up(inputs, sources, receivers)
    at = inputs.start.grid.nearest(inputs.data.sources)
    np.testing.assert_allclose(inputs.true_on_start_grid()[at], inputs.start.velocity[at], atol=1)


@pytest.mark.parametrize("start", ["start.sgy", 2000.0])
def test_a_result_is_exported_to_the_place_of_its_start_or_its_line(tmp_path, start):
    """With no model on the map, the line is fitted, and its first point is at the model's edge."""
    write_model(tmp_path / "start.sgy", 50 + 25.0 * np.arange(21), 70)
    write_shots(tmp_path, SOURCES, RECEIVERS, 70)
    (tmp_path / "job.toml").write_text(
        CONFIG.replace('"start.sgy"', repr(start)).replace("[5.0]", "[5.0]\nupdates = 1\ninner = 1")
        + "shape = [4, 21]\nspacing = 25.0"
    )
    result = wmwi.run(tmp_path / "job.toml")
    for model in (result.model, wmwi.read_model(tmp_path / "out/result.h5")):
        wmwi.write_model(tmp_path / "a.sgy", model)
        with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
            east, north, scalar = (file.attributes(byte)[:] for byte in (181, 185, 71))
        places = mapped(50 + 25.0 * np.arange(21), 70)
        np.testing.assert_allclose((east + 1j * north) / -scalar, places, rtol=0, atol=0.05)


def test_an_origin_moves_the_model_and_the_data_together(tmp_path):
    write_model(tmp_path / "start.sgy", 25.0 * np.arange(21), 250)
    write_shots(tmp_path, SOURCES, RECEIVERS, 250)
    sources = read(tmp_path, "model.origin=[1000.0, 0.0]").data.sources
    np.testing.assert_allclose(sources[:, 0], 1000 + SOURCES, atol=0.02)


def test_a_density_that_runs_the_other_way_and_further(tmp_path):
    write_model(tmp_path / "start.sgy", 25.0 * np.arange(21), 250)
    write_model(tmp_path / "rho.sgy", 25.0 * np.arange(30, -5, -1), 250)
    write_shots(tmp_path, SOURCES, RECEIVERS, 250)
    start = read(tmp_path, 'model.density="rho.sgy"').start
    np.testing.assert_allclose(start.density, start.velocity, atol=0.1)


def test_the_logged_line_gives_the_same_frame(tmp_path, caplog):
    caplog.set_level("INFO")
    write_model(tmp_path / "start.sgy", 25.0 * np.arange(21), 250)
    write_shots(tmp_path, SOURCES, RECEIVERS, 250)
    read(tmp_path)
    line = caplog.text.split("data.line = ")[1].splitlines()[0]
    plain = "model={start=2000.0, shape=[4, 21], spacing=25.0}"
    sources = read(tmp_path, plain, f"data.line={line}").data.sources
    np.testing.assert_allclose(sources[:, 0], SOURCES, atol=0.02)


def test_gathers_that_are_elsewhere_or_in_the_models_frame(tmp_path, caplog):
    write_model(tmp_path / "start.sgy", 25.0 * np.arange(21), 80, zero=0)
    write_gathers(
        tmp_path / "shots.sgy", TRACES, 0.004, np.c_[SOURCES, [9, 9]], np.c_[RECEIVERS, [9] * 3]
    )
    assert_lined_up(read(tmp_path), SOURCES, RECEIVERS)
    assert "off the model" not in caplog.text
    write_shots(tmp_path, SOURCES, RECEIVERS, 80)
    read(tmp_path)
    assert "off the model" in caplog.text


@pytest.mark.parametrize("keys", [[], ["data.line=[[10.0, 0.0], [110.0, 10.0]]"]])
def test_an_imported_volume_is_not_turned_again(tmp_path, keys):
    write_model(tmp_path / "start.sgy", 25.0 * np.arange(13) + 40j * np.arange(6)[:, None], 80, 0)
    write_shots(tmp_path, SOURCES + 80j, RECEIVERS + 120j, 80, 0)
    before = read(tmp_path, *keys).data
    arguments = Namespace(
        source=tmp_path / "job.toml",
        target=tmp_path / "a.h5",
        set=keys,
        damping=None,
        overwrite=False,
        frequencies=None,
    )
    import_data.run(arguments, None)
    after = read(tmp_path, *keys, 'data.file="a.h5"').data
    assert np.array_equal(after.sources, before.sources)
