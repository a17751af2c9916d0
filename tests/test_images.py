"""The demo and the disc, from the shipped configs, on two ranks."""

import h5py
import launching
import numpy as np
import pytest
from waves import require_mumps

from wmwi_mpi.survey.model import error_ratio
from wmwi_mpi.wave.solvers import library


def invert(name, directory, *changes):
    changes = [word for change in changes for word in ("--set", change)]
    config = launching.ROOT / "configs" / f"{name}.toml"
    launching.wmwi("invert", config, "--set", f"output.directory={directory}", *changes, ranks=2)
    return velocity(directory)


def velocity(directory):
    with h5py.File(directory / "result.h5") as file:
        return file["velocity"][()]


def camembert_error(velocity):
    z, x = 100.0 * np.mgrid[:101, :101]
    true = np.where(np.hypot(x - 5000, z - 5000) <= 3500, 3500.0, 3200.0)
    return error_ratio(velocity, np.full_like(true, 3200), true)


def test_the_demo_finds_the_camembert_with_no_wavelet(tmp_path):
    demo = *launching.one_core(), launching.ROOT / "launch/demo"
    output = launching.run([*demo, "--set", f"output.directory={tmp_path}"])
    assert library.obstacle() or "solver mumps" in output
    assert str(tmp_path / "report.html") in output
    assert camembert_error(velocity(tmp_path)) <= 0.20


@pytest.mark.long
def test_a_uniform_weight_skips_a_cycle_even_with_the_wavelet(tmp_path):
    changes = "inversion.weight=uniform", "inversion.source=known", "stage.smoothing=0"
    assert camembert_error(invert("camembert", tmp_path, *changes)) > 1


@pytest.mark.long
def test_the_disc_from_another_solver_s_segy(public_data, tmp_path):
    require_mumps()
    true = np.load(public_data / "models" / "disc_201x201_10m.npy")[::2, ::2]
    stage = "stage=[{frequencies=[3, 3, 4, 5, 6, 8, 10, 12], cycles=2}]"  # a band takes minutes
    found = invert("disc", tmp_path, stage, "parallel.solver=mumps")
    assert error_ratio(found, np.full_like(true, 2000), true) <= 0.66
    assert "solver mumps" in (tmp_path / "wmwi.log").read_text()
