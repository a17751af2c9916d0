"""Every layout gives the one-rank model. The ranks run this file as a program."""

import functools
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import launching
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import difference, disc, ring
from waves import require_mumps

from wmwi_mpi import Parallel, Settings, Stage, invert, simulate
from wmwi_mpi.control.visits import visits
from wmwi_mpi.parallel.layout import Layout, share
from wmwi_mpi.parallel.world import world
from wmwi_mpi.planning.prepare import plan_inversion, planner_for

FREQUENCIES = [4.0, 4.5, 5.0, 6.0]
CASES = {  # the survey, the source, the frequencies inverted together, and the solver
    "seven shots": ("ring", "fit", 4, "auto"),
    "two shots": ("pair", "fit", 1, "auto"),
    "moving spread": ("towed", "fit", 1, "auto"),
    "one signature": ("ring", "shared", 2, "auto"),
    "SuperLU": ("pair", "fit", 1, "superlu"),
    "MUMPS": ("pair", "fit", 1, "mumps"),
}


def layouts(ranks):
    factor_groups = [
        factor_group for factor_group in range(1, ranks + 1) if ranks % factor_group == 0
    ]
    return [
        Layout(ranks, n, factor_group)
        for factor_group in factor_groups
        for n in range(1, ranks // factor_group + 1)
    ]


@functools.cache
def survey(name):
    true = disc()[1]
    if name == "towed":
        shots = np.linspace([100.0, 100.0], [900.0, 100.0], 7)
        receivers = np.linspace([100.0, 1400.0], [1400.0, 1400.0], 24)
        channels = 3 * np.arange(7)[:, None] + np.arange(6)
        data = simulate(true, FREQUENCIES, shots, receivers, channels=channels)
    else:
        shots = ring(7 if name == "ring" else 2, 750.0, 700.0, 0.1)
        data = simulate(true, FREQUENCIES, shots, ring(20, 750.0, 650.0))
    return replace(data, values=data.values * (0.6 - 0.8j), signatures=None)


def inverted(start, data, source, together, solver, layout):
    settings = Settings(source=source, pml=5, inner=4)
    # In the second entry, there may be more frequency groups than frequencies.
    stage = Stage(frequencies=[FREQUENCIES[:together], 4.0][: 1 + (together == 2)])
    parallel = Parallel(
        solver=solver,
        frequency_groups=layout.frequency_groups,
        ranks_per_factor=layout.ranks_per_factor,
    )
    plans = plan_inversion(start, data, visits([stage], settings), planner_for(parallel, world()))
    assert plans[0].setup.layout == layout
    return invert(start, data, stage, settings=settings, parallel=parallel)


@functools.cache
def on_one_rank(name, source, together):
    return inverted(disc()[0], survey(name), source, together, "auto", Layout())


@pytest.mark.parametrize("with_mumps", [False, True], ids=["own solvers", "MUMPS"])
@pytest.mark.parametrize("ranks", [1, 2, pytest.param(3, marks=pytest.mark.long), 4])
def test_every_layout_gives_the_one_rank_model(ranks, with_mumps, tmp_path):
    if with_mumps:
        require_mumps()
    start, file = disc()[0], tmp_path / "exchange.pickle"
    work = {
        (case, layout): (start, survey(name), source, together, solver, layout)
        for case, (name, source, together, solver) in CASES.items()
        for layout in layouts(ranks)
        if layout.frequency_groups <= together
        if solver == "auto" or layout.ranks_per_factor == 1  # only MUMPS shares factors
        if with_mumps == (solver == "mumps" or layout.ranks_per_factor > 1)
    }
    if ranks == 1:
        results = {key: inverted(*arguments) for key, arguments in work.items()}
    else:
        file.write_bytes(pickle.dumps(work))
        launching.run([sys.executable, "-m", "mpi4py", __file__, file], ranks)
        results = pickle.loads(file.read_bytes())
    assert results.keys() == work.keys()
    for (case, layout), result in results.items():
        expected = on_one_rank(*CASES[case][:3])
        assert difference(result.velocity, expected.velocity, start) < 0.01, (case, layout)
        np.testing.assert_allclose(result.signatures, expected.signatures, rtol=0.01)


@given(st.integers(0, 500), st.integers(1, 70))
def test_shares_are_even_and_cover_everything_once(count, parts):
    shares = [share(count, parts, part) for part in range(parts)]
    assert [item for part in shares for item in part] == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


if __name__ == "__main__":
    exchange = Path(sys.argv[1])
    found = {key: inverted(*given) for key, given in pickle.loads(exchange.read_bytes()).items()}
    for result in found.values():
        assert all(np.array_equal(v, result.velocity) for v in world().gather(result.velocity))
    if world().is_root:
        exchange.write_bytes(pickle.dumps(found))
