"""Reading and writing from Python, with a config's keys as arguments."""

import numpy as np
import pytest
from gathers import write_gathers

import wmwi_mpi as wmwi
from wmwi_mpi.cli import import_data
from wmwi_mpi.cli.arguments import parser

VELOCITY = 1500.0 + 40 * np.arange(8)[:, None] + np.arange(12)
INTERVAL, SOURCES, RECEIVERS = 0.004, [[20.0, 10]], [[50.0, 10], [90, 10]]


def spikes():
    """Of 1 after 0.1 s and of 2 after 0.2 s."""
    traces = np.zeros((1, 2, 80))
    traces[0, [0, 1], [25, 50]] = 1, 2
    return traces


def spectra(frequency, damping):
    return (
        INTERVAL * np.array([1, 2]) * np.exp(-(2j * np.pi * frequency + damping) * np.r_[0.1, 0.2])
    )


def test_read_model_takes_the_keys_of_the_table_and_of_the_file(tmp_path):
    np.save(path := tmp_path / "v.npy", VELOCITY.T / 1000)
    keys = {"spacing": np.int64(10), "bounds": np.array([1400, 2000]), "frozen_above": 15}
    model = wmwi.read_model(path, axes="xz", units="km/s", origin=(100, 0), **keys)
    np.testing.assert_allclose(model.velocity, VELOCITY)
    assert (model.grid.spacing, model.grid.origin) == ((10, 10), (100, 0))
    assert (model.bounds, model.frozen.sum()) == ((1400, 2000), 24)
    coarse = wmwi.read_model({"file": path, "spacing": 10}, axes="xz", spacing=5)
    assert coarse.velocity.shape == (15, 23)
    profile = wmwi.read_model([(0, 1500), (70, 1780)], shape=(8, 12), spacing=10)
    np.testing.assert_allclose(profile.velocity[1:-1, 5], VELOCITY[1:-1, 0])


@pytest.mark.parametrize("suffix", [".segy", ".rsf", ".npz"])
def test_a_written_model_comes_back_with_its_grid(tmp_path, suffix):
    model, path = wmwi.Model(VELOCITY, 12.5, origin=(250, 0)), tmp_path / "new" / f"v{suffix}"
    wmwi.write_model(str(path), model)
    back = wmwi.read_model(path)
    np.testing.assert_allclose(back.velocity, VELOCITY)
    assert back.grid == model.grid


@pytest.mark.parametrize("kind", ["SEG-Y", "arrays"])
def test_read_data_damps_and_takes_the_keys_of_the_table(tmp_path, kind):
    source = {"traces": spikes(), "sample_interval": INTERVAL}
    source |= {"sources": SOURCES, "receivers": RECEIVERS}
    if kind == "SEG-Y":
        source = write_gathers(tmp_path / "a.sgy", spikes(), INTERVAL, SOURCES, RECEIVERS)
    data = wmwi.read_data(source, frequencies=[3, 7], damping=[0, 2.5])
    np.testing.assert_allclose(data.values[:, 0], [spectra(3, 0), spectra(7, 2.5)])
    near = wmwi.read_data(source, 3, offsets=(0, 50))
    np.testing.assert_allclose(near.values[0][near.live], spectra(3, 0)[:1])


def test_a_model_says_whether_segy_is_3_d(tmp_path):
    points = [[20.0, 5, 10]], [[50.0, 15, 10], [90, 30, 10]]
    path = write_gathers(tmp_path / "a.sgy", spikes(), INTERVAL, *points)
    cube = wmwi.Model(np.full((5, 5, 12), 2000.0), 10)
    np.testing.assert_allclose(wmwi.read_data(path, 3, model=cube).receivers, points[1])


def test_import_stores_every_frequency_with_each_damping(tmp_path):
    source = write_gathers(tmp_path / "a.sgy", spikes(), INTERVAL, SOURCES, RECEIVERS)
    options = ["--frequencies", "3", "7", "--damping", "0", "2.5"]
    arguments = parser().parse_args(["import", str(source), str(tmp_path / "a.h5"), *options])
    import_data.run(arguments, None)
    assert len(wmwi.read_data(tmp_path / "a.h5").frequencies) == 4
    for frequency, damping in [(3, 0), (7, 0), (3, 2.5), (7, 2.5)]:
        data = wmwi.read_data(tmp_path / "a.h5", frequency, damping=damping)
        np.testing.assert_allclose(data.values[0, 0], spectra(frequency, damping), rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wmwi.read_model("v.npy", spacng=10), "did you mean spacing"),
        (lambda: wmwi.read_model("absent.npy", spacing=10), "absent.npy does not exist"),
        (lambda: wmwi.read_model(VELOCITY, spacing=10), r"Model\(velocity"),
        (lambda: wmwi.read_data("a.sgy", 3, ofsets=(0, 1)), "did you mean offsets"),
        (lambda: wmwi.read_data("a.sgy", damping=1), "needs the frequencies"),
        (lambda: wmwi.read_data("a.sgy", [3, 4], damping=[1, 2, 3]), "damping: the shape"),
        (lambda: wmwi.read_data("a.sgy", 3, damping=-1), "give 0 or more"),
        (lambda: wmwi.read_data(spikes(), 3), "a dictionary"),
        (lambda: wmwi.write_model("v.npy", VELOCITY), r"Model\("),
        (lambda: wmwi.write_model("v.xyz", wmwi.Model(VELOCITY, 10)), "has no known suffix"),
        (lambda: wmwi.run({"model": {}}), "give a file's path"),
        (lambda: wmwi.run("job.toml", resume=True, overwrite=True), "only one"),
        (lambda: wmwi.load_result("."), "holds no result"),
    ],
)
def test_a_wrong_argument_is_named(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wmwi.InputError, match=message):
        call()
