"""Gathers as a Python object, and what else a caller can do around `invert`."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import surveys

import wmwi_mpi as wmwi
from wmwi_mpi.io.data.gathers.segy_export import write_gathers

TIMES = 0.02 * np.arange(120)
CONFIG = """
[model]
start = 2000.0
shape = [21, 21]
spacing = 75.0
[data]
file = "shots.segy"
[inversion]
inner = 2
"""


@functools.cache
def gathers():
    """Ricker wavelets at the straight rays' times in 2050 m/s."""
    sources, receivers = (
        surveys.ring(*each).round(2) for each in [(4, 750, 700, 0.1), (9, 750, 600, 0.5)]
    )
    offsets = np.linalg.norm(sources[:, None] - receivers, axis=-1)[..., None]
    squared = (np.pi * 4 * (TIMES - 0.5 - offsets / 2050)) ** 2
    traces = (1 - 2 * squared) * np.exp(-squared) / np.sqrt(offsets)
    return wmwi.Gathers(traces.astype(np.float32), 0.02, sources, receivers)


@pytest.fixture
def segy(tmp_path):
    survey = wmwi.Data.blank(1.0, gathers().sources, gathers().receivers)
    write_gathers(tmp_path / "shots.segy", survey, gathers().traces, 0.02)
    return tmp_path / "shots.segy"


def test_with_no_stage_invert_does_what_the_command_does(segy):
    (config := segy.with_name("job.toml")).write_text(CONFIG)
    start, settings = wmwi.Model(np.full((21, 21), 2000.0), 75.0), wmwi.Settings(inner=2, budget=8)
    ours = wmwi.invert(start, wmwi.read_gathers(segy), settings=settings)
    theirs = wmwi.run(config, changes="inversion.budget=8")
    steps = [[(r["frequencies"], r["damping"]) for r in each.history] for each in (ours, theirs)]
    assert steps[0] == steps[1] and ours.history[0]["damping"] > 0
    assert surveys.difference(ours.velocity, theirs.velocity, start) < 1e-3
    assert not any("undamped" in note for note in ours.notes)


def test_spectra_say_that_they_force_an_undamped_schedule():
    start, _, data = surveys.disc()

    def warns(*stages, **keys):
        settings = wmwi.Settings(inner=1, **keys)
        result = wmwi.invert(start, data, stages, settings=settings, callback=lambda _: True)
        return any("undamped" in note and "read_gathers" in note for note in result.notes)

    assert warns() and not warns(damping=0.0) and not warns(wmwi.Stage(frequencies=4))


@pytest.mark.parametrize(
    "keys",
    [
        {"mute_after": [[0.0, 0.6], [1400.0, 1.2]], "offsets": [300, 1200], "exclude_shots": [2]},
        {"correct_to_2d": "direct", "delay": -0.1},
        {"correct_to_2d": "reflected"},
    ],
)
def test_gathers_hold_what_the_keys_of_data_do(segy, keys):
    direct = wmwi.read_data(segy, [3.0, 5.0], **keys)
    found = wmwi.read_data(wmwi.read_gathers(segy, **keys), [3.0, 5.0])
    assert np.array_equal(found.live, direct.live)
    error = (found.values - direct.values)[:, direct.live]
    assert np.linalg.norm(error) < 0.005 * np.linalg.norm(direct.values)


def test_select_filter_and_mute():
    whole = gathers()
    part = whole.select(shots=[3, 1], receivers=slice(4), offsets=(400, 2000))
    assert np.array_equal(part.traces, whole.traces[[3, 1]])
    assert np.array_equal(part.live, (part.offsets >= 400) & (np.arange(9) < 4))

    waves = [np.cos(2 * np.pi * f * TIMES + 1) for f in (2, 8, 12, 22)]
    mixed = replace(whole, traces=np.broadcast_to(sum(waves), whole.traces.shape))
    middle = slice(40, 80)
    expected = (waves[1] * 0.96 + waves[2] / 2)[middle]
    assert mixed.filter(4, 12).traces[2, 5, middle] == pytest.approx(expected, abs=0.03)

    muted = mixed.mute(before=[(0, 0.0), (2000, 1.0)], after=2.01, taper=0).traces
    kept = (whole.offsets[..., None] / 2000 <= TIMES) & (TIMES < 2.01)
    assert np.array_equal(muted, mixed.traces * kept)


def test_plots_show_the_arrays():
    (axes,) = gathers().select(offsets=(500, 2000)).plot(2).axes
    assert len(axes.collections[0].get_segments()) == (gathers().offsets[2] >= 500).sum()
    model = replace(true := surveys.disc()[1], quality=true.velocity / 20)
    velocity, quality = (axes.images[0].get_array() for axes in model.plot().axes if axes.images)
    assert np.array_equal(velocity, model.velocity) and np.allclose(1 / quality, model.quality)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.select(shots=[4]), "from 0 to 3"),
        (lambda g: g.select(offsets=(5000, 6000)), "the offsets run from"),
        (lambda g: g.filter(8, 3), "a low and a higher"),
        (lambda g: g.mute(before="early"), "mute_before"),
        (lambda g: replace(g, traces=g.traces.T), r"here \(4, 9, samples\)"),
        (lambda g: replace(g, sample_interval=0), "sample_interval"),
        (lambda g: wmwi.read_gathers(g, reference=g), "no key reference"),
        (lambda g: wmwi.invert(surveys.disc()[0], vars(g)), r"Gathers\(\*\*data\)"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(wmwi.InputError, match=message):
        call(gathers())


def briefly(start=None, **keys):
    stage = wmwi.Stage(frequencies=4, updates=2, inner=2)
    return wmwi.invert(start or surveys.disc()[0], surveys.disc()[2], stage, **keys)


def test_the_run_goes_on_from_the_regulariser_within_the_bounds_and_the_frozen_zone():
    start, true, _ = surveys.disc()
    frozen = np.broadcast_to(np.arange(31)[:, None] < 2, (31, 31))
    limited = replace(start, bounds=(1900, 2190), frozen=frozen)
    result = briefly(limited, regulariser=lambda _: true.velocity + 100 * frozen)
    assert np.array_equal(result.velocity, true.velocity.clip(max=2190))
    assert result.history[1]["misfit"] < 0.1 * result.history[0]["misfit"]
    with pytest.raises(wmwi.InputError, match=r"of shape \(31, 31\)"):
        briefly(regulariser=lambda velocity: velocity.fill(2000))


@pytest.mark.parametrize(
    "callback",
    [
        lambda result: result.velocity.fill(2100),
        lambda result: result.model.velocity.fill(2100),
        lambda result: result.velocity + 1,
    ],
)
def test_a_callback_that_changes_the_model_is_refused(callback):
    with pytest.raises(wmwi.InputError, match="give regulariser="):
        briefly(callback=callback)


def test_a_saved_result_reads_back(tmp_path):
    seen = []
    for result in briefly(callback=seen.append), seen[-1]:
        result.save(tmp_path / "new" / "saved.h5")
        stored = wmwi.load_result(tmp_path / "new" / "saved.h5")
        assert np.array_equal(stored.velocity, result.velocity) and stored.verdict == result.verdict
        assert np.array_equal(stored.misfits, result.misfits) and len(stored.history) == 2
    result.velocity[0] += 1
    with pytest.raises(wmwi.InputError, match="write_model"):
        result.save(tmp_path / "edited.h5")
