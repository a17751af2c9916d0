"""Which route launch/setup takes, with stand-ins for the programs that would download."""

import shutil

import pytest
from launching import ROOT, run

# Makes an environment whose pip only notes what it is asked for.
MAKE = """
mkdir -p .venv/bin
printf '#!/bin/sh\\n[ "$1" = -c ] || echo "pip ran: $*"\\n' >.venv/bin/python
cp .venv/bin/python .venv/bin/wmwi
chmod +x .venv/bin/*
"""
PYTHON = f'[ "$1" = -c ] && exit\n{MAKE}'


@pytest.fixture
def setup(tmp_path):
    """Runs it as a user without root, on a Debian that has none of the packages."""
    shutil.copytree(ROOT / "launch", tmp_path / "launch")
    for name in ("setup.cfg", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    (folder := tmp_path / "bin").mkdir()
    for name in ("bash", "cat", "chmod", "cksum", "cp", "dirname", "mkdir", "rm"):
        (folder / name).symlink_to(shutil.which(name))

    def call(status=0, route="", **programs):
        debian = {"id": "echo 1000", "sudo": "exit 1", "dpkg-query": "exit 1"}
        for name, script in (debian | programs).items():
            (folder / name).write_text(f"#!/bin/sh\n{script}\n")
            (folder / name).chmod(0o755)
        variables = {"PATH": str(folder), "WMWI_INSTALL": route, "CONDA_EXE": "", "MAMBA_EXE": ""}
        return run([tmp_path / "launch/setup"], status=status, **variables)

    return call


@pytest.mark.parametrize("program", ["conda", "mamba", "micromamba"])
def test_conda_comes_before_pip_and_installs_once(setup, program):
    output = setup(python3=PYTHON, **{program: f'echo "conda ran: $*"\n{MAKE}'})
    assert "--file environment.yml" in output and "--editable .[dev]" in output
    assert setup() == ""


@pytest.mark.parametrize("programs", [{}, {"conda": "mkdir .venv; exit 1"}], ids=str)
def test_pip_alone_brings_mpi_and_says_what_is_missing(setup, programs):
    output = setup(python3=PYTHON, **programs)
    assert "--editable .[dev,mpi]" in output and "there is no MUMPS" in output
    assert "pip ran" not in setup(conda=MAKE)
    assert "by the conda route" in setup(route="conda")


def test_an_environment_made_by_hand_is_kept(setup, tmp_path):
    run(["sh", "-c", MAKE], cwd=tmp_path)
    (tmp_path / ".venv" / "mine").touch()
    assert "--editable .[dev]" in setup(python3=PYTHON, conda=MAKE)
    assert (tmp_path / ".venv" / "mine").exists()


@pytest.mark.parametrize(
    ("route", "cure"),
    [
        ("", "needs Python 3.11 or later"),
        ("debian", "apt-get install python3-petsc4py-complex"),
        ("conda", "needs micromamba, mamba or conda"),
        ("apt", "must be debian, conda or pip"),
    ],
)
def test_a_route_that_is_closed_says_why(setup, tmp_path, route, cure):
    assert cure in setup(1, route, python3="exit 1")
    assert not (tmp_path / ".venv").exists()
