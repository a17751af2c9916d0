import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi.building.models import read_start
from wmwi_mpi.config.model import ModelSettings
from wmwi_mpi.errors import InputError, RunError
from wmwi_mpi.io.models.export import write_model
from wmwi_mpi.survey.model import Model

VOLUME = Model(2000.0 + np.arange(60).reshape(5, 3, 4), (12.5, 30, 10), origin=(100, 700, 50))


@st.composite
def models(draw):
    shape = draw(st.lists(st.integers(2, 6), min_size=2, max_size=3))
    each_axis = {"min_size": len(shape), "max_size": len(shape)}
    spacing = draw(st.lists(st.sampled_from([2.5e-4, 1 / 3, 12.5, 133.0556, 5e4]), **each_axis))
    origin = draw(st.lists(st.floats(-7e6, 7e6), **each_axis))
    highest = draw(st.sampled_from([200, 4500, 12_000]))
    velocity = np.random.default_rng(draw(st.integers(0, 9))).uniform(0.3, 1, shape) * highest
    return Model(velocity, spacing, origin=origin)


@pytest.mark.parametrize("suffix", [".sgy", ".rsf", ".NPZ"])
@given(model=models())
def test_an_export_reads_back(tmp_path_factory, suffix, model):
    path = tmp_path_factory.getbasetemp() / f"export{suffix}"
    write_model(path, model)
    found = read_start(ModelSettings(start=path), path.parent)
    assert found.grid == model.grid
    np.testing.assert_allclose(found.velocity, model.velocity, rtol=1e-7)


def test_numpy_reads_it(tmp_path):
    write_model(tmp_path / "v.npy", VOLUME)
    np.testing.assert_array_equal(np.load(tmp_path / "v.npy"), VOLUME.velocity)


def test_segyio_reads_a_volume(tmp_path):
    write_model(tmp_path / "v.segy", VOLUME)
    with segyio.open(tmp_path / "v.segy") as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), VOLUME.velocity.transpose(1, 2, 0))
        np.testing.assert_array_equal(file.samples, VOLUME.grid.axes[0])
        last = file.header[-1]
        assert (last[181] / -last[71], last[185] / -last[71]) == (130, 760)


@pytest.mark.parametrize(("step", "interval"), [(12.5, 12_500), (50, 50), (1 / 3, 333), (2e-4, 1)])
def test_a_step_that_the_interval_field_cannot_hold_is_named(tmp_path, caplog, step, interval):
    write_model(tmp_path / "v.sgy", Model(VOLUME.velocity[:, 0], step))
    with segyio.open(tmp_path / "v.sgy") as file:
        assert segyio.tools.dt(file) == interval
        np.testing.assert_array_equal(file.trace.raw[:].T, VOLUME.velocity[:, 0])
    assert ("is stored as" in caplog.text) == (step != 12.5)


def test_segy_cut_between_traces_is_refused(tmp_path):
    path = tmp_path / "v.sgy"
    write_model(path, VOLUME)
    path.write_bytes(path.read_bytes()[: -4 * (240 + 4 * 5)])
    with pytest.raises(InputError, match="8 of its 12 traces"):
        read_start(ModelSettings(start=path), tmp_path)


def test_vtk_runs_along_x_first(tmp_path):
    write_model(tmp_path / "v.vtk", VOLUME)
    header, values = (tmp_path / "v.vtk").read_bytes().split(b"LOOKUP_TABLE default\n")
    assert b"DIMENSIONS 4 3 5\nORIGIN 100.0 700.0 50.0\nSPACING 10.0 30.0 12.5\n" in header
    np.testing.assert_array_equal(np.frombuffer(values[:-1], ">f4"), 2000 + np.arange(60))


def test_a_refused_export_leaves_the_old_file(tmp_path):
    (tmp_path / "v.sgy").write_text("old")
    with pytest.raises(InputError, match="export it as RSF"):
        write_model(tmp_path / "v.sgy", Model(np.full((40_000, 2), 1500), 1))
    with pytest.raises(InputError, match=r"\.rsf"):
        write_model(tmp_path / "v.png", VOLUME)
    with pytest.raises(RunError, match="cannot be written"):
        write_model(tmp_path / "v.sgy" / "v.npy", VOLUME)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
