"""Files that each released format version wrote still open, whole."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from wmwi_mpi import load_result, run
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


@pytest.mark.parametrize("version", "123")
def test_data_are_of_pressure_and_explosions_unless_they_say_otherwise(version):
    data = data_file.read_data_file(FOLDER / version / "observed.h5").at([7])
    kinds = ("vertical", "force") if version == "3" else ("pressure", "explosion")
    assert (data.component, data.source_kind) == kinds


def test_a_run_file_keeps_the_component_and_the_source_kind(tmp_path):
    old = run_file.read_run(FOLDER / "2" / "result.h5")
    assert (old.data.component, old.data.source_kind) == ("pressure", "explosion")
    land = replace(old.data, component="inline", source_kind="force")
    run_file.write_run(tmp_path / "a.h5", replace(old, data=land))
    data = run_file.read_run(tmp_path / "a.h5").data
    assert (data.component, data.source_kind) == ("inline", "force")


def test_a_result_of_version_3_opens_with_its_fields():
    result = load_result(FOLDER / "3" / "result.h5")
    found = [each[5, 6] for each in (result.velocity, result.model.quality)]
    assert found == pytest.approx([2275.78398, 62.278748])
    assert len(result.history) == 4 and np.all(result.model.epsilon == 0.05)


def test_the_current_versions_are_stored():
    for name, module in [("observed.h5", data_file), ("result.h5", run_file)]:
        with h5py.File(FOLDER / str(module.FORMAT_VERSION) / name) as file:
            assert file.attrs["format_version"] == module.FORMAT_VERSION


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_data_and_results_open(folder):
    data = data_file.read_data_file(folder / "observed.h5")
    stored = run_file.read_run(folder / "result.h5")
    assert (data.frequencies.tolist(), data.channels.shape) == ([5, 7], (3, 9))
    assert np.array_equal(stored.data.values[:, data.live], data.values[:1, data.live])
    assert stored.state.velocity[5, 6] == pytest.approx(2233.4933)
    assert [record["misfit"] for record in stored.history] == pytest.approx(
        [0.07157255, 0.02918556]
    )
    assert (stored.start.bounds, stored.start.grid.origin) == ((1800, 2400), (100, 0))
    assert (stored.start.quality, stored.start.frozen.sum(), stored.finished) == (80, 13, True)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_checkpoint_resumes(folder, tmp_path):
    (tmp_path / "out").mkdir()
    shutil.copy(folder / "checkpoint.h5", tmp_path / "out")
    shutil.copy(folder / "observed.h5", tmp_path)
    config = tmp_path / "job.toml"
    config.write_text((folder / "job.toml").read_text() + "[[stage]]\nfrequencies = [7.0]\n")
    run(config, resume=True)
    before = run_file.read_run(folder / "checkpoint.h5").history
    after = run_file.read_run(tmp_path / "out" / "result.h5").history
    assert after[:2] == before
    assert [record["frequencies"] for record in after[2:]] == [[7]]


def resumed_band(version, tmp_path):
    folder = FOLDER / version / "band"
    (tmp_path / "out").mkdir()
    shutil.copy(folder / "checkpoint.h5", tmp_path / "out")
    config = shutil.copy(folder / "job.toml", tmp_path)
    run(config, resume=True, callback=lambda result: len(result.history) == 5)  # as by a requeue
    run(config, resume=True)
    before = run_file.read_run(folder / "checkpoint.h5").history
    after = run_file.read_run(tmp_path / "out" / "result.h5").history
    assert len(before) == 3 and after[:3] == before and len(after) == 8
    return after


def test_a_band_of_version_1_ends_as_its_release_ended_it(tmp_path):
    history = resumed_band("1", tmp_path)
    assert [record["stage"] for record in history] == [1] + [2] * 7
    ratios = [record["error_ratio"] for record in history[3:]]
    assert ratios == pytest.approx([0.689, 0.497, 0.435, 0.457, 0.463], abs=2e-3)


def test_a_damped_band_of_version_2_opens_and_resumes(tmp_path):
    stored = run_file.read_run(FOLDER / "2" / "result.h5")
    frequencies, _, misfits = stored.fitted()
    assert frequencies.tolist() == [4, 5, 5.48, 6] and (misfits < 0.1).all()
    assert stored.state.verdict.answer == "fits" and "amplitudes" in stored.state.choices[0]
    history = resumed_band("2", tmp_path)
    assert history[3]["error_ratio"] == pytest.approx(stored.history[3]["error_ratio"], abs=2e-3)
