"""Files that each released format version wrote still open, whole."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from launching import wmwi

from wmwi_mpi.io.data import file as data_file
from wmwi_mpi.io.runs import file as run_file

FOLDER = Path(__file__).parent / "stored"
STORED = sorted(path.parent for path in FOLDER.glob("*/checkpoint.h5"))


def test_damped_data_with_a_reference_open():
    data = data_file.read_data_file(FOLDER / "2" / "observed.h5")
    assert (data.frequencies.tolist(), data.damping.tolist()) == (
        [5, 7, 7],
        pytest.approx([0, 0, 2]),
    )
    assert np.allclose(data.reference, 2j * data.values)


def test_the_current_versions_are_stored():
    for name, module in [("observed.h5", data_file), ("result.h5", run_file)]:
        with h5py.File(FOLDER / str(module.FORMAT_VERSION) / name) as file:
            assert file.attrs["format_version"] == module.FORMAT_VERSION


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_data_and_results_open(folder):
    data = data_file.read_data_file(folder / "observed.h5")
    run = run_file.read_run(folder / "result.h5")
    assert (data.frequencies.tolist(), data.channels.shape) == ([5, 7], (3, 9))
    assert np.array_equal(run.data.values[:, data.live], data.values[:1, data.live])
    assert run.state.velocity[5, 6] == pytest.approx(2233.4933)
    assert [record["misfit"] for record in run.history] == pytest.approx([0.07157255, 0.02918556])
    assert (run.start.bounds, run.start.grid.origin) == ((1800, 2400), (100, 0))
    assert (run.start.quality, run.start.frozen.sum(), run.finished) == (80, 13, True)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_checkpoint_resumes(folder, tmp_path):
    (tmp_path / "out").mkdir()
    shutil.copy(folder / "checkpoint.h5", tmp_path / "out")
    shutil.copy(folder / "observed.h5", tmp_path)
    config = tmp_path / "job.toml"
    config.write_text((folder / "job.toml").read_text() + "[[stage]]\nfrequencies = [7.0]\n")
    wmwi("invert", config, "--resume")
    before = run_file.read_run(folder / "checkpoint.h5").history
    after = run_file.read_run(tmp_path / "out" / "result.h5").history
    assert after[:2] == before
    assert [record["frequencies"] for record in after[2:]] == [[7]]
