"""A job from SEG-Y whose ranks each read and hold their own shots."""

import json
from unittest import mock

import h5py
import launching
import numpy as np
import pytest
from gathers import write_gathers
from jobs import patched
from recordings import INTERVAL, as_recorded, nodes
from surveys import ring

from wmwi_mpi import read_data, run
from wmwi_mpi.config.toml import assignments
from wmwi_mpi.io.data.file import SurveyArrays
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.inputs import read_inputs

CONFIG = """
[model]
start = "start.npy"
spacing = 40.0
bounds = [1400.0, 3600.0]
frozen_above = 150.0

[data]
file = "shots.segy"
exclude_shots = [3]

[[stage]]
band = [4.0, 5.0]
budget = 5
inner = 3
"""
# Each rank notes the traces that it reads. The checkpoint keeps its traces apart, as a large one
# does, and the job is killed once that holds three updates.
WATCHED = """
import functools, json, os, signal
from wmwi_mpi.io.formats.segy import TraceFile
from wmwi_mpi.io.runs import parts
from wmwi_mpi.job.recorder import Recorder
from wmwi_mpi.processing.spectra import Block
from wmwi_mpi.parallel.launcher import launcher
parts.LARGE, spectra, update = 0, Block.spectra, Recorder.update

@functools.wraps(spectra)
def noted(block, frequencies, dominant):
    if len(frequencies) > 1:
        with open(f"transformed.{launcher()[0]}", "a") as file:
            print(json.dumps(block.rows.tolist()), file=file)
    return spectra(block, frequencies, dominant)

def killed(recorder, run, resumable):
    update(recorder, run, resumable)
    if len(run.state.history) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

Block.spectra, Recorder.update = noted, killed
"""


@pytest.fixture
def job(tmp_path):
    start, _, gathers = nodes()
    gathers = as_recorded(gathers)
    gathers["traces"][5, 2] = 0
    np.save(tmp_path / "start.npy", start.velocity)
    ends = gathers["sources"], gathers["receivers"]
    write_gathers(tmp_path / "shots.segy", gathers["traces"], INTERVAL, *ends)
    (tmp_path / "job.toml").write_text(CONFIG)
    return tmp_path / "job.toml"


def test_a_killed_job_resumes_on_other_ranks_and_stores_the_one_rank_result(job):
    folder = job.parent
    run(job, changes=["output.directory=alone"])
    with launching.started([*patched(WATCHED), "invert", job], 3, folder) as started:
        output = started.communicate(timeout=240)[0]
    assert len(read_run(folder / "out/checkpoint.h5").state.history) == 3, output
    assert any((folder / "out/checkpoint.parts").iterdir())
    shots = [
        {row // 14 for line in file.read_text().splitlines() for row in json.loads(line)}
        for file in folder.glob("transformed.*")
    ]
    assert len(shots) == 3 and max(map(len, shots)) <= 14  # of 38

    launching.wmwi("invert", job, "--resume", ranks=2)
    assert (folder / "out/report.html").exists()
    found, expected = (read_run(folder / name / "result.h5") for name in ("out", "alone"))
    assert (
        found.state.choices == expected.state.choices and found.state.notes == expected.state.notes
    )
    assert found.state.verdict.answer == expected.state.verdict.answer
    assert expected.state.mending is not None and expected.state.observed
    live = expected.data.live
    np.testing.assert_array_equal(found.data.live, live)
    np.testing.assert_allclose(found.data.values[:, live], expected.data.values[:, live], 1e-9)
    change = np.linalg.norm(expected.state.velocity - expected.start.velocity)
    assert np.linalg.norm(found.state.velocity - expected.state.velocity) < 0.01 * change
    with h5py.File(folder / "out/result.h5") as one, h5py.File(folder / "alone/result.h5") as other:
        for name in "predicted", "calibrated/0", "initial", "mending", "signatures", "misfits":
            values = other[name][()]
            np.testing.assert_allclose(
                one[name], values, atol=0.01 * abs(values).max(), err_msg=name
            )


@pytest.mark.parametrize("suffix", [".h5", ".npz"])
def test_a_file_of_spectra_is_dealt_out_one_frequency_at_a_time(tmp_path, suffix):
    rng, file = np.random.default_rng(0), tmp_path / f"data{suffix}"
    values = rng.normal(size=(4, 5, 6, 2)) @ [1, 1j]
    values[1, 2, 3], values[:, 4, 1], values[2, 0, 0] = np.nan, 0, 0  # the last is not dead
    arrays = {"frequencies": [6.0, 4.0, 5.0, 3.0], "data": values, "signatures": values[:, :, 5]}
    arrays |= {"sources": ring(5, 750.0, 700.0), "receivers": ring(6, 750.0, 650.0, 0.2)}
    if suffix == ".npz":
        np.savez_compressed(file, **arrays)
    else:
        with h5py.File(file, "w") as opened:
            opened.update(arrays)
    keys = {"time_convention": "exp(+iwt)", "offsets": [200.0, 1300.0], "correct_to_2d": "direct"}
    keys |= {"correction_velocity": 2000.0}
    (tmp_path / "job.toml").write_text(
        "[model]\nstart = 2000.0\nshape = [31, 31]\nspacing = 50.0\n"
        f'[data]\nfile = "{file.name}"\n' + "\n".join(assignments(keys)) + "\n"
        "[[stage]]\nfrequencies = [3.0, 5.0, 6.0]\n"
    )
    expected = read_data(file, [3.0, 5.0, 6.0], **keys)
    with mock.patch.object(
        SurveyArrays, "shaped", autospec=True, side_effect=SurveyArrays.shaped
    ) as loaded:
        inputs = read_inputs(tmp_path / "job.toml", [])
    assert "data" not in [call.args[1] for call in loaded.call_args_list]
    for name in "frequencies", "values", "live", "signatures":
        np.testing.assert_allclose(getattr(inputs.data, name), getattr(expected, name), 1e-12)
    np.testing.assert_allclose(inputs.spectrum, read_data(file, **keys).amplitude_spectrum())


RESUMED = """
from wmwi_mpi import run
run("job.toml", callback=lambda result: True)
assert len(run("job.toml", resume=True, callback=lambda result: True).history) == 2
"""


def test_a_rank_with_no_shot_resumes_a_job_with_known_signatures(tmp_path):
    (tmp_path / "job.toml").write_text(
        "[model]\nstart = 2000.0\ntrue = 2050.0\nshape = [11, 11]\nspacing = 50.0\n"
        "[synthetic]\nsources = [[100.0, 100.0]]\nreceivers = [[400.0, 100.0], [400.0, 400.0]]\n"
        '[[stage]]\nfrequencies = [5.0]\nupdates = 3\ninner = 2\nsource = "known"\n'
    )
    launching.python(RESUMED, ranks=2, cwd=tmp_path, timeout=120)


FAILING = """
from wmwi_mpi.parallel.world import world
from wmwi_mpi.wave.solvers.library import petsc
petsc()
assert world().is_root, "one rank fails"
world().gather(None)
"""


def test_an_exception_on_one_rank_ends_a_script_that_has_loaded_petsc():
    assert "one rank fails" in launching.python(FAILING, ranks=2, status=1, timeout=60, cold=True)
