"""A hilly line from its files: topography, first breaks, and the start that they give."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import segyio
from gathers import write_gathers

from wmwi_mpi import InputError, read_model, run, write_model
from wmwi_mpi.cli import import_data
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.cli.export import run as export
from wmwi_mpi.io.picks import write_picks_table, write_sgt
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report import model_figures
from wmwi_mpi.report.advice import next_steps
from wmwi_mpi.survey.model import air
from wmwi_mpi.survey.topography import burial
from wmwi_mpi.tomography.constraint import PickConstraint

DATUM, X, SHOTS = 500.0, 4.0 * np.arange(21), 2 + 19.0 * np.arange(5)
CONFIG = """
[model]
start = "first_breaks"
spacing = 2.0
topography = "ground.csv"
[data]
file = "line.sgy"
datum = 500.0
[[stage]]
frequencies = [55.0]
inner = 1
"""
GIVEN = ["model.start=[[0.0, 500.0], [10.0, 900.0]]", "model.shape=[20, 45]"]


def surface(x):
    return 3 + x / 10


def pulses(sources, receivers):
    """At the exact times in a velocity of 600 + 25 z."""
    distances = np.linalg.norm(sources[:, None] - receivers, axis=-1)
    product = np.outer(600 + 25 * sources[:, -1], 600 + 25 * receivers[:, -1])
    arrivals = np.arccosh(1 + (25 * distances) ** 2 / (2 * product)) / 25
    after = (80 * (np.arange(240) / 1000 - arrivals[..., None])).clip(0)
    noise = np.random.default_rng(0).normal(0, 0.005, after.shape)
    return np.sin(2 * np.pi * after) * np.exp(-after) + noise


def survey(folder, headers=None, table=lambda x: DATUM - surface(x), span=(-20, 100)):
    ends = [np.c_[x, surface(x)] for x in (SHOTS, X)]
    heights = [end - [0, DATUM] for end in ends]
    write_gathers(folder / "line.sgy", pulses(*ends), 1e-3, *heights, headers=headers)
    x = np.linspace(*span, 13)
    np.savetxt(folder / "ground.csv", np.c_[x, table(x)], delimiter=",", header="x,elevation")
    (folder / "job.toml").write_text(CONFIG)
    return folder / "job.toml"


def error_of(start):
    z = start.grid.axes[0].reshape(-1, *[1] * (start.grid.dimension - 1))
    lit = ~air(start) & (burial(start) < 12) & (abs(start.grid.axes[-1] - 40) < 25)
    return np.median(abs(start.velocity / (600 + 25 * z) - 1)[lit])


def test_a_run_from_first_breaks_is_stored_resumed_and_exported(tmp_path, monkeypatch):
    result = run(path := survey(tmp_path))
    start, out = result.start, tmp_path / "out"
    assert error_of(start) < 0.03
    assert np.allclose(start.topography, surface(start.grid.axes[1]))
    stored = read_run(out / "result.h5")
    assert len(stored.picks) == 105 and stored.tomogram.coverage.any() and len(stored.picked) == 5
    for name in ("picks.sgt", "picks.csv"):
        again = read_inputs(path, [f"data.picks=out/{name}"])
        assert np.allclose(again.start.velocity, start.velocity, 1e-3)

    monkeypatch.setattr("wmwi_mpi.job.site.tomography", None)
    resumed = run(path, changes=["stage.cycles=2"], resume=True)
    assert np.array_equal(resumed.start.velocity, start.velocity) and len(resumed.history) == 2

    export(parser().parse_args(["export", str(out), str(tmp_path / "v.npz")]), Group())
    assert np.array_equal(np.isnan(np.load(tmp_path / "v.npz")["velocity"]), air(start))
    with h5py.File(out / "result.h5") as file:
        assert np.array_equal(file["topography"], start.topography)


@pytest.mark.parametrize(
    ("headers", "changes", "depth"),
    [
        ({}, [], 0),
        ({}, ["model.topography=stations"], 0),
        ({41: 0, 45: 0}, [], 0),
        ({45: 0}, ["model.topography=stations"], 0),
        ({41: 0, 45: 0, 49: 150}, [], 1.5),
        ({}, ["data.source_depth=0.5"], 0.5),
        ({41: np.tile(100 * (DATUM - surface(X)) * (X != 40), 5).round().astype(int)}, [], 0),
    ],
)
def test_stations_stand_on_the_ground(tmp_path, headers, changes, depth):
    inputs = read_inputs(survey(tmp_path, headers), GIVEN + changes)
    assert np.allclose(inputs.data.receivers, np.c_[X, surface(X)], atol=0.02)
    assert np.allclose(inputs.data.sources, np.c_[SHOTS, surface(SHOTS) + depth], atol=0.02)
    assert np.allclose(
        inputs.breaks.picks.receivers[:, 1], surface(inputs.breaks.picks.receivers[:, 0]), atol=0.02
    )


def test_a_profile_hangs_from_the_surface_and_the_air_is_marked(tmp_path):
    survey(tmp_path)
    keys = {"shape": [20, 45], "spacing": 2.0, "datum": DATUM}
    model = read_model([[0, 500], [10, 900]], topography=tmp_path / "ground.csv", **keys)
    assert model.velocity[:6, 5].tolist() == pytest.approx([500, 500, 500, 580, 660, 740])
    write_model(tmp_path / "v.sgy", model)
    with segyio.open(tmp_path / "v.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:].T == 0, air(model))
    assert np.allclose(read_model(tmp_path / "v.sgy").velocity, model.velocity)
    shown = model_figures.models(model, model.velocity, None).axes[0].images[0].get_array()
    assert np.array_equal(shown.mask, air(model))


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        ({"table": lambda x: 547 - surface(x)}, [], "47 m below the ground of .*different datums"),
        ({"table": lambda x: 100 - surface(x)}, [], "400 m above the ground of"),
        ({"table": lambda x: (DATUM - surface(x)) / 0.3048}, [], "suggests feet"),
        ({"table": lambda x: DATUM - surface(80 - x)}, ["model.spacing=1.0"], "same direction"),
        ({"span": (1000, 1200)}, [], r"misses 26 of the 26 stations: it covers x = 1000 to"),
        ({}, [*GIVEN, "data.datum=0.0"], "z = -497 .* add 497 m"),
        ({"headers": {41: 0, 45: 0}}, ["model.topography=stations"], "no elevations"),
        ({}, ["model.quality=first_breaks"], "only the start"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, keys, changes, message):
    with pytest.raises(InputError, match=message):
        read_inputs(survey(tmp_path, **keys), changes)


@pytest.mark.parametrize(
    ("headers", "changes", "relief"),
    [
        ({}, [], 7.6),
        ({49: 500}, ["model.free_surface=true"], 7.6),  # shot holes
        ({}, ["data.component=vertical", "data.exclude_shots=[2, 3, 4, 5]"], 8),
    ],
)
def test_relief_under_a_flat_surface_is_named(tmp_path, caplog, headers, changes, relief):
    (path := survey(tmp_path, headers)).write_text(CONFIG.replace('topography = "ground.csv"', ""))
    read_inputs(path, GIVEN + changes)
    assert f"{relief} m of relief" in caplog.text


def test_given_picks_need_no_elevations_but_the_right_places_and_unit(tmp_path):
    path = survey(tmp_path)
    picks = read_inputs(path, GIVEN).breaks.picks
    level = replace(picks, sources=picks.sources * [1, 0], receivers=picks.receivers * [1, 0])
    changes = [*GIVEN, "data.picks=own.sgt"]
    write_sgt(tmp_path / "own.sgt", level, 0.0)
    assert np.array_equal(read_inputs(path, changes).breaks.picks.receivers, picks.receivers)
    for wrong, message in [
        (replace(level, times=1e3 * picks.times), "give seconds"),
        (replace(level, sources=level.sources + np.array([500, 0])), "only 0 of its 105 picks"),
    ]:
        write_sgt(tmp_path / "own.sgt", wrong, 0.0)
        with pytest.raises(InputError, match=message):
            read_inputs(path, changes)


def test_an_areal_survey_gets_a_grid_in_three_dimensions(tmp_path):
    places = 16.0 * np.indices((6, 5)).reshape(2, -1).T
    ends = [np.c_[p, surface(p[:, 0])] for p in (places[[0, 4, 12, 25, 29]], places)]
    write_gathers(tmp_path / "line.sgy", pulses(*ends), 1e-3, *(e - [0, 0, DATUM] for e in ends))
    (tmp_path / "job.toml").write_text(CONFIG)
    start = read_inputs(
        tmp_path / "job.toml", ["model.topography=stations", "model.spacing=6.0"]
    ).start
    assert start.grid.dimension == 3 and error_of(start) < 0.04


def test_a_field_shot_is_found_away_from_its_header(public_data, tmp_path, caplog):
    shot = public_data / "formats" / "refraction.seg2"
    path = tmp_path / "job.toml"
    path.write_text(CONFIG.replace('topography = "ground.csv"', "").replace("datum = 500.0", ""))
    inputs = read_inputs(path, [*GIVEN, f"data.file={shot}"], for_checking=True)
    assert "shot at (14, 0) has its earliest arrivals at (28, 0)" in caplog.text
    assert 0 <= inputs.breaks.picks.times.min() < inputs.breaks.picks.times.max() < 0.03


def with_ground_roll(folder):
    """Five times as strong as the first arrivals, at 200 m/s."""
    config, ends = survey(folder), [np.c_[x, surface(x)] for x in (SHOTS, X)]
    after = 40 * (np.arange(240) / 1000 - abs(SHOTS[:, None] - X)[..., None] / 200).clip(0)
    traces = pulses(*ends) + 5 * np.sin(2 * np.pi * after) * np.exp(-after)
    write_gathers(folder / "line.sgy", traces, 1e-3, *(end - [0, DATUM] for end in ends))
    return config


def test_ground_roll_is_kept_out_and_the_picks_keep_the_model_in_check(tmp_path):
    changes = ["data.component=vertical", "stage=[{band=[20.0, 60.0]}]", "inversion.inner=2"]
    plain = read_inputs(survey(tmp_path), changes).visits
    assert min(visit.frequencies for visit in plain) == (20,)
    result = run(with_ground_roll(tmp_path), changes=changes)
    assert all(r["damping"] > 2 * r["frequencies"][0] > 80 for r in result.history)
    assert result.verdict.answer == "cannot tell" and "ground roll" in str(result.verdict)
    assert (result.velocity != result.start.velocity).any()
    assert error_of(result.model) < error_of(result.start) + 0.02

    stored = read_run(tmp_path / "out" / "result.h5")
    grey, advice = model_figures.unresolved(stored), " ".join(next_steps(stored, None))
    assert not grey[5, 10:30].any() and grey[-1].all()  # 10 m deep, and below all rays
    assert "Export" in advice and "Do not use" not in advice


def test_imported_spectra_are_muted_and_inverted_as_the_gathers_are(tmp_path):
    changes = ["data.component=vertical", "stage=[{band=[20.0, 60.0]}]"]
    direct = read_inputs(path := with_ground_roll(tmp_path), changes)
    command = ["import", str(path), str(tmp_path / "a.h5"), *(f"--set={each}" for each in changes)]
    import_data.run(parser().parse_args(command), Group())
    write_picks_table(tmp_path / "picks.csv", direct.breaks.picks)
    imported = read_inputs(path, [*changes, "data.file=a.h5", "data.picks=picks.csv"])
    assert imported.visits == direct.visits and direct.visits[0].settings.pick_tolerance
    np.testing.assert_allclose(imported.data.values, direct.data.values)


def test_the_log_gives_one_account_of_stations_with_no_elevations(tmp_path, caplog):
    with caplog.at_level("INFO"):
        read_inputs(survey(tmp_path, {41: 0, 45: 0, 49: 0}), GIVEN)
    assert "z 0 m; z from the topography" in caplog.text and "byte 45" not in caplog.text


def test_a_change_is_scaled_down_to_the_tolerance_on_its_traveltimes(tmp_path):
    inputs = read_inputs(survey(tmp_path), [])
    start, picks = inputs.start.velocity, inputs.tomogram.picks
    constraint, right = PickConstraint(picks, inputs.start), inputs.start.grid.axes[-1] > 40
    assert constraint(start / 1.1, 1.0) == pytest.approx(start)
    changes = [start / constraint(start / (1 + 0.1 * right), each) - 1 for each in (1e-4, 2e-4, 1)]
    assert changes[1] == pytest.approx(2 * changes[0]) and np.ptp(changes[2]) == pytest.approx(0.1)
    # A ray on one side is changed in proportion to its time.
    assert np.ptp(changes[0]) / 2 * np.sqrt(np.mean(picks.times**2)) == pytest.approx(2e-4, rel=0.5)
    with pytest.raises(InputError, match="pick_tolerance needs a tomogram"):
        read_inputs(survey(tmp_path), [*GIVEN, "inversion.pick_tolerance=0.001"])
