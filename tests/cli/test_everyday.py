"""What users type around a run: other directories, longer schedules, pipes."""

import importlib
import os
import shutil
import subprocess
from pathlib import Path

import jobs
import launching
import numpy as np
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.job import find_run as earlier
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel.world import Group


def wmwi(*words):
    arguments = parser().parse_args(words)
    return importlib.import_module(f"wmwi_mpi.cli.{arguments.module}").run(arguments, Group())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run in out/, and the same with a longer last stage in longer/."""
    folder = tmp_path_factory.mktemp("everyday")
    (folder / "job.toml").write_text(jobs.CONFIG)
    for changes in [(), ("--set=output.directory=longer", "--set=stage.1.cycles=2")]:
        launching.run([*jobs.patched(), "invert", "job.toml", *changes], cwd=folder)
    return folder


@pytest.fixture
def in_a_copy(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished, tmp_path / "copy"))


def test_export_follows_the_same_changes_as_the_run(in_a_copy):
    wmwi("export", "job.toml", "v.npy", "--set=output.directory=longer", "--set=stage.1.cycles=2")
    assert np.array_equal(np.load("v.npy"), jobs.stored("longer/result.h5")[0])


def test_the_checkpoint_counts_only_where_it_is_ahead_of_the_result(in_a_copy, caplog):
    assert earlier.find_run(Path("out"), []).name == "result.h5"
    Path("out/checkpoint.h5").write_bytes(b"damaged")
    assert earlier.find_run(Path("out"), []).name == "result.h5"
    shutil.copy("longer/checkpoint.h5", "out")
    assert earlier.find_run(Path("out"), []).name == "checkpoint.h5"
    assert "has not finished" in caplog.text


def test_a_run_does_not_replace_its_own_start(in_a_copy):
    before = Path("out/result.h5").read_bytes()
    arguments = "invert", "job.toml", "--overwrite", "--set=model.start=out/../out/result.h5"
    assert "this run would replace" in launching.wmwi(*arguments, status=2)
    assert Path("out/result.h5").read_bytes() == before


def test_a_data_file_is_no_run(in_a_copy):
    wmwi("simulate", "job.toml")
    with pytest.raises(InputError, match="is no result or checkpoint"):
        wmwi("report", "out/observed.h5")


@pytest.mark.parametrize("name", ["shots.segy", "shots/*.su"])
def test_synthetic_data_never_stand_in_for_missing_gathers(in_a_copy, name):
    with pytest.raises(InputError, match="no such data file"):
        read_inputs(Path("job.toml"), [f"data.file={name}"])
    with pytest.raises(InputError, match="written as HDF5"):
        wmwi("simulate", "job.toml", f"--set=data.file={name}")


def test_keys_of_a_data_file_that_is_yet_to_be_made_get_a_warning(in_a_copy, caplog):
    assert read_inputs(Path("job.toml"), ["data.file=new.h5", "data.offsets=[0, 900]"]).is_synthetic
    assert "[data] is not used" in caplog.text


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_one_rank_answers(flag, monkeypatch, capsys):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    for rank in (0, 1):
        monkeypatch.setenv("OMPI_COMM_WORLD_RANK", str(rank))
        with pytest.raises(SystemExit, match="0"):
            wmwi(flag)
        assert ("wmwi" in capsys.readouterr().out) == (rank == 0)


def test_a_closed_pipe_is_no_failure(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command, buffered = (
        [*launching.WMWI, "init", "disc"],
        launching.environment(PYTHONUNBUFFERED=""),
    )
    job = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, env=buffered)
    os.close(writer)
    assert (job.returncode, job.stderr) == (0, b"")
