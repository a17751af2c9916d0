"""The page, in a real browser."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from browser import seen_in
from matplotlib import colormaps
from matplotlib.image import imread
from report.made_up import HOSTILE, from_first_breaks, made_up_run, with_every_field

from wmwi_mpi.imaging.image import Image, Migration
from wmwi_mpi.io.runs.directory import FIGURES, Directory
from wmwi_mpi.io.runs.image import write_migration
from wmwi_mpi.report import model_figures
from wmwi_mpi.report.drawing import png, share_of_width
from wmwi_mpi.report.page import write_report

# Moves each control as a user would, and notes the middle of every canvas.
USE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const set = (control, value) => {
    control.value = value; control.dispatchEvent(new Event("input"));
  };
  const folded = all("details:not([open])").map((each) => each.id);
  all("details").forEach((each) => { each.open = true; });
  const look = () => ({
    label: all("#label")[0].textContent,
    colours: all("#planes canvas").map((c) =>
      [...c.getContext("2d").getImageData(c.width >> 1, c.height >> 1, 1, 1).data]),
  });
  const seen = { last: look(), slices: [] }, canvas = all("#planes canvas")[0];
  for (const slider of all("#planes input")) { set(slider, 0); seen.slices.push(look()); }
  set(all("#update")[0], 1); seen.first = look();
  set(all("#update")[0], 0); set(all("#quantity")[0], "error");
  const box = canvas.getBoundingClientRect();
  const corner = { clientX: box.right - 1, clientY: box.top + 1 };
  canvas.dispatchEvent(new MouseEvent("mousemove", corner));
  const pointed = all("figcaption")[0].textContent;
  canvas.dispatchEvent(new MouseEvent("click", corner));
  Object.assign(seen, {
    pointed, clicked: all("figcaption").map((each) => each.textContent.split(":")[0]),
    folded, order: all("main > [id]").map((each) => each.id), well: all("#logs td")[0].textContent,
    overflow: document.documentElement.scrollWidth - innerWidth,
    errors, title: document.title, aspect: box.width / box.height,
    notes: all("#notes li")[0].textContent,
    config: all("#config")[0].textContent, verdict: all("#verdict h2")[0].textContent,
    images: all("img").map((image) => image.naturalWidth),
    fetched: performance.getEntriesByType("resource").length,
  });
  document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
})</script>"""


def used(report, folder, width=1200):
    seen = seen_in(report, USE, folder, width)
    widths = [imread(path).shape[1] for path in report.parent.glob("*.png")]
    assert sorted(seen["images"]) == sorted(widths) and max(widths) > 1000
    return seen


def velocities(look):
    """The colours read back, on the scale from the start's 2000 m/s to the true model's 2040."""
    scale = colormaps["viridis"](np.arange(256), bytes=True).astype(int)
    return [
        2000 + 40 * abs(scale - colour).sum(axis=1).argmin() / 256 for colour in look["colours"]
    ]


def test_the_slider_shows_each_update_and_users_text_stays_text(tmp_path):
    folder = tmp_path / "<b>&run"
    folder.mkdir()
    run = from_first_breaks(with_every_field(made_up_run((11, 51))))
    image = Image(np.cos(np.indices((2, 11, 51)).sum(axis=0)), 0.5)
    write_migration(Directory(folder), run.model, Migration(image, image, np.ones(2), (3, 5)))
    report = write_report(folder, run)
    assert not re.search(r"https?://", report.read_text())
    assert {path.stem for path in folder.glob("*.png")} == set(FIGURES) - {
        "change",
        "dispersion",
        "elastic",
    }
    seen = used(report, tmp_path)
    assert seen["verdict"] == "Verdict: cycle skipped. One reason."
    assert seen["order"][:3] == ["verdict", "image", "next"] and seen["well"] == HOSTILE
    assert seen["order"][4:8] == ["velocity_error", "inverted", "tomogram", "picks"]
    assert seen["order"][8:13] == ["gathers", "geometry", "fit", "logs", "checkerboard"]
    assert {"migration", "image_gathers"} <= set(seen["order"]) - set(seen["folded"])
    assert {"viewer", "fit", "settings"} <= set(seen["folded"]) and "gathers" not in seen["folded"]
    assert seen["last"]["label"] == "Update 3 of 3, 4 Hz + 5 Hz"
    assert seen["first"]["label"].startswith("Update 1 of 3")
    assert velocities(seen["last"]) == pytest.approx([2015], abs=0.5)
    assert velocities(seen["first"]) == pytest.approx([2005], abs=0.5)
    assert seen["pointed"] == "x = 2.5 km, z = 0 km: -20 m/s"
    assert seen["aspect"] == pytest.approx(5, rel=0.01)
    assert seen["title"].startswith("<b>&run") and seen["notes"] == HOSTILE
    assert json.loads(seen["config"])["data"]["file"] == HOSTILE


def test_each_slice_of_a_volume_has_its_own_slider(tmp_path):
    run = made_up_run((9, 11, 13), spacing=1e-3, frequencies=(3e5, 4e5))
    seen = used(write_report(tmp_path, run), tmp_path, width=500)
    assert seen["last"]["label"] == "Update 3 of 3, 300 kHz + 400 kHz"
    for moved, look in enumerate([seen["last"], *seen["slices"]]):
        assert velocities(look) == pytest.approx([2010] * moved + [2015] * (3 - moved), abs=0.5)
    assert seen["pointed"] == "x = 12 mm, y = 10 mm, z = 0 mm: -27 m/s"
    assert seen["clicked"] == ["z = 0 mm", "y = 10 mm", "x = 12 mm"]
    assert seen["order"][:3] == ["verdict", "image", "viewer"] and "viewer" not in seen["folded"]


def test_a_run_that_has_only_begun_has_a_page(tmp_path):
    run = made_up_run((40, 3), updates=0)
    state = replace(run.state, predicted={}, verdict=None)
    run = replace(run, state=state, true=None, initial=None, focus=None, finished=False)
    run = replace(run, illumination=None, gathers=(), checkerboard=None, wells=())
    text = write_report(tmp_path, run).read_text()
    assert "No verdict yet" in text and "not finished" in text
    assert {path.stem for path in tmp_path.glob("*.png")} == {"image", "model", "logs", "geometry"}


def test_a_square_model_is_drawn_without_blank_sides():
    stored = png(model_figures.image, made_up_run((21, 21), updates=1))
    image = imread(io.BytesIO(stored))[..., :3]
    drawn, width = np.flatnonzero((image < 1).any(axis=(0, 2))), image.shape[1]
    assert drawn[0] > 0 and drawn[-1] < width - 1 and np.ptp(drawn) > 0.8 * width
    assert share_of_width(stored) == pytest.approx(width / 1320, abs=1e-3)
