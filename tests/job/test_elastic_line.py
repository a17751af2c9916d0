"""A short line over soft soil: both velocities from its ground roll, and what comes out."""

import functools
from dataclasses import replace

import h5py
import numpy as np
import pytest

from wmwi_mpi import (
    InputError,
    Model,
    Settings,
    Stage,
    invert,
    read_model,
    run,
    simulate,
    write_model,
)
from wmwi_mpi.control.constants import PASSES
from wmwi_mpi.control.elastic import elastic_regularisation
from wmwi_mpi.control.visits import visits
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.evidence.collect import evidence
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.job.migration import migrate
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.planning.grids import domain_for, following
from wmwi_mpi.report import elastic_figures
from wmwi_mpi.survey.elasticity import mean_shear
from wmwi_mpi.survey.gathers import balancing
from wmwi_mpi.survey.seismogram import Seismogram

Z, X = np.mgrid[:21, :61]
SHEAR = 150 + 9.0 * Z
TRUE = Model(2 * SHEAR, 1.0, shear=SHEAR, free_surface=True)
HERTZ = np.array([14.0, 17.0, 20.0, 24.0])
CONFIG = """
[model]
start = [[0.0, 300.0], [20.0, 660.0]]
shear = [[0.0, 180.0], [20.0, 360.0]]
shape = [21, 61]
spacing = 1.0
free_surface = true
[data]
file = "line.h5"
[inversion]
inner = 4
pml = 8
[[stage]]
frequencies = [14.0, 17.0, 20.0, 24.0]
damping = "4 periods"
"""


@functools.cache
def recorded():
    sources, receivers = (np.c_[x, 0 * x] for x in (np.arange(3.0, 60, 11), np.arange(2.0, 60, 2)))
    keys = {"damping": HERTZ / 4, "component": "vertical", "source_kind": "force"}
    return simulate(TRUE, HERTZ, sources, receivers, **keys)


@pytest.fixture
def config(tmp_path):
    write_data(tmp_path / "line.h5", recorded())
    (tmp_path / "job.toml").write_text(CONFIG)
    return tmp_path / "job.toml"


def shallow_error(shear):
    return np.linalg.norm((shear - SHEAR)[:6, 10:50])


def test_a_job_finds_the_s_velocity_resumes_and_exports_it(config):
    whole, folder = run(config).model, config.parent
    assert shallow_error(whole.shear) < 0.4 * shallow_error(SHEAR + 30)
    run(config, changes=["stage.frequencies=[14.0, 17.0]"], overwrite=True)
    assert run(config, resume=True).model.shear == pytest.approx(whole.shear, rel=1e-5)
    with h5py.File(folder / "out/result.h5") as file:
        assert file["shear"][()] == pytest.approx(whole.shear, rel=1e-5)
    write_model(folder / "shear.segy", whole, field="shear")
    again = read_model(folder / "out/result.h5", shear=folder / "shear.segy")
    assert again.shear == pytest.approx(whole.shear, rel=1e-5)

    # A wave of 200 m/s must show at that speed. The model is too shallow for a Vs30.
    stored, times = read_run(folder / "out/result.h5"), np.arange(0, 0.6, 0.004)
    late = 18 * (times - 0.1 - stored.data.offsets[0, :, None] / 200)
    traces = np.cos(2 * np.pi * late) * np.exp(-4 * late**2)
    record = Seismogram(0, np.arange(29), times, traces, times, HERTZ[[0, -1]], traces, traces)
    (image,) = elastic_figures.dispersion(replace(stored, gathers=(record,))).axes[0].collections
    speeds = image.get_coordinates()[:, 0, 1]
    assert speeds[image.get_array().argmax(axis=0)].tolist() == pytest.approx([200] * 50, abs=6)
    ratio = elastic_figures.velocities(stored).axes[2].images[0].get_array()
    assert np.allclose(ratio, whole.velocity / whole.shear, 1e-4)
    assert np.isnan(elastic_figures.vs30(stored)).all()


def test_the_dispersion_gives_a_start(config):
    start = read_inputs(config, ['model.shear="dispersion"']).start
    assert abs(start.shear / SHEAR - 1)[1:7].max() < 0.08
    with pytest.raises(InputError, match="free_surface = true"):
        read_inputs(config, ['model.shear="dispersion"', "model.free_surface=false"])


def test_classical_inversion_moves_both_velocities_from_a_near_start():
    start = replace(TRUE, velocity=1.04 * TRUE.velocity, shear=1.04 * SHEAR)
    stage = Stage(frequencies=[17.0], damping="4 periods", method="fwi", inner=6, pml=8)
    result = invert(start, recorded(), stage).model
    assert shallow_error(result.shear) < 0.7 * shallow_error(start.shear)
    assert (result.velocity != start.velocity).any()
    with pytest.raises(InputError, match='method = "newton" does not serve elastic waves'):
        invert(start, recorded(), stage.model_copy(update={"method": "newton"}))


def test_bounds_and_the_ratio_hold():
    """The start is too slow, and the S velocity wants to pass both limits."""
    start = replace(TRUE, velocity=1.25 * SHEAR, shear=0.85 * SHEAR, shear_bounds=(100.0, 190.0))
    stage = Stage(frequencies=[14.0], damping="4 periods", parameters="shear", inner=4, pml=8)
    shear = invert(start, recorded(), stage).model.shear
    assert shear.max() == pytest.approx(190)
    assert (start.velocity / shear).min() == pytest.approx(1.4)


def test_the_mesh_gets_finer_where_the_soil_turns_out_slower():
    first = [Visit(1, (24.0,), Stage(frequencies=24.0))]
    assert following(TRUE, {"shear": SHEAR * (1 - 0.5 * (X == 30))}, first) == first
    (finer,) = following(TRUE, {"shear": 0.6 * SHEAR}, first)
    assert domain_for(TRUE, finer).spacing < 0.7 * domain_for(TRUE, first[0]).spacing


def test_vs30_is_the_depth_over_the_time_from_the_surface():
    shear, top = np.tile(100 + 10.0 * np.arange(41)[:, None], 3), np.array([0, 5.0, 20.0])
    found = mean_shear(Model(2 * shear, 1.0, shear=shear, topography=top), 30.0)
    assert found[:2] == pytest.approx(300 / np.log([400 / 100, 450 / 150]), rel=2e-3)
    assert np.isnan(found[2])


def test_a_shear_file_keeps_its_water_on_another_grid_and_in_other_units(tmp_path):
    np.savez(tmp_path / "vs.npz", vs=np.where(Z < 8, 0, 1.1), vp=np.full(Z.shape, 2.0), spacing=5.0)
    model = read_model(2000.0, shape=[11, 31], spacing=10.0, shear=tmp_path / "vs.npz")
    assert (model.shear[:4] == 0).all() and model.shear[4:] == pytest.approx(1100)


@pytest.mark.parametrize("wet_rows", [0, 4])
def test_a_band_inverts_both_velocities_and_on_land_low_and_high_frequencies_together(wet_rows):
    start = replace(TRUE, shear=SHEAR * (wet_rows <= Z))
    planned = visits([Stage(band=(14.0, 28.0))], Settings(), None, start, True)
    assert all(visit.settings.parameters == ["velocity", "shear"] for visit in planned)
    spans = [max(v.frequencies) / min(v.frequencies) for v in planned if v.pass_number > 1]
    assert max(spans) == 1 if wet_rows else min(spans) > 1.3


def test_the_last_pass_sharpens_deep_ground_only_where_the_data_are_fitted():
    quiet, noisy = (elastic_regularisation(TRUE, PASSES, m)["widening"] for m in (0.05, 0.5))
    assert quiet == 0 < noisy == elastic_regularisation(TRUE, PASSES - 1, 0.05)["widening"]


def test_the_report_gets_the_error_and_a_checkerboard_of_the_s_velocity(config, monkeypatch):
    monkeypatch.setattr("wmwi_mpi.job.driver.evidence", evidence)
    result = run(config, changes=["report.checkerboard=10.0"])
    assert result.velocity_error is None
    # Ground roll of 14 Hz mends the top 5 m, and leaves the bottom as wrong as it was.
    top, bottom = (result.shear_error[rows, 15:45].mean() for rows in (np.s_[:5], np.s_[-3:]))
    assert top < 10 < 15 < bottom < 60
    with pytest.raises(InputError, match="migration images only a fluid's P waves"):
        migrate(config, [], False, Group())
    test = read_run(config.parent / "out/result.h5").checkerboard
    assert test.likeness(TRUE.grid)[:5, 15:45].mean() > 0.7


def test_a_monitor_survey_gives_the_change_of_the_s_velocity():
    """The receivers' own gains and delays are in both surveys, and so cancel."""
    change = -0.05 * SHEAR * np.exp(-((X - 30) ** 2) / 30 - Z**2 / 18)
    base, keys = recorded(), {"damping": HERTZ / 4, "component": "vertical", "source_kind": "force"}
    later = simulate(
        replace(TRUE, shear=SHEAR + change), HERTZ, base.sources, base.receivers, **keys
    )
    gains = np.exp([1, 1j] @ np.random.default_rng(0).normal(0, 0.5, (2, len(base.receivers))))
    data = replace(later, values=gains * later.values, reference=gains * base.values)
    keys = {"parameters": "shear", "updates": 3, "inner": 4, "mu": "whitened", "noise": 0.2}
    stage = Stage(frequencies=[HERTZ], damping="4 periods", pml=8, **keys)
    found = invert(TRUE, data, stage).model.shear - SHEAR
    assert np.linalg.norm(found - change) < 0.5 * np.linalg.norm(change)


def test_a_weight_on_the_change_leaves_the_starts_own_gradient():
    stage = Stage(frequencies=[17.0], damping="4 periods", inner=2, pml=8, roughness=4.0)

    def harm(regularise):
        keys = {"regularise": regularise, "back_off": False}
        result = invert(TRUE, recorded(), stage.model_copy(update=keys))
        return abs(result.model.shear - SHEAR).max()

    assert harm("change") < 2 and harm("model") > 20


def test_balancing_evens_out_a_decay_and_ignores_dead_traces():
    sizes = np.exp(-np.arange(100.0) / 10)[None] * (np.arange(100) != 50)
    even = (sizes * balancing(sizes, 1.0))[0, 20:80]
    assert even[even > 0] == pytest.approx(1, abs=0.04)
