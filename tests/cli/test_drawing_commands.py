"""wmwi report, and what wmwi check shows."""

import logging
from dataclasses import replace

from report.made_up import made_up_run

from wmwi_mpi.cli import check, report
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.io.formats.segy import TraceFile
from wmwi_mpi.io.runs.file import write_run
from wmwi_mpi.parallel.world import Group


def test_report_falls_back_on_the_checkpoint(tmp_path):
    run = made_up_run()
    run = replace(run, state=replace(run.state, verdict=None), finished=False, focus=None)
    run = run.warned(("The reader said so.",))
    write_run(tmp_path / "checkpoint.h5", run)
    assert report.run(parser().parse_args(["report", str(tmp_path)]), Group()) == 0
    page = (tmp_path / "report.html").read_text()
    assert "Update 3 of 3" in page and "<li>The reader said so.</li>" in page


def test_check_shows_a_field_records_band_and_leaves_results_alone(
    tmp_path, public_data, caplog, monkeypatch
):
    opened, opening = [], TraceFile.__init__
    monkeypatch.setattr(TraceFile, "__init__", lambda *a, **k: opened.append(opening(*a, **k)))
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
    assert len(opened) == 1
    assert (out / "check.png").read_bytes().startswith(b"\x89PNG")
    assert [(out / name).read_text() for name in earlier] == earlier
