"""Checkpoints and --resume, in this process. test_failures.py does it to real jobs."""

import itertools
import logging

import h5py
import pytest
from jobs import CONFIG, distance, stored

from wmwi_mpi.cli import invert
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.errors import InputError
from wmwi_mpi.job import driver
from wmwi_mpi.parallel.world import world

FIRST_STAGE = CONFIG[: CONFIG.rindex("[[stage]]")]


class Countdown:
    """A `Stop` that is true from its nth question on. An update asks once, and once more
    for each inner iteration."""

    def __init__(self, questions):
        self.reason, self._left = None, itertools.count(questions, -1)

    def __call__(self):
        self.reason = "the test says so" if next(self._left) <= 1 else None
        return self.reason is not None


@pytest.fixture
def job(tmp_path, monkeypatch, caplog):
    """Runs wmwi invert, without its signal handlers and its report."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)

    def run(*changes, config=CONFIG, option="--resume", questions=10**9):
        (tmp_path / "job.toml").write_text(config)
        monkeypatch.setattr(invert, "Stop", lambda wall_time: Countdown(questions))
        words = ["invert", "job.toml", *option.split(), *(f"--set={each}" for each in changes)]
        return invert.run(parser().parse_args(words), world())

    return run


def test_resume_with_no_checkpoint_starts_from_the_beginning(job, caplog):
    assert job() == 0
    assert "no checkpoint yet" in caplog.text
    assert distance("out/result.h5") < 1e-6


def test_the_result_is_written_before_what_only_a_figure_needs(job, monkeypatch):
    monkeypatch.setattr(driver, "evidence", lambda *given: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        job()
    assert distance("out/result.h5") < 1e-6
    with h5py.File("out/result.h5") as file:
        assert file.attrs["finished"] and "verdict" in file.attrs


def test_stops_in_and_between_updates_change_nothing(job):
    momentum = "inversion.momentum=0.5"  # which needs the model before the last, too
    for questions, updates in [(1, 0), (3, 0), (6, 1), (9, 2), (7, 3)]:
        assert job(momentum, questions=questions) == 75
        assert stored("out/checkpoint.h5")[1] == updates
    assert job(momentum) == 0
    assert distance("out/result.h5", momentum) < 1e-3
    with h5py.File("out/result.h5") as file:
        assert list(file["history/update"]) == [1, 2, 3, 4]


def test_a_finished_run_takes_added_stages_and_is_not_repeated(job, caplog, tmp_path):
    assert job(config=FIRST_STAGE) == 0
    (tmp_path / "out/checkpoint.h5").unlink()  # the result serves as well
    assert job() == 0
    assert job() == 0
    assert caplog.text.count("update 1 of") == caplog.text.count("update 4 of") == 1
    assert distance("out/result.h5") < 1e-3


def test_the_set_under_way_may_get_more_updates(job):
    assert job(questions=6) == 75
    assert job("stage.0.updates=3") == 0
    assert distance("out/result.h5", "stage.0.updates=3") < 1e-3


@pytest.mark.parametrize("change", ["inversion.multiplier=keep", "inversion.method=admm"])
def test_a_kept_multiplier_is_resumed_from_the_start_of_its_set(job, change):
    changes = change, "inversion.multiplier=keep"
    assert job(*changes, questions=19) == 75  # in the fourth update
    assert stored("out/checkpoint.h5")[1] == 2
    assert job(*changes) == 0
    assert distance("out/result.h5", *changes) < 1e-3


def test_what_differs_is_refused_and_named(job, tmp_path):
    assert job(questions=18) == 75  # after three updates
    before = (tmp_path / "out/checkpoint.h5").read_bytes()
    for change, message in {
        "synthetic.seed=1": "the data at 4 Hz have changed",
        "synthetic.sources.count=8": "the data's sources have changed",
        "synthetic.receivers.turn=1": "the data's receivers have changed",
        "model.start=2010": "the starting model's velocity has changed",
        "model.bounds=[1500, 2500]": "the starting model's bounds",
        "stage.0.updates=3": "frequency group 1 had updates = 2, and now has 3",
        "stage.1.inner=6": "frequency group 2 had inner = 5, and now has 6",
        "stage.1.frequencies=[6.0]": r"had frequencies = \[5.0\], and now has \[6.0\]",
    }.items():
        with pytest.raises(InputError, match=f"checkpoint.h5 cannot be resumed: .*{message}"):
            job(change)
    with pytest.raises(InputError, match="begun 2 frequency groups, but the config now has 1"):
        job(config=FIRST_STAGE)
    with pytest.raises(InputError, match=r"--resume .* --overwrite"):
        job(option="")
    assert (tmp_path / "out/checkpoint.h5").read_bytes() == before
    assert job("parallel.solver=superlu") == 0  # how it is computed may change
    assert distance("out/result.h5") < 0.01


def test_overwrite_leaves_no_result_of_the_earlier_run(job, tmp_path):
    assert job(config=FIRST_STAGE) == 0
    assert job("synthetic.seed=1", option="--overwrite", questions=6) == 75
    assert not (tmp_path / "out/result.h5").exists()
    assert stored("out/checkpoint.h5")[1] == 1


def test_a_damaged_checkpoint_is_refused(job, tmp_path):
    assert job(questions=6) == 75
    checkpoint = tmp_path / "out/checkpoint.h5"
    checkpoint.write_bytes(checkpoint.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"checkpoint\.h5"):
        job()
