"""wmwi inspect and its page, the start that check compares, and the guide to both."""

import logging
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from browser import seen_in
from gathers import write_gathers
from test_docs import DOCS, blocks

from wmwi_mpi import InputError, read_model, write_model
from wmwi_mpi.cli import check, inspect, invert
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.io.config import read_config
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job import overview
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report.advice import well_errors

GUIDE = DOCS / "known.md"
SHOTS, RECEIVERS = np.c_[[0.0, 1600, 3200], [10] * 3], np.c_[100 + 200 * np.arange(16), [20] * 16]
TOP, RISE, DELAY = 1500.0, 3.0, 0.1  # v = TOP + RISE z
HOSTILE = "<img src=x onerror=alert(1)>&{{7}}'"


def wmwi(line):
    arguments = parser().parse_args(shlex.split(line.removeprefix("wmwi ")))
    command = {"inspect": inspect, "check": check, "invert": invert}[arguments.module]
    assert command.run(arguments, Group()) == 0


def onsets(offsets):
    return DELAY + 2 / RISE * np.arcsinh(RISE * abs(offsets) / (2 * (TOP + 15 * RISE)))


def write_line(name="shots.segy", sources=SHOTS, receivers=RECEIVERS, **keys):
    """A causal pulse of 6 Hz, along the circular rays of a gradient."""
    after = 0.016 * np.arange(160) - onsets(receivers[:, 0] - sources[:, :1])[..., None]
    traces = np.sin(12 * np.pi * after) * np.exp(-8 * after.clip(0)) * (after > 0)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(traces.shape)
    write_gathers(name, traces + noise, 0.016, sources, receivers, **keys)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(check, "_show_survey", lambda inputs: None)  # figures are slow


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("wmwi_mpi.report.drawing.png", lambda *given: None)
    monkeypatch.setattr("wmwi_mpi.report.page.write_report", lambda folder, run: folder)


def test_the_guides_first_look_gives_a_config_that_runs(caplog, no_figures):
    write_line()
    for line in blocks(DOCS / "marine.md", "sh")[-1].replace("marine", "shots").splitlines():
        wmwi(line)
    assert "inspect_shots.toml is ready to run" in caplog.text
    path = Path("inspect_shots.toml")
    assert read_config(path).model.free_surface
    path.write_text("edited")
    wmwi("inspect shots.segy")
    assert path.read_text() == "edited"
    with pytest.raises(InputError, match=r"wmwi inspect shots\.segy"):
        wmwi("check shots.segy")


def test_at_a_well_that_is_left_out_the_guides_other_well_helps(monkeypatch, no_figures):
    monkeypatch.setattr(invert, "Stop", lambda wall_time: lambda: None)
    Path("wells.toml").write_text(*blocks(GUIDE, "toml"))
    for table in blocks(GUIDE, "text"):
        Path(table.split()[1]).write_text(table)
    for line in blocks(GUIDE, "sh")[0].splitlines():
        wmwi(line)
    runs = [read_run(Path(folder, "result.h5")) for folder in ("out", "without")]
    ((_, _, fitted), (_, start, helped)), ((_, _, alone),) = map(well_errors, runs)
    (claimed,) = re.findall(r"at C is (\d+) m/s in the start, (\d+).*?(\d+)", GUIDE.read_text())
    assert [start, alone, helped] == pytest.approx(list(map(float, claimed)), rel=0.1)
    assert fitted < 40.1 and helped < 0.8 * alone
    assert all(well.error(runs[0].true, runs[0].start.grid) < 30 for well in runs[0].wells)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([[0, TOP], [1200, TOP + 1200 * RISE]], r"10% differ by over 0\.0[0-4].*is ready to run"),
        (1500, "too slow.*its start is far from the first breaks"),
        (9000, "too fast.*its start is far"),
    ],
)
def test_check_compares_the_start_with_the_first_breaks(caplog, no_figures, start, words):
    write_line()
    Path("a.toml").write_text(
        f"model = {{ start = {start}, shape = [25, 65], spacing = 50 }}\n"
        "data.file = 'shots.segy'\nstage.frequencies = [4.0]"
    )
    wmwi("check a.toml")
    assert re.search(words, caplog.text, re.S)


def test_nodes_get_a_seabed_and_geophones_a_topography():
    write_line("nodes.segy", receivers=np.c_[RECEIVERS[:, 0], 300 + RECEIVERS[:, 0] / 100])
    wmwi("inspect nodes.segy --set data.offsets=[0,3000]")
    config = read_config(Path("inspect_nodes.toml"))
    assert config.model.seabed == "stations" and config.data.offsets == (0, 3000)
    sources, receivers = (np.c_[p[:, 0], -500 - p[:, 0] / 64] for p in (SHOTS, RECEIVERS))
    write_line("land.segy", sources, receivers, headers={29: 12})
    wmwi("inspect land.segy")
    config = read_config(Path("inspect_land.toml"))
    assert config.model.topography == "stations" and config.data.datum == 550


def test_with_no_first_breaks_the_config_still_runs(caplog, no_figures):
    noise = np.random.default_rng(0).standard_normal((3, 16, 160))
    write_gathers("noise.segy", noise, 0.016, SHOTS, RECEIVERS)
    wmwi("inspect noise.segy")
    wmwi("check inspect_noise.toml")
    assert "A GUESS" in Path("inspect_noise.toml").read_text() and "ready to run" in caplog.text


def test_a_model_and_a_log_are_drawn_and_get_no_config():
    write_model("v.segy", read_model([[0, 1500], [400, 2345]], shape=[9, 12], spacing=50.0))
    Path("a.las").write_text(blocks(GUIDE, "text")[1])
    wmwi("inspect v.segy")
    wmwi("inspect a.las")
    page = Path("inspect_v.html").read_text()
    assert "1500 to 2345 m/s" in page and "image/png;base64,iVBOR" in page
    assert '<canvas id="profile"' in Path("inspect_a.html").read_text()
    assert not list(Path().glob("*.toml"))


# Steps, zooms and points as a user would.
USE = """<script>addEventListener("load", () => {
  const get = (id) => document.getElementById(id), gather = get("gather");
  const mouse = (on, type, right, down) => {
    const box = on.getBoundingClientRect();
    on.dispatchEvent(new MouseEvent(type, {
      clientX: box.left + LEFT + right * (box.width - LEFT - RIGHT),
      clientY: box.top + TOP + down * (box.height - TOP - BOTTOM) }));
  };
  const look = () => {
    mouse(gather, "mousemove", 0.3, 0.5);
    return [get("label").textContent, get("pointed").textContent, gather.toDataURL().length];
  };
  const seen = { first: look(), choice: get("choice").textContent };
  get("next").click(); seen.next = look();
  mouse(gather, "mousedown", 0.5, 0); mouse(gather, "mouseup", 1, 0.5); seen.zoomed = look();
  mouse(gather, "dblclick", 0, 0); seen.whole = look();
  get("kind").value = "receiver"; get("kind").dispatchEvent(new Event("input"));
  dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" })); seen.receiver = look();
  for (const type of ["mousedown", "mouseup"]) mouse(get("geometry"), type, 1, 0.9);
  Object.assign(seen, {
    clicked: look(), errors, title: document.querySelector("h1").textContent,
    config: get("config").textContent, images: document.images.length,
    overflow: document.documentElement.scrollWidth - innerWidth,
    fetched: performance.getEntriesByType("resource").length,
  });
  document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
})</script>"""


def test_gathers_are_stepped_through_and_zoomed_and_users_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "SAMPLES", 2 * 16 * 160)  # as if the survey were large
    monkeypatch.setattr(overview, "ALL_PICKED", 10)
    write_line(name := f"{HOSTILE}.segy")
    wmwi(f"inspect {shlex.quote(name)}")
    (page,) = tmp_path.glob("inspect_*.html")
    seen = seen_in(page, USE, tmp_path)
    assert seen["title"] == name and name in seen["config"] and seen["images"] == 0
    assert read_config(page.with_suffix(".toml")).data.file == name
    assert seen["first"][0] == "Shot 1 of 3, at (0, 10) m" and "holds 2 of" in seen["choice"]
    assert seen["next"][0].startswith("Shot 3 of 3") and seen["whole"] == seen["next"]
    for look, offset, time in ("first", 0.9, 1.28), ("next", -2.3, 1.28), ("zoomed", -1.1, 0.64):
        numbers = list(map(float, re.findall(r"-?[\d.]+", seen[look][1])))
        assert numbers == pytest.approx([offset, time, onsets(1000 * offset)], abs=0.02)
    assert seen["zoomed"][2] != seen["next"][2]
    assert seen["receiver"][0].startswith("Receiver 3 of 16")
    assert seen["clicked"][0] == "Receiver 16 of 16, at (3100, 20) m"
