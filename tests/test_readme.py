"""The one row of the README's table that is quick enough for a test.

The others take minutes each; docs/automatic.md and docs/experiments.md give their commands.
"""

import re

import numpy as np
import pytest
from launching import ROOT

import wmwi_mpi as wmwi


@pytest.mark.long
def test_the_camembert_at_7_hz_has_the_error_ratio_that_is_claimed(tmp_path):
    readme = (ROOT / "README.md").read_text()
    (claimed,) = re.findall(r"^\| Camembert at 7 Hz.*\| ([\d.]+) \|$", readme, re.M)
    config = ROOT / "configs" / "camembert_7hz.toml"
    result = wmwi.run(config, changes=[f"output.directory={tmp_path}"])
    z, x = 100.0 * np.mgrid[:101, :101]
    true = np.where(np.hypot(x - 5000, z - 5000) <= 3500, 3500.0, 3200.0)
    ratio = np.linalg.norm(result.velocity - true) / np.linalg.norm(3200 - true)
    assert ratio < float(claimed) + 0.01
