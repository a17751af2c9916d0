"""The manual's examples run, and it leaves out no key."""

import importlib
import re
import shlex
import tomllib
from pathlib import Path

import launching
import numpy as np
import pytest
import segyio
from matplotlib.image import imread
from scipy import ndimage

from wmwi_mpi import __version__, load_result, read_model
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.config.changes import make_config
from wmwi_mpi.config.tables import Config
from wmwi_mpi.io.picks import read_picks
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.evidence.collect import evidence
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report.advice import well_errors
from wmwi_mpi.report.model_figures import time_lapse
from wmwi_mpi.survey.model import error_ratio

DOCS = launching.ROOT / "docs"
PAGES = [launching.ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
CROSSHOLE = DOCS / "crosshole.md"
BRIEFLY = ["inversion.budget=6", "inversion.inner=6"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def type_in(script, *changes):
    """Runs a page's commands in this process, with `changes` to the config."""
    for line in script.splitlines():
        program, *words = shlex.split(line)
        assert program == "wmwi"
        words += [f"--set={change}" for change in changes if words[0] != "init"]
        arguments = parser().parse_args(words)
        command = importlib.import_module(f"wmwi_mpi.cli.{arguments.module}")
        assert command.run(arguments, Group()) == 0


def test_the_marine_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, config = DOCS / "marine.md", Path("marine.toml")
    (shown, added), (*first, resume, export, _) = blocks(page, "toml"), blocks(page, "sh")
    coarse = ["inversion.budget=8", "stage.band=[3.0, 5.0]"]
    coarse += ["synthetic.sources.count=12", "synthetic.peak_frequency=3.0"]
    type_in("".join(first), *coarse)
    assert shown in config.read_text()
    Path("well.csv").write_text(*blocks(page, "csv"))
    config.write_text(config.read_text() + added)
    monkeypatch.setattr("wmwi_mpi.job.driver.evidence", evidence)
    type_in(resume + export, *coarse, "report.shots=[8]")

    run = read_run(Path("out/result.h5"))
    assert error_ratio(read_model("velocity.segy").velocity, run.start.velocity, run.true) < 0.8
    assert all(fault in " ".join(run.notes) for fault in ("17 has reversed", "33 is noisy"))
    ((_, before, after),) = well_errors(run)
    assert after < before and run.gathers and run.checkerboard
    for name in re.findall(r"`(out/[\w.]+)`", page.read_text()):
        assert Path(name).exists()


def test_the_shales(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, coarse = DOCS / "anisotropy.md", ["synthetic.spacing=30.0", "stage.band=[4.0, 4.5]"]
    type_in(*blocks(page, "sh"), "inversion.budget=8", "synthetic.receivers.count=10", *coarse)
    (shown,) = blocks(page, "toml")
    assert set(shown.splitlines()) <= set(Path("shales.toml").read_text().splitlines())
    assert load_result("out").history[-1]["error_ratio"] < 0.8
    quality = read_model(1500.0, shape=[51, 201], spacing=30.0, quality="quality.rsf").quality
    row, column = np.unravel_index(quality.argmin(), quality.shape)
    assert quality.min() < 40 and np.hypot(30 * column - 2200, 30 * row - 550) < 250


def test_the_3d_nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, coarse = DOCS / "3d.md", ["stage.band=[2.0, 2.0]", "model.spacing=150.0"]
    (script,) = blocks(page, "sh")
    coarse += ["model.shape=[9, 21, 21]"]
    type_in(script, "inversion.budget=2", *coarse)
    (shown,) = blocks(page, "toml")
    assert set(shown.splitlines()) <= set(Path("nodes_3d.toml").read_text().splitlines())
    assert load_result("out/nodes_3d").history[-1]["error_ratio"] < 0.8
    assert b"DIMENSIONS 21 21 9" in Path("volume.vtk").read_bytes()


def test_the_time_lapse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, coarse = DOCS / "time_lapse.md", ["synthetic.spacing=30.0", "inversion.inner=3"]
    lines = blocks(page, "sh")[0].splitlines()
    coarse += ["synthetic.frequencies=[4.0, 6.0]", "synthetic.sources.count=8"]
    type_in("\n".join(lines[:3]), *coarse, "inversion.budget=4")
    type_in("\n".join(lines[3:]), *coarse, "stage.frequencies=[4.0, 6.0]")
    (shown,) = blocks(page, "toml")
    assert set(shown.splitlines()) <= set(Path("monitor.toml").read_text().splitlines())
    (image,) = time_lapse(read_run(Path("out/monitor/result.h5"))).axes[0].images
    row, column = np.unravel_index(image.get_array().argmin(), image.get_array().shape)
    assert image.get_array().min() < -25 and np.hypot(30 * column - 2100, 30 * row - 650) < 150


def test_the_ultrasound(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    type_in(blocks(CROSSHOLE, "sh")[0], *BRIEFLY, "stage.band=[150e3, 200e3]")
    velocity = load_result("out/ultrasound").velocity
    assert velocity[[33, 48, 55], [30, 51, 35]] == pytest.approx([1620, 1450, 1540], abs=25)


def test_the_rods(public_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    type_in(blocks(CROSSHOLE, "sh")[1], *BRIEFLY, "stage.band=[2e9, 4e9]")
    capsys.readouterr()
    exec(*blocks(CROSSHOLE, "python"), {})
    assert 2.2 < float(capsys.readouterr().out) < 3.3
    assert ndimage.label(load_result("out/rods").velocity < 2.1e8)[1] == 2


def test_the_radar(public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    type_in(blocks(CROSSHOLE, "sh")[2], *BRIEFLY, "stage.band=[40e6, 50e6]")
    between_the_wells = load_result("out/radar").velocity[:, 10:40].mean(axis=1)
    top, slow_layer = between_the_wells[5:15].mean(), between_the_wells[35:50].mean()
    assert slow_layer < 0.89e8 and top > 1.02 * slow_layer


def test_the_land_line(public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    type_in(
        "".join(blocks(DOCS / "land.md", "sh")),
        "inversion.budget=1",
        "stage.band=[17, 20]",
        "inversion.inner=1",
    )
    own = read_run(Path("out/land/result.h5")).tomogram
    owners = read_picks(public_data / "folders" / "hillside" / "owners_picks.sgt", 608.0)
    places = [np.c_[each.sources[:, 0], each.receivers[:, 0]] for each in (own.picks, owners)]
    mine, theirs = np.nonzero((abs(places[0][:, None] - places[1]) < 0.1).all(axis=-1))
    assert len(mine) > 195
    assert np.sqrt(np.mean((own.predicted[mine] - owners.times[theirs]) ** 2)) < 0.0025
    assert Path("out/land/check_picks.png").exists() and Path("section.segy").exists()


def test_the_ground_roll(public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    page, unused = DOCS / "elastic.md", [shot for shot in range(1, 49) if shot % 8 != 4]
    brief = "inversion.budget=1", "inversion.inner=2", "stage.band=[12.0, 15.0]"
    type_in(blocks(page, "sh")[0], *brief, f"data.exclude_shots={unused}")
    shown = blocks(page, "toml")[0]
    assert set(shown.splitlines()) <= set(Path("soda_lake.toml").read_text().splitlines())
    with segyio.open("shear.segy", ignore_geometry=True) as file:
        profile = np.median(file.trace.raw[:], axis=0)
    assert 100 < profile[2] < 220 < profile[16] < 400  # at 1 m and 8 m, as in the guide's picture


def test_from_segy_to_a_picture_in_python(public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    exec(blocks(DOCS / "python.md", "python")[0], {})
    true = np.load(public_data / "models" / "disc_201x201_10m.npy")[::4, ::4]
    velocity = read_model("velocity.rsf").velocity
    assert np.linalg.norm(velocity - true) < 0.7 * np.linalg.norm(2000 - true)
    assert imread("velocity.png").std() > 0.1
    assert load_result("result.h5").velocity == pytest.approx(velocity)


def test_the_python_examples_on_arrays(capsys):
    exec("".join(blocks(DOCS / "python.md", "python")[1:]), {})
    assert len(capsys.readouterr().out.split()) == 6


def test_the_comparison_of_methods():
    page, names = DOCS / "methods.md", {}
    (example,) = blocks(page, "python")
    exec(example, names)
    (claimed,) = re.findall(r'^\| `"dual"` \| 4 \| 4 \| ([\d.]+) \|$', page.read_text(), re.M)
    velocities = (names[name].velocity for name in ("result", "start", "true"))
    assert error_ratio(*velocities) == pytest.approx(float(claimed), abs=0.02)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_the_files_that_are_named_exist(page):
    text = page.read_text().replace("\\\n", "")
    for line in re.findall(r"^ *(?:(?:mpirun|srun) [-\w ]*?)?wmwi (\w+ .*\.toml.*)", text, re.M):
        assert parser().parse_args(shlex.split(line, comments=True)).module
    folders = "benchmarks|configs|docs|launch|tests"
    for path in re.findall(rf"(?<![\w/])(?:{folders})/[a-z][\w/]*\w(?:\.\w+)?", text):
        assert (launching.ROOT / path).exists(), path


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (launching.ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_config_examples_are_valid_and_links_lead_somewhere(page, monkeypatch):
    monkeypatch.setenv("WMWI_DATA", "/data")
    for block in blocks(page, "toml"):
        assert make_config(tomllib.loads(block), [], page.name).model_fields_set
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_every_key_is_documented():
    reference = "".join((DOCS / f"{name}.md").read_text() for name in ("config", "models", "data"))
    code = " ".join(re.findall(r"```.*?```|`[^`\n]+`", reference, re.S))
    tables = Config.model_json_schema()["$defs"].values()
    keys = {key for table in tables for key in table.get("properties", ())}
    assert keys - set(re.findall(r"\w+", code)) == set()
