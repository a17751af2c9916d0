"""The signs that a falling misfit would hide."""

import numpy as np

from wmwi_mpi import Model
from wmwi_mpi.inversion.harm import harm, has_seabed_artefact, pinned_share

DEPTH, ALONG = np.mgrid[:20, :50]
SEABED = 3 + ALONG // 20
START = Model(
    np.where(DEPTH < SEABED, 1500.0, 2000.0), 10, bounds=(1500, 4000), frozen=DEPTH < SEABED
)


def test_only_nodes_that_were_driven_to_a_bound_count_as_pinned():
    velocity = np.where((DEPTH == 15) & (ALONG < 10), 4000, START.velocity)
    assert (pinned_share(START, START.velocity), pinned_share(START, velocity)) == (0, 0.01)
    large, small = ([{"change": change}] * 3 for change in (0.04, 0.01))
    assert "1.0% of it is driven into its bounds" in harm(START, velocity, large)
    assert not harm(START, velocity, small) and not harm(START, START.velocity, large)


def test_a_fast_line_on_a_sloping_seabed_is_an_artefact_but_a_fast_layer_is_not():
    line, layer = ((DEPTH >= SEABED) & (SEABED + rows > DEPTH) for rows in (1, 6))
    assert has_seabed_artefact(START, START.velocity + 800 * line)
    assert not has_seabed_artefact(START, START.velocity + 800 * layer)
