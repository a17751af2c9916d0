"""A towed survey's short cuts: the receivers' basis, subsets of shots, and windows of the model."""

import functools
from dataclasses import replace
from unittest import mock

import launching
import numpy as np
import pytest
from dense import error
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from surveys import difference, factored

from wmwi_mpi import Data, Model, Parallel, Settings, Stage, invert, simulate
from wmwi_mpi.engine.basis import Kriging, Waves, basis_for
from wmwi_mpi.engine.division import Division
from wmwi_mpi.engine.linearisation import Linearisation
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.methods import fwi
from wmwi_mpi.parallel.layout import deal
from wmwi_mpi.processing.traces import Traces
from wmwi_mpi.wave.aperture import windows
from wmwi_mpi.wave.distant import green
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.setup import Setup


def spread(shots, channels, length=3600):
    rng = np.random.default_rng(0)
    x = np.linspace(1100, length, shots)
    behind = (x[:, None] - np.linspace(100, 1000, channels)).ravel()
    points = (
        np.c_[at, 0 * at + 30] + rng.normal(size=(len(at), 2)) * [2, 0.2] for at in (x, behind)
    )
    return *points, np.arange(len(behind)).reshape(shots, -1)


@functools.cache
def towed():
    z, x = 50.0 * np.mgrid[:14, :76]
    start = Model(1600 + 0.8 * z, 50, free_surface=True, density="gardner")
    lens = 120 * np.exp(-((z - 250) ** 2) / 2e4) * np.sin(x / 300)
    true, (sources, receivers, channels) = (
        replace(start, velocity=start.velocity + lens),
        spread(12, 40),
    )
    data = simulate(true, [5.0], sources, receivers, channels=channels)
    return start, true, replace(data, live=np.random.default_rng(1).random(channels.shape) < 0.9)


def inverted(parallel, **keys):
    start, _, data = towed()
    stage = Stage(frequencies=[5.0], inner=3, grid="model", **keys)
    return invert(start, data, [stage], parallel=parallel).velocity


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

    source, mirror = np.array([-300.0, *[600] * (dimension - 1)]), [*[1] * (dimension - 1), -1]

    def field(points):
        direct, ghost = (
            green(waves.wavenumber, np.linalg.norm(points - each, axis=1), dimension)
            for each in (source, source * mirror)
        )
        return direct - ghost * (surface is not None)

    (taps,) = basis.taps(every[None], source[None])
    read = (taps * field(basis.points)[basis.neighbours[basis.nearest]]).sum(axis=1)
    assert np.linalg.norm(read - field(receivers)) < 0.03 * np.linalg.norm(field(receivers))


def test_few_or_sparse_receivers_are_each_solved_for():
    line, waves = np.c_[150.0 * np.arange(400), np.zeros(400)], Waves(2 * np.pi / 200, None)
    for receivers, key in [(line, "auto"), (line[:200] / 50, "auto"), (line / 50, "all")]:
        assert not isinstance(basis_for(receivers, np.arange(len(receivers)), waves, key), Kriging)


def sums(method="dual", aperture=None, **keys):
    """The traces, and the gradient of the first inner iteration."""
    start, _, data = towed()
    data = replace(data, live=data.live & (data.offsets > 400))
    waves = factored(
        start, data, [5.0], aperture, method=method, mu=1e-3, offset_power=2, **keys
    ).waves
    linear = Linearisation.of(waves, exact=(traces := waves.all_predicted()))
    problem, shots = waves.problem, waves.shots
    if method == "fwi":
        found = fwi.objective(linear)(None)[1]
    else:
        amplitudes, y = linear.fit(linear.data)
        half = linear.back_propagate(y, shots.zeros())
        found = waves.model_sums(waves.wavefield(amplitudes, half, *[shots.zeros()] * 2), half)
    # Under the spreads, and below the near fields of the shots.
    return linear, traces, problem.setup.domain.fold(found[0])[3:-1, 10:-10]


def test_a_basis_gives_the_traces_of_all_receivers_and_tends_to_their_gradient():
    """The cable is only two wavelengths long, so its ends and the near fields count for much."""
    coarse, fine, whole = (sums(receivers_per_wavelength=n) for n in (3, 6, "all"))
    assert coarse[0].hessian.vectors.shape[-1] < 0.7 * whole[0].hessian.vectors.shape[-1]
    assert error(coarse[1], whole[1]) < 1e-8
    assert 2 * error(fine[2], whole[2]) < error(coarse[2], whole[2]) < 0.3


@pytest.mark.parametrize("method", ["dual", "fwi"])
def test_windows_give_the_traces_and_the_gradient_of_the_whole_model(method):
    part, whole = (sums(method, aperture) for aperture in (500.0, None))
    assert len(part[0].waves.propagators) > 2
    assert error(part[1], whole[1]) < 0.01
    assert error(part[2], whole[2]) < 0.15


def test_ground_outside_every_window_stays_at_the_start():
    start, _, data = towed()
    wide = replace(start, velocity=np.pad(start.velocity, [(0, 0), (0, 70)], "edge"))
    keys = {"aperture": 300.0, "total_variation": 1.0, "grid": "model", "inner": 3}
    change = invert(wide, data, Stage(frequencies=[5.0], **keys)).velocity - wide.velocity
    assert abs(change[:, :72]).max() > 10 and abs(change[:, 82:]).max() < 1e-6


def test_the_true_model_stays_since_its_traces_are_read_at_the_true_positions():
    start, true, data = towed()
    stage = Stage(frequencies=[5.0], inner=3, grid="model", precision="double", mu=1e-5)
    moved = invert(true, data, [stage]).velocity - true.velocity
    assert np.linalg.norm(moved) < 1e-4 * np.linalg.norm(true.velocity - start.velocity)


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


def test_each_update_fits_another_even_subset_of_long_gathers():
    start = Model(np.full((5, 21, 21), 1500.0), 50)
    receivers = np.stack(np.meshgrid(*[np.arange(0, 1001, 40.0)] * 2, [50]), -1).reshape(-1, 3)
    data = Data.blank([5], [[300, 300, 100], [700, 700, 100]], receivers)
    live = np.array([np.ones(len(receivers), bool), np.arange(len(receivers)) < 5])
    traces = Traces.of(replace(data, live=live), Settings())
    visit, chosen = Visit(1, (5.0,), Settings(traces_per_gather=50)), []
    for seed in 0, 0, 1:
        found = Division(start, traces, visit, Setup(Domain(start.grid)), 300, seed).thinned
        long, short = (row[row >= 0] for row in found.channels)
        assert len(long) == 49 and len(short) == 5
        assert np.array_equal(found.places[0], long)
        assert KDTree(receivers[long]).query(receivers)[0].max() < 200
        chosen.append(long)
    assert np.array_equal(*chosen[:2])
    assert len(np.intersect1d(*chosen[1:])) < 25


def on_ranks(sharing):
    """Two patches, of which the first gets a team where there are three ranks."""
    with (
        mock.patch("wmwi_mpi.parallel.layout.TEAM", 1.5),
        mock.patch("wmwi_mpi.wave.aperture.SPAN", 0.9),
        mock.patch("wmwi_mpi.engine.division.FEWEST_SHOTS", 4),
    ):
        keys = {"aperture": 300.0, "shots_per_wavelength": 1, "traces_per_gather": 16}
        return inverted(parallel=Parallel(ranks_per_factor=sharing), **keys)


RANKS = """
import sys, numpy as np
sys.path.insert(0, sys.argv[1])
from test_division import on_ranks
from wmwi_mpi.parallel.world import world
found = [on_ranks(sharing) for sharing in ([1, 2] if world().size == 2 else [1])]
if world().is_root:
    np.save(sys.argv[2], found)
"""


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_short_cuts_give_the_same_model_on_any_ranks(ranks, tmp_path, request):
    launching.python(RANKS, request.path.parent, tmp_path / "found.npy", ranks=ranks)
    for found in np.load(tmp_path / "found.npy"):
        assert difference(found, on_ranks(1), towed()[0]) < 0.01


def test_streamers_that_share_no_receivers_are_thinned_alike():
    start = Model(np.full((5, 21, 61), 1500.0), 50)
    sources = np.c_[37.0 * np.arange(30), np.full((30, 2), [500, 10])]
    cables = np.stack(np.meshgrid(12.5 * np.arange(8, 108), [-50, 50], [0]), -1).reshape(-1, 3)
    receivers = (sources[:, None] + cables).reshape(-1, 3)
    data = Data.blank([5], sources, receivers, np.arange(len(receivers)).reshape(30, -1))
    visit, traces = Visit(1, (5.0,), Settings(traces_per_gather=50)), Traces.of(data, Settings())
    found = Division(start, traces, visit, Setup(Domain(start.grid)), 300, 0).thinned
    for kept, own in zip(found.channels, data.channels, strict=True):
        assert 25 <= (kept >= 0).sum() <= 55
        assert KDTree(receivers[kept[kept >= 0]]).query(receivers[own])[0].max() < 250
