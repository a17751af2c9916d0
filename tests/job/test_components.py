"""Hydrophones and geophones of both directions in one survey."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from wmwi_mpi import (
    Data,
    InputError,
    Model,
    Modelling,
    Stage,
    invert,
    read_data,
    read_gathers,
    run,
    simulate,
)
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.data.gathers.segy_export import write_gathers
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.components import by_component

NAMES = ["pressure", "vertical", "inline"]
Z, X = np.mgrid[:25, :61]
WET = Z < 6
SHEAR = np.where(WET, 0, 700 + 12.0 * Z)
START = Model(np.where(WET, 1500, 2 * SHEAR + 400), 10.0, shear=SHEAR)
TRUE = replace(START, shear=SHEAR * (1 + 0.1 * np.exp(-((X - 30) ** 2) / 80 - (Z - 8) ** 2 / 12)))
NODES = np.c_[np.arange(60.0, 560, 40), np.full(13, 55.0)]
RECEIVERS, COMPONENTS = np.tile(NODES, (3, 1)), np.repeat(NAMES, len(NODES))
SOURCES = np.c_[np.arange(30.0, 600, 90), np.full(7, 25.0)]


@functools.cache
def recorded():
    return simulate(TRUE, [7.0], SOURCES, RECEIVERS, component=COMPONENTS, damping=2.0)


@pytest.mark.parametrize("shots", [2, 40])  # so many that the receivers radiate in their place
@pytest.mark.parametrize("model", [START, replace(START, shear=None)], ids=["elastic", "fluid"])
def test_together_they_record_what_each_does_alone(model, shots):
    sources, order = np.c_[np.linspace(30, 570, shots), np.full(shots, 25.0)], np.r_[38:-1:-1]
    together = simulate(model, [5.0], sources, RECEIVERS[order], component=COMPONENTS[order])
    for name in NAMES:
        alone = simulate(model, [5.0], sources, NODES, component=name).values
        found = together.values[..., order][..., name == COMPONENTS]
        assert found == pytest.approx(alone, abs=1e-3 * abs(alone).max())


def test_modelling_reads_each_receiver_as_its_own_kind():
    model = replace(START, shear=None)
    data = simulate(model, [5.0], SOURCES, RECEIVERS, component=COMPONENTS)
    assert np.allclose(Modelling(model, data).predict(), data.values, rtol=1e-3, atol=0)


@pytest.mark.parametrize("swap", [False, True])
def test_all_are_inverted_whatever_their_units_and_polarities(swap):
    stage = Stage(frequencies=7.0, damping=2.0, updates=2, inner=4, pml=8, mu=1e-3, swap=swap)

    def error(factors):
        data = replace(recorded(), values=recorded().values * np.repeat(factors, len(NODES)))
        return invert(START, data, stage).model.shear - TRUE.shear

    plain, before = error([1, 1, 1]), np.linalg.norm(SHEAR - TRUE.shear)
    assert np.linalg.norm(plain) < 0.75 * before
    assert np.linalg.norm(error([1e-3, 1e6, -2e4j]) - plain) < 0.01 * before


def test_a_weight_that_follows_the_damping_finds_deep_ground_sooner():
    faster = 1 + 0.08 * ~WET * np.exp(-((X - 30) ** 2) / 200 - (Z - 15) ** 2 / 20)
    true = replace(START, velocity=faster * START.velocity, shear=faster * SHEAR)
    sources = np.c_[np.arange(10.0, 600, 30), np.full(20, 10.0)]
    data = simulate(true, [12.0], sources, NODES, damping=24.0)
    keys = {"updates": 2, "inner": 4, "pml": 8, "mu": 1e-2, "weight": "uniform", "offset_power": 2}

    def error(is_damped):
        stage = Stage(frequencies=12.0, damping=24.0, damped_weight=is_damped, **keys)
        return np.linalg.norm(invert(START, data, stage).velocity - true.velocity)

    assert error(True) < 0.75 * min(error(False), np.linalg.norm(START.velocity - true.velocity))


def test_a_station_is_compared_with_others_of_its_component():
    data = by_component(recorded())
    for side in Stations.shots(data), Stations.receivers(data):
        assert (side.components[side.neighbours] == side.components[:, None]).all()
    assert Stations.receivers(data).name(13) == "the receiver at (60, 55) (vertical)"


def test_segy_gives_the_components_that_are_listed(tmp_path):
    traces = np.random.default_rng(0).normal(size=(7, 39, 64))
    write_gathers(path := tmp_path / "nodes.segy", recorded(), traces, 0.004)
    gathers = read_gathers(path, component=["inline", "pressure"], remove_dc=False)
    assert gathers.component == 13 * ("pressure",) + 13 * ("inline",)
    found = gathers.traces[gathers.live].reshape(2, 7, 13, -1)
    assert found == pytest.approx(np.array([traces[:, :13], traces[:, 26:]]), abs=1e-5)
    assert read_data(path, [7.0]).component == "pressure"
    with pytest.raises(InputError, match="crossline traces, but none is marked so"):
        read_data(path, [7.0], component=["pressure", "crossline"])


def test_data_files_and_results_keep_them(tmp_path):
    write_data(path := tmp_path / "nodes.h5", recorded())
    assert read_data(path, component="inline").live.sum() == 7 * 13
    np.save(tmp_path / "vp.npy", START.velocity)
    (config := tmp_path / "job.toml").write_text(
        '[model]\nstart = "vp.npy"\nspacing = 10.0\n[data]\nfile = "nodes.h5"\n'
        "[[stage]]\nfrequencies = 7.0\ndamping = 2.0\ninner = 2\n"
    )
    run(config)
    stored = read_run(tmp_path / "out/result.h5").data
    assert stored.component == tuple(COMPONENTS) and stored.live.sum() == recorded().live.sum()


def test_a_list_must_name_every_receiver():
    with pytest.raises(InputError, match="one for each of the 13 receivers"):
        Data.blank([7.0], SOURCES, NODES, component=NAMES)
