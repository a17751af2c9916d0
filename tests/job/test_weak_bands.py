import numpy as np
import pytest
from gathers import write_gathers

from wmwi_mpi.job.inputs import read_inputs


@pytest.mark.parametrize(
    ("stage", "warned"),
    [("band = [30, 40]", True), ("frequencies = [35.0]", True), ("band = [6, 30]", False)],
)
def test_a_band_outside_the_spectrum_gets_a_warning(tmp_path, caplog, stage, warned):
    sources, receivers = np.array([[100.0, 10]]), np.linspace([150, 10], [550, 10], 9)
    delays = 0.2 + (receivers[:, :1] - 100) / 2000
    squared = (8 * np.pi * (0.004 * np.arange(200) - delays)) ** 2  # Ricker's wavelet, at 8 Hz
    traces = (1 - 2 * squared) * np.exp(-squared)
    write_gathers(tmp_path / "a.sgy", traces[None], 0.004, sources, receivers)
    (tmp_path / "job.toml").write_text(
        '[model]\nstart = 2000\nshape = [21, 61]\nspacing = 10\n[data]\nfile = "a.sgy"\n'
        f"[[stage]]\n{stage}\n"
    )
    read_inputs(tmp_path / "job.toml", [])
    assert ("spectrum has signal only from" in caplog.text) == warned
