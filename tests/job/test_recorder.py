"""When the report is drawn."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from report.made_up import made_up_run

from wmwi_mpi.io.runs.directory import Directory
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job import recorder
from wmwi_mpi.report import page


def record(folder, updates, after_each=lambda: None):
    whole = made_up_run(updates=updates)
    first = replace(whole.state, visit=0, history=(), notes=())
    begun = replace(whole, state=first, error_ratios=(), snapshots={}, initial=None)
    visit = SimpleNamespace(settings=SimpleNamespace(updates=updates + 1))
    plan = SimpleNamespace(cost=SimpleNamespace(time=1.0))
    course = SimpleNamespace(inputs=SimpleNamespace(visits=[visit]), plans=[plan])
    writer = recorder.Recorder(Directory(folder), begun, course)
    for done in range(1, updates + 1):
        after_each()
        state = replace(first, update=done, history=whole.state.history[:done])
        writer.update(begun.advanced(state), False)
    writer.finish(ended := replace(whole, finished=True))
    writer.illustrate(ended)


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
