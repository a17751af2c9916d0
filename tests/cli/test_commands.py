"""The commands, one after another, as a user runs them."""

import csv
import json

import h5py
import numpy as np
import pytest
import segyio
from launching import wmwi
from waves import require_mumps

JOB = """
[model]
start = 2000.0
shape = [31, 41]
spacing = 50.0
true = { velocity = 2000, discs = [{ centre = [900, 750], radius = 350, velocity = 2200 }] }
[data]
file = "observed.h5"
[synthetic]
sources = { centre = [1000.0, 750.0], radius = 700.0, count = 7 }
receivers = { centre = [1000.0, 750.0], radius = 650.0, count = 20 }
signatures = "random"
spacing = 25.0
[[stage]]
frequencies = [4.0, [5.0, 6.0]]
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A finished job, run from elsewhere, in a folder with an awkward name."""
    folder = tmp_path_factory.mktemp("jobs") / "Süd [1] & co"
    folder.mkdir()
    config = folder / "job.toml"
    config.write_text(JOB)
    wmwi("simulate", config, ranks=2)
    return config, wmwi("invert", config, ranks=2)


def contents(config):
    return {path: path.read_bytes() for path in config.parent.rglob("*") if path.is_file()}


def test_simulate_writes_the_data_file(job):
    with h5py.File(job[0].parent / "observed.h5") as file:
        assert file.attrs["format_version"] == 3
        assert file["frequencies"][()].tolist() == [4, 5, 6]
        assert file["data"].shape == (3, 7, 20)
        assert file["signatures"].shape == (3, 7)


def test_invert_writes_the_outputs_and_plain_progress(job):
    config, output = job
    out = config.parent / "out"
    with h5py.File(out / "result.h5") as file, h5py.File(config.parent / "observed.h5") as data:
        assert file["velocity"][15, 18] == pytest.approx(2200, abs=60)
        assert file["signatures"][()] == pytest.approx(data["signatures"][()], rel=0.2)
        assert json.loads(file.attrs["config"])["inversion"]["source"] == "fit"
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
    with (out / "history.csv").open() as file:
        history = list(csv.DictReader(file))
    assert [row["frequencies"] for row in history] == ["4", "5 6"]
    assert float(history[1]["error_ratio"]) < float(history[0]["error_ratio"]) < 1
    assert "solver multifrontal" in (out / "wmwi.log").read_text()
    assert str(out / "report.html") in output
    assert output.count("update 1 of 2") == 1
    assert "left" in output
    assert "%|" not in output.replace(" ", "")


def test_export_and_the_result_as_the_next_start(job, tmp_path):
    config, _ = job
    wmwi("export", config, tmp_path / "model.SGY")
    result = config.parent / "out" / "result.h5"
    with segyio.open(tmp_path / "model.SGY", ignore_geometry=True) as file, h5py.File(result) as h5:
        assert pytest.approx(h5["velocity"][()], rel=1e-6) == file.trace.raw[:].T
        highest = h5["velocity"][()].max()
    changes = "--set", "model.start=out/result.h5", "--set", f"output.directory={tmp_path}"
    output = wmwi("check", config, "--ranks", "4", *changes)
    assert f"to {highest:.6g} m/s" in output
    assert "Layout of 4 rank(s)" in output
    assert (tmp_path / "check.png").stat().st_size > 10_000


@pytest.mark.long
def test_check_under_a_launcher_plans_for_its_ranks(job, tmp_path):
    require_mumps()
    changes = "--set=parallel.ranks_per_factor=2", f"--set=output.directory={tmp_path}"
    output = wmwi("check", job[0], *changes, ranks=2, timeout=60)
    assert "Layout of 2 rank(s)" in output and "solver mumps" in output
    assert output.count("is ready to run") == 1


@pytest.mark.long
def test_check_plans_for_the_memory_of_another_machine(job, tmp_path):
    changes = "--set=model.shape=[6000, 6000]", "--set=inversion.grid=model"
    command = "check", job[0], *changes, f"--set=output.directory={tmp_path}"
    assert "but --memory leaves 3.4 GB" in wmwi(*command, "--memory=4", status=2)
    assert "is ready to run" in wmwi(*command, "--memory=4000")


def test_import_takes_spectra_from_gathers(public_data, tmp_path):
    gathers = public_data / "shots" / "disc_transmission.segy"
    wmwi("import", gathers, "disc.h5", "--frequencies", "3", "4.37", cwd=tmp_path)
    with segyio.open(gathers, ignore_geometry=True) as file:
        time, trace = file.samples / 1000, file.trace[0]
    with h5py.File(tmp_path / "disc.h5") as file:
        expected = time[1] * trace @ np.exp(-2j * np.pi * 4.37 * time)
        assert file["data"][1, 0, 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("ranks", "arguments", "message"),
    [
        (2, ["invert"], "--overwrite"),
        (1, ["simulate"], "observed.h5 exists"),
        (3, ["invert", "--overwrite", "--set", "inversion.sigam=1"], "did you mean sigma"),
        (
            1,
            ["invert", "--overwrite", "--set", "model.start=absent.npy"],
            "absent.npy does not exist",
        ),
        (1, ["invert", "--overwrite", "--set", "stage.frequencies=[4.5]"], "lack 4.5 Hz"),
        (2, ["invert", "--overwrite", "--set", "model.shape=[21, 41]"], "outside the model"),
        (1, ["invert", "--overwrite", "--set", "model.start=900"], "points a wavelength"),
        (1, ["invert", "--overwrite", "--set", "model.shape=[900000, 900000]"], "GB"),
        (2, ["invert", "--resume", "--overwrite"], "not allowed with"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(job, ranks, arguments, message):
    config, _ = job
    before = contents(config)
    output = wmwi(arguments[0], config, *arguments[1:], ranks=ranks, status=2, timeout=60)
    assert output.count("wmwi: error") == 1
    assert message in output
    assert "Traceback" not in output
    after = contents(config)
    assert {path for path in before if before[path] != after[path]} <= {config.parent / "out/.lock"}


@pytest.mark.long
def test_field_data_with_a_free_surface_go_from_check_to_export(public_data, tmp_path):
    wmwi("init", "viking", cwd=tmp_path)
    wmwi("check", "viking.toml", cwd=tmp_path)
    output = wmwi("invert", "viking.toml", cwd=tmp_path)
    assert "Verdict: " in output
    assert "Verdict: fits" not in output  # four shots, from 8 Hz
    assert "Warning" not in output
    wmwi("export", "viking.toml", "model.npy", cwd=tmp_path)
    velocity = np.load(tmp_path / "model.npy")
    assert np.all(velocity[:17] == 1480)
    assert np.ptp(velocity[20]) > 10
