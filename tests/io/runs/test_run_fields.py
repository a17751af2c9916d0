"""A run's every field reaches its result, its exports and the next run."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import segyio
from report.made_up import made_up_run, with_every_field

import wmwi_mpi as wmwi
from wmwi_mpi.cli import export
from wmwi_mpi.cli.arguments import parser
from wmwi_mpi.io.runs.file import read_run, write_run
from wmwi_mpi.job.result import result_of
from wmwi_mpi.survey import fields

RUN = with_every_field(made_up_run())
EXPECTED = {name: getattr(RUN.start, name) for name in ("delta", "tilt")} | RUN.state.model
EXPECTED["density"] = 310 * RUN.state.velocity**0.25

FIELDS = [name for name in fields.FIELDS if name != "shear"]  # which excludes anisotropy


@pytest.fixture(autouse=True)
def _with_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_run(Path("result.h5"), RUN)


def exported(*words):
    export.run(parser().parse_args(["export", *words]), None)


@pytest.mark.parametrize("name", ["result.h5", "all.npz"])
def test_a_result_or_its_export_gives_any_field_of_a_new_model(name):
    exported("result.h5", "all.npz")
    for model in (
        wmwi.read_model(name, **dict.fromkeys(FIELDS[1:], name)),
        wmwi.load_result("result.h5").model,
    ):
        assert model.reference_frequency == 6
        for field in FIELDS:
            np.testing.assert_allclose(getattr(model, field), EXPECTED[field], rtol=1e-12)


@pytest.mark.parametrize("suffix", [".sgy", ".rsf", ".npy"])
@pytest.mark.parametrize("field", FIELDS[1:])
def test_one_field_is_exported_and_the_others_are_named(caplog, suffix, field):
    caplog.set_level("INFO")
    exported("result.h5", f"one{suffix}", "--field", field)
    assert f"holds only the {field}. The model also has velocity, " in caplog.text
    found = getattr(wmwi.read_model("result.h5", **{field: f"one{suffix}"}), field)
    np.testing.assert_allclose(found, EXPECTED[field], rtol=1e-6)
    if suffix == ".sgy":
        with segyio.open("one.sgy") as file:
            np.testing.assert_allclose(file.trace.raw[:].T, EXPECTED[field], rtol=1e-6)


def test_vtk_holds_every_field():
    wmwi.write_model("all.vtk", result_of(RUN).model)
    content = Path("all.vtk").read_bytes()
    for field in FIELDS:
        values = content.split(f"\nSCALARS {field} float 1\nLOOKUP_TABLE default\n".encode())[1]
        found = np.frombuffer(values, ">f4", 360).reshape(12, 30)
        np.testing.assert_allclose(found, EXPECTED[field], rtol=1e-6)


def test_a_field_that_the_model_lacks_is_refused():
    write_run(Path("plain.h5"), made_up_run())
    with pytest.raises(wmwi.InputError, match="no field quality; name one of velocity"):
        exported("plain.h5", "q.sgy", "--field", "quality")
    with pytest.raises(wmwi.InputError, match=r"plain\.h5 holds a model with no epsilon"):
        wmwi.read_model("plain.h5", epsilon="plain.h5")


def test_an_old_result_gives_the_density_that_its_schedule_chose():
    shutil.copy(Path(__file__).parents[1] / "stored" / "2" / "result.h5", "old.h5")
    with h5py.File("old.h5", "r+") as file:
        progress, density = json.loads(file.pop("progress")[()]), 310 * file["velocity"][()] ** 0.25
        progress["schedule"] = [visit | {"gardner": True} for visit in progress["schedule"]]
        file["progress"] = json.dumps(progress)
    exported("old.h5", "old.npz")
    np.testing.assert_allclose(np.load("old.npz")["density"], density)
    np.testing.assert_allclose(wmwi.read_model("old.h5", density="old.h5").density, density)
    np.testing.assert_allclose(wmwi.load_result("old.h5").model.density, density)


def test_gardner_stays_a_word_only_where_it_gives_the_same_density():
    run = made_up_run()
    assert result_of(
        replace(run, start=replace(run.start, density="gardner"))
    ).model.density_follows
    water = wmwi.Model(np.full((12, 30), 1500.0), 50.0, density="gardner")
    np.testing.assert_array_equal(result_of(replace(run, start=water)).model.density, 1000)


def test_simulating_in_a_result_gives_the_misfit_of_its_run():
    z, x = 50.0 * np.mgrid[:21, :41]
    start = wmwi.Model(np.where(z < 300, 1500, 1800 + z), 50.0, frozen=z < 300)
    lens = 100 * np.exp(-((x - 1000) ** 2 + (z - 600) ** 2) / 200**2) * (z >= 300)
    true = replace(start, velocity=start.velocity + lens, density="gardner")
    sources, receivers = (np.linspace([100, 50], [1900, 50], n) for n in (4, 19))
    observed = wmwi.simulate(true, [4.0], sources, receivers).values[0]
    data = wmwi.Data([4.0], sources, receivers, observed[None])
    stage = wmwi.Stage(frequencies=[4.0], gardner=True, updates=1, inner=2)
    result = wmwi.invert(start, data, stage)

    def misfit(model):
        modelled = wmwi.simulate(model, [4.0], sources, receivers).values[0]
        fits = [
            np.linalg.lstsq(g[:, None], d, None)[1] for g, d in zip(modelled, observed, strict=True)
        ]
        return np.sqrt(np.mean(np.ravel(fits) / (abs(observed) ** 2).sum(axis=1)))

    assert misfit(result.model) == pytest.approx(result.misfits[0], rel=0.02)
    assert misfit(replace(result.model, density=None)) > 3 * result.misfits[0]


@pytest.mark.parametrize("key", ["quality", "epsilon", "true_quality"])
def test_a_run_does_not_replace_the_file_of_any_field(key):
    Path("job.toml").write_text(
        f'[model]\nstart = 2000\ntrue = 2100\nshape = [12, 30]\nspacing = 50\n{key} = "result.h5"\n'
        "[synthetic]\nsources = [[100, 100]]\nreceivers = [[900, 100], [1000, 100]]\n"
        '[[stage]]\nfrequencies = [4.0]\n[output]\ndirectory = "."\n'
    )
    with pytest.raises(wmwi.InputError, match=f"model.{key} is result.h5, which this run would"):
        wmwi.run("job.toml", overwrite=True)


@pytest.mark.parametrize("options", [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}])
def test_a_file_that_the_caller_has_open_is_read(options):
    with h5py.File("result.h5", **options):
        for model in wmwi.read_model("result.h5"), wmwi.load_result("result.h5").model:
            np.testing.assert_array_equal(model.velocity, RUN.state.velocity)


def test_a_truncated_checkpoint_points_to_the_result_beside_it(caplog):
    Path("checkpoint.h5").write_bytes(Path("result.h5").read_bytes()[:5000])
    for attempt in (
        lambda: read_run(Path("checkpoint.h5")),
        lambda: exported("checkpoint.h5", "v.npy"),
    ):
        with pytest.raises(wmwi.InputError, match=r"result\.h5 is whole, and holds 3 update"):
            attempt()
    assert len(wmwi.load_result(".").history) == 3 and "checkpoint.h5 is damaged" in caplog.text
