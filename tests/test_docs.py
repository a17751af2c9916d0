"""The manual's examples run, and it leaves out no key."""

import re
import sys
import tomllib
from pathlib import Path

import launching
import numpy as np
import pytest
from matplotlib.image import imread

from wmwi_mpi import read_model
from wmwi_mpi.config.tables import Config
from wmwi_mpi.io.config import make_config

PAGES = [launching.ROOT / "README.md", *sorted(launching.ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def test_the_tutorial(public_data, tmp_path):
    page = launching.ROOT / "docs" / "tutorial.md"
    (tmp_path / "line.toml").write_text(*blocks(page, "toml"))
    variables = {
        "PATH": f"{Path(sys.executable).parent}:{launching.environment()['PATH']}",
        "WMWI_DATA": str(public_data),
    }
    script = "".join(blocks(page, "sh"))
    launching.run(["bash", "-ec", script], cwd=tmp_path, **variables)
    launching.python(*blocks(page, "python"), cwd=tmp_path)
    for name in re.findall(r"`(out/[\w.]+)`", page.read_text()):
        assert (tmp_path / name).exists()
    assert (tmp_path / "velocity.segy").exists()


def test_from_segy_to_a_picture_in_python(public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WMWI_DATA", str(public_data))
    exec(blocks(launching.ROOT / "docs" / "python.md", "python")[0], {})
    true = np.load(public_data / "models" / "disc_201x201_10m.npy")[::4, ::4]
    velocity = read_model("velocity.rsf").velocity
    assert np.linalg.norm(velocity - true) < 0.7 * np.linalg.norm(2000 - true)
    assert imread("velocity.png").std() > 0.1


def test_the_python_examples_on_arrays(capsys):
    exec("".join(blocks(launching.ROOT / "docs" / "python.md", "python")[1:]), {})
    assert len(capsys.readouterr().out.split()) == 6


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
    reference = "".join(
        (launching.ROOT / "docs" / f"{name}.md").read_text()
        for name in ("config", "models", "data")
    )
    code = " ".join(re.findall(r"```.*?```|`[^`\n]+`", reference, re.S))
    tables = Config.model_json_schema()["$defs"].values()
    keys = {key for table in tables for key in table.get("properties", ())}
    assert keys - set(re.findall(r"\w+", code)) == set()
