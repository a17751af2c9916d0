"""When the report is drawn, wmwi report, and what wmwi check shows."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from report.made_up import made_up_run

from wmwi_mpi import Model
from wmwi_mpi.cli import check, report
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import read_run, write_run
from wmwi_mpi.job import recorder
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.usable_band import usable_band
from wmwi_mpi.report import page


def record(folder, updates, after_each=lambda: None):
    whole = made_up_run(updates=updates)
    first = replace(whole.state, visit=0, history=(), notes=())
    begun = replace(whole, state=first, error_ratios=(), snapshots={}, initial=None)
    visit = SimpleNamespace(settings=SimpleNamespace(updates=updates + 1))
    plan = SimpleNamespace(cost=SimpleNamespace(time=1.0))
    writer = recorder.Recorder(Directory(folder), begun, [visit], [plan])
    for done in range(1, updates + 1):
        after_each()
        writer.update(replace(first, update=done, history=whole.state.history[:done]), (), False)
    writer.finish(whole.state, ())
    writer.illustrate(whole.focus)


def test_drawing_takes_a_few_per_cent_of_a_run(tmp_path, monkeypatch):
    spent = []
    monkeypatch.setattr(recorder, "time", SimpleNamespace(monotonic=lambda: sum(spent)))
    monkeypatch.setattr(page, "write_report", lambda folder, run: spent.append(3))
    record(tmp_path, 100, lambda: spent.append(10))
    assert 0.02 < 3 * spent.count(3) / sum(spent) < 0.04


def test_a_failure_in_drawing_does_not_end_the_run(tmp_path, monkeypatch, caplog):
    (tmp_path / "model.png").write_text("of the run that is replaced")
    monkeypatch.setattr(recorder, "FIRST_DRAWING", -1)
    monkeypatch.setattr(page, "write_report", lambda folder, run: 1 / 0)
    record(tmp_path, 3)
    assert "could not be drawn" in caplog.text and not (tmp_path / "model.png").exists()
    stored = read_run(tmp_path / "result.h5")
    assert stored.finished and sorted(stored.snapshots) == [1, 2, 3]
    np.testing.assert_array_equal(stored.initial, stored.state.predicted[4.0])


def test_report_falls_back_on_the_checkpoint(tmp_path):
    run = made_up_run()
    run = replace(run, state=replace(run.state, verdict=None), finished=False, focus=None)
    write_run(tmp_path / "checkpoint.h5", run)
    assert report.run(parser().parse_args(["report", str(tmp_path)]), Group()) == 0
    assert "Update 3 of 3" in (tmp_path / "report.html").read_text()


def test_check_shows_a_field_records_band_and_leaves_results_alone(tmp_path, public_data, caplog):
    (tmp_path / "job.toml").write_text(
        "model = { start = 1500.0, shape = [21, 141], spacing = 25.0 }\n"
        f"data.file = '{public_data / 'shots/viking_small.segy'}'\n"
        "stage = [{ frequencies = [2.0, 8.0] }]\n"
    )
    (out := tmp_path / "out").mkdir()
    earlier = ["model.png", "report.html", "result.h5", "wmwi.log"]
    for name in earlier:
        (out / name).write_text(name)
    caplog.set_level(logging.INFO)
    assert check.run(parser().parse_args(["check", str(tmp_path / "job.toml")]), Group()) == 0
    assert "to 17.1 Hz; the data hold signal" in caplog.text and "weak at 2 Hz," in caplog.text
    assert (out / "check.png").read_bytes().startswith(b"\x89PNG")
    assert [(out / name).read_text() for name in earlier] == earlier


@pytest.mark.parametrize(("spacing", "highest"), [(10.0, 26), (40.0, 1400 / 40 / 3.5)])
def test_the_usable_band_ends_at_the_noise_or_at_the_grids_limit(spacing, highest):
    frequencies = np.arange(0, 125, 0.25)
    # A triangle from 4 to 27 Hz that rises 0.1 a hertz, over noise of 0.05.
    amplitudes = 0.05 + np.interp(frequencies, [4, 15.5, 27], [0, 1.15, 0])
    band = usable_band(Model(np.full((3, 3), 1400.0), spacing), (frequencies, amplitudes))
    assert band.usable == pytest.approx((5, highest), abs=0.3)
