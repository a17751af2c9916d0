"""A towed survey's short cuts: the receivers' basis, subsets of shots, and windows of the model."""

import functools
from dataclasses import replace

import launching
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import difference, factored

from wmwi_mpi import Data, Model, Parallel, Settings, Stage, invert, simulate
from wmwi_mpi.inversion.problem.basis import Kriging, Waves, basis_for
from wmwi_mpi.inversion.problem.division import Division
from wmwi_mpi.inversion.problem.traces import Traces
from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.parallel.layout import deal
from wmwi_mpi.wave.aperture import windows
from wmwi_mpi.wave.distant import green
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup

SHORT_CUTS = {"aperture": 300.0, "shots_per_wavelength": 2}


def spread(shots, channels, length=3600):
    rng = np.random.default_rng(0)
    x = np.linspace(1100, length, shots)
    behind = (x[:, None] - np.linspace(100, 1000, channels)).ravel()
    points = (
        np.c_[at, 0 * at + 30] + rng.normal(size=(len(at), 2)) * [2, 0.2] for at in (x, behind)
    )
    return *points, np.arange(len(behind)).reshape(shots, -1)


@functools.cache
def towed(shots=12):
    z, x = 50.0 * np.mgrid[:14, :76]
    start = Model(1600 + 0.8 * z, 50, free_surface=True, density="gardner")
    lens = 120 * np.exp(-((z - 250) ** 2) / 2e4) * np.sin(x / 300)
    true, (sources, receivers, channels) = (
        replace(start, velocity=start.velocity + lens),
        spread(shots, 40),
    )
    data = simulate(true, [5.0], sources, receivers, channels=channels)
    return start, true, replace(data, live=np.random.default_rng(1).random(channels.shape) < 0.9)


def inverted(shots=12, parallel=None, **keys):
    start, _, data = towed(shots)
    stage = Stage(frequencies=[5.0], inner=3, grid="model", **keys)
    return invert(start, data, [stage], parallel=parallel or Parallel()).velocity


@pytest.mark.parametrize(
    ("dimension", "step", "surface"), [(2, 10, None), (2, 10, 0.0), (2, 130, 0.0), (3, 25, None)]
)
def test_a_basis_reads_a_point_sources_field_at_every_receiver(dimension, step, surface):
    """At 130 m the wave is aliased, and only the shots' small differences can be bridged."""
    rng, waves = np.random.default_rng(0), Waves(2 * np.pi / 200, surface)
    nominal = step * rng.integers(0, 800 // step, (2000, dimension)) * 1.0
    nominal[:, -1] = 15
    receivers = nominal + rng.normal(size=nominal.shape) * [*[2] * (dimension - 1), 0.3]
    basis = basis_for(receivers, every := np.arange(2000), waves, "auto")
    assert len(basis.points) < (30 if dimension == 2 else 300)

    def field(points):
        source, mirror = np.array([-300.0, *[600] * (dimension - 1)]), [*[1] * (dimension - 1), -1]
        direct, ghost = (
            green(waves.wavenumber, np.linalg.norm(points - each, axis=1), dimension)
            for each in (source, source * mirror)
        )
        return direct - ghost * (surface is not None)

    read = (basis.taps(every) * field(basis.points)[basis.neighbours[basis.nearest]]).sum(axis=1)
    assert np.linalg.norm(read - field(receivers)) < 0.03 * np.linalg.norm(field(receivers))


def test_few_or_sparse_receivers_are_each_solved_for():
    line, waves = np.c_[150.0 * np.arange(400), np.zeros(400)], Waves(2 * np.pi / 200, None)
    for receivers, key in [(line, "auto"), (line[:200] / 50, "auto"), (line / 50, "all")]:
        assert not isinstance(basis_for(receivers, np.arange(len(receivers)), waves, key), Kriging)


def test_the_small_hessian_equals_a_dense_solve_with_every_trace():
    start, _, data = towed()
    keys = {"mu": 1e-3, "source": "none", "offset_power": 1.0}
    small, whole = (
        factored(start, data, [5.0], receivers_per_wavelength=n, **keys)[0] for n in (3, "all")
    )
    assert small.hessian.vectors.shape[-1] < 0.6 * whole.hessian.vectors.shape[-1]
    found, expected = (
        p.shots.back_propagate(p.fit(p.data)[1], p.shots.zeros()) for p in (small, whole)
    )
    found, expected = (
        np.hstack([block for _, block in p.shots.blocks(field)])
        for p, field in [(small, found), (whole, expected)]
    )
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)
    np.testing.assert_allclose(small.all_predicted(), whole.all_predicted(), atol=1e-9)


def test_the_true_model_stays_since_its_traces_are_read_at_the_true_positions():
    start, true, data = towed()
    stage = Stage(frequencies=[5.0], inner=3, grid="model", precision="double", mu=1e-5)
    moved = invert(true, data, [stage]).velocity - true.velocity
    assert np.linalg.norm(moved) < 1e-4 * np.linalg.norm(true.velocity - start.velocity)


@pytest.mark.parametrize("method", ["dual", "fwi"])
def test_a_basis_and_windows_give_the_update_of_all_receivers_in_the_whole_model(method):
    keys = {"method": method} | ({"mu": 1e-3} if method == "dual" else {})
    exact = inverted(receivers_per_wavelength="all", **keys)
    assert difference(inverted(aperture=300.0, **keys), exact, towed()[0]) < 0.1


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.floats(0, 300))
@settings(max_examples=25)
def test_every_gather_has_one_window_that_holds_it_with_its_margin(seed, dimension, margin):
    rng, model = np.random.default_rng(seed), Model(np.ones((9, 150, 200)[-dimension:]), 20)
    ends = np.array(model.grid.lengths[::-1])
    lows = rng.random((30, dimension)) * ends
    highs = np.minimum(lows + 500 * rng.random(lows.shape), ends)
    found = windows(Domain(model.grid), margin, lows, highs)
    assert sorted(np.concatenate([gathers for _, gathers in found])) == list(range(30))
    assert len({domain.shape for domain, _ in found}) == 1
    for domain, gathers in found:
        first, last = 20 * np.array([(n.start, n.stop - 1) for n in domain.interior[::-1]]).T
        assert (first <= (lows[gathers] - margin).clip(0)).all()
        assert (last >= np.minimum(highs[gathers] + margin, ends)).all()


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 50))
def test_the_ranks_shares_cover_every_patch_once(counts, parts):
    shares, teams = deal(tuple(counts), parts)
    assert len(shares) == len(teams) == parts
    dealt = [(patch, shot) for share in shares for patch, shots in share for shot in shots]
    assert dealt == [(patch, shot) for patch, count in enumerate(counts) for shot in range(count)]


def test_each_update_fits_another_even_subset_of_dense_shots():
    start = Model(np.full((5, 420), 1500.0), 50)
    sources, receivers, channels = spread(800, 4, 20_000)
    traces = Traces.of(Data.blank([5], sources, receivers, channels), Settings())
    visit, chosen = Visit(1, (5.0,), Settings(shots_per_wavelength=2)), []
    for seed in 0, 0, 1:
        division = Division(
            start, traces, visit, Setup(Domain(start.grid), aperture=300), 300, seed
        )
        chosen.append(np.sort(np.concatenate([patch.fitted for patch in division.patches])))
        assert len(chosen[-1]) < 200
        assert np.diff(sources[chosen[-1], 0]).max() < 300
    assert np.array_equal(*chosen[:2])
    assert len(np.intersect1d(*chosen[1:])) < len(chosen[1]) / 2


RANKS = """
import sys, numpy as np
sys.path.insert(0, sys.argv[1])
import test_division as t
from wmwi_mpi.parallel import layout
from wmwi_mpi.parallel.world import world
found = [t.inverted(80, **t.SHORT_CUTS)]
found.append(t.inverted(12, t.Parallel(ranks_per_factor=3), **t.SHORT_CUTS))
layout.TEAM = 1  # as many ranks would: a team for each patch, which shares its S
found.append(t.inverted(12, aperture=400.0))
if world().is_root:
    np.save(sys.argv[2], found)
"""


def test_the_short_cuts_give_the_same_model_on_any_ranks(tmp_path, request):
    launching.python(RANKS, request.path.parent, tmp_path / "found.npy", ranks=3)
    expected = [inverted(n, **SHORT_CUTS) for n in (80, 12)] + [inverted(aperture=400.0)]
    for found, reference in zip(np.load(tmp_path / "found.npy"), expected, strict=True):
        assert difference(found, reference, towed(80)[0]) < 0.01
