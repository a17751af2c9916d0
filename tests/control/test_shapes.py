"""What a band reads from the shape of the model that a pass has left."""

import numpy as np
import pytest

from wmwi_mpi import Model
from wmwi_mpi.control.flanks import flank_width, without_edges
from wmwi_mpi.control.salt import flooding, salt_share

Z, X = 10.0 * np.mgrid[:101, :101]
UNIFORM, LAYERED = Model(np.full(Z.shape, 2000.0), 10), Model(1500 + Z, 10)


@pytest.mark.parametrize("width", [100, 400])
@pytest.mark.parametrize("contrast", [-0.3, 0.02])
def test_a_cone_s_flank_is_as_wide_as_its_radius(width, contrast):
    cone = (1 - np.hypot(X - 500, Z - 500) / width).clip(0)
    found = flank_width(UNIFORM, UNIFORM.velocity * np.exp(contrast * cone))
    assert found == pytest.approx(width, rel=0.12)


def test_only_wide_flanks_lose_their_total_variation():
    disc = np.where(np.hypot(X - 500, Z - 500) < 300, 2300.0, 2000.0)
    assert flank_width(UNIFORM, disc) < 25 and flank_width(UNIFORM, UNIFORM.velocity) == 0
    assert not list(without_edges(0.7))
    assert [choice.key for choice in without_edges(3.0)] == ["total_variation"]


@pytest.mark.parametrize(("thickness", "flooded"), [(0, []), (20, [2]), (100, [2, 3])])
def test_a_thin_fast_bed_that_the_second_pass_finds_is_not_salt(thickness, flooded):
    velocity = np.where((Z >= 500) & (500 + thickness > Z), 4500, LAYERED.velocity)
    share = salt_share(LAYERED, velocity)
    assert [n for n in (2, 3, 4) if list(flooding(LAYERED, share, n))] == flooded
