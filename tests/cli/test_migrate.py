"""wmwi migrate, on closed-form gathers in a little-endian file with traces in any order."""

import shutil

import h5py
import launching
import numpy as np
import pytest
import segyio
from scipy.special import hankel2

import wmwi_mpi as wmwi
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.io.runs.image import read_migration
from wmwi_mpi.job.migration import migrate
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.report import page
from wmwi_mpi.survey.seismogram import passband

FIELD = segyio.TraceField
CONFIG = """
[model]
start = 2000.0
shape = [15, 25]
spacing = 60.0
frozen_above = 200.0
[data]
file = "shots.segy"
[inversion]
pml = 6
inner = 1
relaxation = 1e-6
[[stage]]
frequencies = [4.0, 7.0]
"""
HERTZ = np.fft.rfftfreq(256, 0.02)[1:]
PAIRS = np.random.default_rng(0).permutation(
    [(shot, receiver) for shot in range(270, 1300, 300) for receiver in range(120, 1400, 100)]
)
DELAYS = 40 * (np.arange(len(PAIRS)) % 2)  # ms
DEAD = 5


def waves(distances, band=1.0):
    """Of a line source's Ricker wavelet."""
    ricker = HERTZ**2 * np.exp(
        -((HERTZ / 5) ** 2) + 2j * np.pi * np.outer(DELAYS / 1e3 - 0.35, HERTZ)
    )
    spectra = band * ricker * hankel2(0, np.outer(distances, 2 * np.pi * HERTZ / 2000))
    return np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]))[:, :70]


def arrivals(band=1.0):
    """The direct wave, and the echo of a step in density 480 m below the stations."""
    offsets = abs(PAIRS[:, 0] - PAIRS[:, 1])
    return waves(offsets, band), 0.1 * waves(np.hypot(offsets, 960), band)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder, spec = tmp_path_factory.mktemp("migrate"), segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = 5, range(70), len(PAIRS), "little"
    with segyio.create(str(folder / "shots.segy"), spec) as file:
        file.bin.update(hdt=20000, jobid=77)
        file.trace = sum(arrivals()).astype(np.float32)
        for n, (shot, receiver) in enumerate(PAIRS.tolist()):
            file.header[n] = {
                FIELD.SourceX: shot,
                FIELD.GroupX: receiver,
                FIELD.FieldRecord: shot,
                FIELD.SourceDepth: 90,
                FIELD.ReceiverGroupElevation: -90,
                FIELD.CDP: 1000 + n,
                FIELD.TraceIdentificationCode: 2 if n == DEAD else 1,
                FIELD.DelayRecordingTime: int(DELAYS[n]),
                FIELD.TRACE_SAMPLE_COUNT: 70,
            }
    (config := folder / "job.toml").write_text(CONFIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wmwi_mpi.job.driver.evidence", lambda *given: ())
        png = page.png  # the other figures are slow
        patch.setattr(page, "png", lambda f, *a: png(f, *a) if is_wanted(f) else None)
        wmwi.run(config)
        migrate(config, [], False, Group())
    return config


def is_wanted(figure):
    return figure is page.model_figures.image or figure.__module__.endswith("migration_figures")


def test_the_reflector_is_imaged_in_every_file_and_in_the_report(job):
    out = job.parent / "out"
    with h5py.File(out / "image.h5") as file:
        image, gathers, offsets = (file[name][()] for name in ("image", "gathers", "offsets"))
        assert file["start/gathers"].shape == (8, *image.shape) == (8, 15, 25)
    above, below = image[9:11, 8:17].mean(axis=1)  # at 540 and 600 m
    assert above < -0.01 and below > 0.01
    with segyio.open(out / "image.segy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:].T, image)
    with segyio.open(out / "image_gathers.segy") as file:
        assert np.array_equal(file.offsets, offsets.round())
        assert np.array_equal(file.gather[1, 13], gathers[..., 12])
    assert 'alt="Common-image gathers"' in (out / "report.html").read_text()
    velocity = read_run(out / "result.h5").state.velocity
    assert read_migration(out / "image.h5", velocity + 1e-6) is None


def test_modelled_and_residual_gathers_have_the_input_s_headers(job):
    with segyio.open(job.parent / "shots.segy", ignore_geometry=True, endian="little") as file:
        headers, text = list(map(dict, file.header)), file.text[0]
    far = (abs(PAIRS[:, 0] - PAIRS[:, 1]) > 200) & (np.arange(len(PAIRS)) != DEAD)
    (direct, echo), total = arrivals(passband(HERTZ, 4, 7)), 0
    # The wavelets take up some of the echo.
    for name, wave, tolerance in ("modelled", direct, 0.06), ("residual", direct + echo, 0.04):
        with segyio.open(job.parent / "out" / f"{name}.segy", ignore_geometry=True) as file:
            assert list(map(dict, file.header)) == headers and file.text[0] == text
            assert file.bin[segyio.BinField.JobID] == 77
            total = total + file.trace.raw[:]
        assert np.linalg.norm((total - wave)[far]) < tolerance * np.linalg.norm(wave[far])
        assert not total[DEAD].any()


def test_two_ranks_give_the_same_image_and_the_same_gradient(job, tmp_path):
    shutil.copytree(job.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "out" / "image.h5").write_bytes(b"")
    script = """
import sys, types, numpy as np, wmwi_mpi as wmwi
from wmwi_mpi.cli.main import main
sys.modules["wmwi_mpi.report.page"] = types.SimpleNamespace(write_report=lambda *given: "")
data = wmwi.read_data("shots.segy", [4, 5, 6])
gradient = wmwi.Modelling(wmwi.load_result("out").model, data).misfit()[1]
if wmwi.api.world().rank:
    np.save("gradient.npy", gradient)
main()
"""
    launching.python(script, "migrate", "job.toml", ranks=2, cwd=tmp_path)
    one, two = (h5py.File(each / "out" / "image.h5")["gathers"] for each in (job.parent, tmp_path))
    assert two[()] == pytest.approx(one[()], abs=1e-5 * abs(one[()]).max())
    data = wmwi.read_data(tmp_path / "shots.segy", [4, 5, 6])
    gradient = wmwi.Modelling(wmwi.load_result(job).model, data).misfit()[1]
    assert np.load(tmp_path / "gradient.npy") == pytest.approx(gradient, rel=1e-6, abs=0)


@pytest.mark.parametrize("is_a_file", [True, False])
def test_a_few_spectra_are_migrated_with_a_warning(job, tmp_path, monkeypatch, caplog, is_a_file):
    """Without a file, as for made-up data, the result's own are used."""
    monkeypatch.setattr(page, "write_report", lambda *given: "")
    shutil.copytree(job.parent / "out", tmp_path / "out", ignore=shutil.ignore_patterns("*.segy"))
    write_data(tmp_path / "few.h5", wmwi.read_data(job.parent / "shots.segy", [4.0, 7.0]))
    table = '[data]\nfile = "few.h5"' * is_a_file
    (tmp_path / "job.toml").write_text(CONFIG.replace('[data]\nfile = "shots.segy"', table))
    migrate(tmp_path / "job.toml", [], False, Group())
    assert "echoes" in caplog.text and not (tmp_path / "out" / "modelled.segy").exists()
    with h5py.File(tmp_path / "out" / "image.h5") as file:
        assert file["image"][9, 8:17].mean() < 0 < file["image"][10, 8:17].mean()


def test_what_cannot_be_migrated_is_named(job, tmp_path):
    shutil.copytree(job.parent, tmp_path, dirs_exist_ok=True)

    def refused(message, *changes, config="job.toml"):
        with pytest.raises(wmwi.InputError, match=message):
            migrate(tmp_path / config, changes, False, Group())

    refused("other shots and receivers", "data.source_depth=30")
    refused("run wmwi invert first", "output.directory=elsewhere")
    refused("is not a config", config="out/result.h5")
    (tmp_path / "out" / "image.h5").unlink()
    refused(r"image\.segy exists; pass --overwrite")
