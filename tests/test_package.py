"""pip installs into a new environment, which has neither MPI nor PETSc."""

import shutil
import sys

import h5py
import pytest
from launching import ROOT, run


@pytest.mark.timeout(900)
@pytest.mark.long
def test_a_git_url_and_a_wheel_install_and_run_outside_the_checkout(tmp_path):
    def call(*command, cwd=tmp_path):
        return run(command, cwd=cwd, timeout=600, PYTHONPATH="")

    if not shutil.which("git"):
        pytest.skip("git is not installed")
    source, bin = tmp_path / "source", tmp_path / "venv" / "bin"
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "out")
    shutil.copytree(ROOT, source, ignore=ignored)
    call("git", "init", "--quiet", source)
    call("git", "add", ".", cwd=source)
    call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "test", cwd=source)
    call(sys.executable, "-m", "venv", bin.parent)
    pip = bin / "pip", "install", "--quiet", "--no-compile"

    call(*pip, f"git+{source.as_uri()}")
    call(bin / "wmwi", "init", "disc")
    assert (tmp_path / "disc.toml").read_text() == (ROOT / "configs" / "disc.toml").read_text()

    call(sys.executable, "-m", "build", "--wheel", source)
    call(*pip, "--force-reinstall", "--no-deps", *(source / "dist").glob("*.whl"))
    shutil.rmtree(source)
    call(bin / "wmwi", "init", "camembert")
    output = call(bin / "wmwi", "invert", "camembert.toml")
    assert "pip install mpi4py" in output
    with h5py.File(tmp_path / "out" / "camembert" / "result.h5") as file:
        assert file["history/error_ratio"][-1] <= 0.20
    assert (tmp_path / "out" / "camembert" / "report.html").stat().st_size > 50_000
