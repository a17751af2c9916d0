"""The gathers, the illumination and the checkerboard of a finished run."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from launching import python
from scipy import special

import wmwi_mpi as wmwi
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.job.course import Course
from wmwi_mpi.job.evidence import alone, collect, gathers, illumination
from wmwi_mpi.job.evidence.checkerboard import checkerboard
from wmwi_mpi.job.inputs import read_inputs
from wmwi_mpi.parallel.world import world
from wmwi_mpi.planning.prepare import planner_for

TRUE, INTERVAL, SAMPLES = 2200.0, 0.016, 128
CONFIG = """
model = { start = 2000.0, shape = [21, COLUMNS], spacing = 50.0, origin = [1000.0, 0.0] }
data.file = "gathers.npz"
[[stage]]
band = [4.0, 6.0]
"""


def green(frequencies, velocity, distances):
    return 0.25j * special.hankel2(0, 2 * np.pi * frequencies / velocity * distances)


def write_survey(folder, shots=(1450.0, 1500.0, 1550.0)):
    """Closed-form gathers from each shot down to a spread under it, in a uniform medium."""
    sources = np.column_stack([shots, np.full(len(shots), 100.0)])
    x = (sources[:, :1] + np.linspace(-300, 300, 13)).ravel()
    receivers = np.column_stack([x, np.full(len(x), 900.0)])
    channels = np.arange(len(x)).reshape(len(shots), -1)
    distances = np.linalg.norm(receivers[channels] - sources[:, None], axis=-1)[..., None]
    f = np.fft.rfftfreq(SAMPLES, INTERVAL) + 1e-9
    wavelet = f**2 * np.exp(-((f / 5) ** 2) - 2j * np.pi * f * 0.3)
    traces = np.fft.irfft(wavelet * green(f, TRUE, distances))
    arrays = {"sources": sources, "receivers": receivers, "channels": channels}
    np.savez(folder / "gathers.npz", traces=traces, sample_interval=INTERVAL, **arrays)
    columns = round((max(shots) - 550) / 50) + 1
    (folder / "job.toml").write_text(CONFIG.replace("COLUMNS", str(columns)))
    return traces


def finished(folder, *changes):
    """As if the run had found the true model."""
    inputs = read_inputs(folder / "job.toml", changes)
    course = Course.of(inputs, planner_for(inputs.config.parallel, world()), world())
    state = course.inversion.beginning()
    return course, replace(state, model={"velocity": 0 * state.velocity + TRUE})


def likeness(a, b):
    return (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)


def test_the_true_model_gives_the_gathers_from_the_ground_under_each(tmp_path, monkeypatch):
    traces = write_survey(tmp_path, (1500.0, 6000.0, 11000.0))
    widths, predict = [], alone.predict

    def watched(model, *rest):
        widths.append(model.grid.lengths[1])
        return predict(model, *rest)

    monkeypatch.setattr(alone, "predict", watched)
    found = gathers.modelled_gathers(*finished(tmp_path, "report.shots=[3, 1]"), lambda: False)
    assert [record.shot for record in found] == [2, 0] and max(widths) < 2500
    for record in found:
        raw = [
            np.interp(record.times, INTERVAL * np.arange(SAMPLES), t) for t in traces[record.shot]
        ]
        assert likeness(record.observed, np.array(raw)).min() > 0.8
        assert abs(record.result - record.observed).max() < 0.03 * abs(record.observed).max()
        # The start is 36 ms late, which is a fifth of a period.
        assert likeness(record.start, record.observed).max() < 0.6
        assert (record.onsets > 0.35).all() and (record.onsets < 0.6).all()


@pytest.mark.parametrize("shots", [(1450.0, 1500.0, 1550.0), (1500.0, 4000.0, 7000.0)])
def test_the_illumination_is_that_of_the_closed_form(tmp_path, shots):
    write_survey(tmp_path, shots)
    course, state = finished(tmp_path)
    found, data = illumination.illumination(course, state, lambda: False), course.inputs.data
    z, x = np.meshgrid(*course.inputs.start.grid.axes, indexing="ij")

    def power(point, x, z):
        distances = np.hypot(x - point[0], z - point[1]).clip(20)
        return abs(green(4.0 - 4j / np.pi, TRUE, distances)) ** 2

    expected = np.sqrt(
        sum(
            power(source, x, z) * power(receiver, x, z) / power(source, *receiver)
            for source, row in zip(data.sources, data.channels, strict=True)
            for receiver in data.receivers[row]
        )
    )
    between = (z > 200) & (z < 800) & (expected > 0.1 * expected.max())
    ratios = found[between] / expected[between]
    assert ratios.max() < 1.25 * ratios.min() and 0.5 < found[10, 10] < 2
    assert found[expected < 0.01 * expected.max()].max(initial=0) < 0.1


def test_a_checkerboard_comes_back_only_where_waves_cross(tmp_path):
    (tmp_path / "job.toml").write_text(
        "model = { start = 2000.0, true = 2000.0, shape = [25, 55], spacing = 50.0 }\n"
        "synthetic.sources = { centre = [600.0, 600.0], radius = 550.0, count = 10 }\n"
        "synthetic.receivers = { centre = [600.0, 600.0], radius = 500.0, count = 24 }\n"
        "stage = [{ frequencies = [5.0], inner = 5 }]\n"
    )
    course, state = finished(tmp_path)
    test = checkerboard(course.inversion, state, 400.0, lambda: False)
    inside, outside = np.s_[7:18, 7:18], np.s_[:, 35:]
    errors = [
        np.linalg.norm((test.recovered - test.pattern)[w]) / np.linalg.norm(test.pattern[w])
        for w in (inside, outside)
    ]
    assert errors[0] < 0.4 and errors[1] > 0.8
    assert 0.25 < test.resolved_share(course.inputs.start.grid) < 0.55
    assert checkerboard(course.inversion, state, True, lambda: True) is None


def collected(folder):
    (found,) = collect.evidence(*finished(folder), lambda: False)
    sizes = {"illumination": lambda v: v, "gathers": lambda v: v[0].result}
    return {k: float(np.linalg.norm(size(found[k]))) for k, size in sizes.items() if k in found}


ON_RANKS = """
import pathlib, sys
from job.test_evidence import *
collect.focus = lambda *given: None
found = [collected(pathlib.Path(sys.argv[1]))]
if world().rank == 1:
    alone.predict = lambda *given: 1 / 0
found.append(collected(pathlib.Path(sys.argv[1])))
world().is_root and print(json.dumps(found))
"""


@pytest.mark.long
def test_two_ranks_agree_with_one_and_outlive_a_failure_on_either(tmp_path, monkeypatch):
    write_survey(tmp_path)
    monkeypatch.setattr(collect, "focus", lambda *given: None)
    output = python(ON_RANKS, tmp_path, ranks=2)
    whole, failed = json.loads(next(line for line in output.splitlines() if line.startswith("[{")))
    assert whole == pytest.approx(collected(tmp_path)) and len(whole) == 2
    assert list(failed) == ["illumination"] and "lacks its gathers: division by zero" in output


def test_gathers_that_would_take_too_long_are_left_out(tmp_path, monkeypatch, caplog):
    write_survey(tmp_path)
    monkeypatch.setattr(gathers, "LEAST_SECONDS", -1)
    assert list(collected(tmp_path)) == ["illumination"] and "set report.shots" in caplog.text


def test_the_stages_that_are_written_repeat_a_band(tmp_path):
    write_survey(tmp_path)
    brief = ["inversion.cycles=1", "inversion.inner=2"]
    first = wmwi.run(config := tmp_path / "job.toml", changes=brief)
    stages, stored = (
        (tmp_path / "out/stages.toml").read_text(),
        read_run(tmp_path / "out/result.h5"),
    )
    assert all("band" not in stage for stage in tomllib.loads(stages)["stage"])
    for visit in stored.visits:
        assert stored.as_run["inversion"].items() <= visit.described().items()
    config.write_text(config.read_text().split("[[stage]]")[0] + stages)
    again = wmwi.run(config, overwrite=True)
    change = np.linalg.norm(first.velocity - 2000)
    assert np.linalg.norm(again.velocity - first.velocity) < 1e-3 * change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("report.shots=[4]", "names shot 4.* have 3 shots"),
        ("report.checkerboard=20", "give squares of 100 to 500 m"),
        ("report.profiles=[500.0]", r"Profile 1 is at \[500.0\]; give x .* 1000 to 2000 m"),
    ],
)
def test_bad_keys_are_refused_before_any_work(tmp_path, change, message):
    write_survey(tmp_path)
    with pytest.raises(wmwi.InputError, match=f"job.toml: .*{message}"):
        read_inputs(tmp_path / "job.toml", [change])
