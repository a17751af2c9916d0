"""A band, left to itself, on each kind of survey."""

import pickle

import launching
import numpy as np
import pytest
import recordings
from jobs import patched
from surveys import difference

import wmwi_mpi as wmwi
from wmwi_mpi.io.runs.file import read_run
from wmwi_mpi.survey.model import error_ratio

KINDS = {
    "normalised": lambda: spoilt(recordings.normalised),
    "as recorded": lambda: spoilt(recordings.as_recorded, "gardner"),
    "interface wave": lambda: spoilt(recordings.with_interface_wave),
    "crosshole": recordings.crosshole,
}
BRIEF = ["inversion.cycles=1"]


def spoilt(spoil, density=None):
    start, true, gathers = recordings.nodes(density)
    return start, true, spoil(gathers)


def inverted(folder, start, true, gathers, **keys):
    """The error ratio, the result, and the keys of the last visit."""
    result = wmwi.run(recordings.as_job(folder, start, gathers), **keys)
    ratio = error_ratio(result.velocity, start.velocity, true.velocity)
    return ratio, result, read_run(folder / "out" / "result.h5").schedule[-1]


def test_clean_gathers_end_as_they_were_recorded(tmp_path):
    ratio, result, keys = inverted(tmp_path, *recordings.nodes())
    assert ratio < 0.55 and result.verdict.answer == "fits" and not result.notes
    assert (keys["amplitudes"], keys["gardner"], keys["station_factors"]) == (
        "recorded",
        False,
        False,
    )
    spectrum = np.exp(-2j * np.pi * np.outer(result.frequencies, recordings.TIMES))
    wavelet = recordings.INTERVAL * spectrum @ recordings.ricker(recordings.TIMES)
    assert abs(np.median(result.signatures / wavelet[:, None], axis=1) - 1).max() < 0.1


@pytest.mark.long
def test_normalised_traces(tmp_path):
    ratio, result, keys = inverted(tmp_path, *KINDS["normalised"]())
    assert ratio < 0.6 and result.verdict.answer == "fits" and keys["amplitudes"] == "trace"


def test_uneven_and_faulty_nodes_over_a_denser_seabed(tmp_path):
    ratio, result, keys = inverted(tmp_path, *KINDS["as recorded"]())
    assert ratio < 0.7 and result.verdict.answer == "fits"
    assert keys["gardner"] and keys["station_factors"]
    launching.wmwi("report", tmp_path / "out")
    for name in "report.html", "wmwi.log":
        text = (tmp_path / "out" / name).read_text()
        assert "(980.76923, 110) has reversed polarity" in text
        assert "(2019.2308, 110) is noisy" in text
        assert "station_factors = true, since" in text


@pytest.mark.long
def test_a_wave_that_no_model_gives_does_no_silent_harm(tmp_path):
    start, true, gathers = KINDS["interface wave"]()
    ratio, result, _ = inverted(tmp_path, start, true, gathers)
    assert ratio < 0.6 and "elastic waves" in str(result.verdict)
    stage = "frequencies = [4.0, 5.0, 6.0]\ncycles = 4\nback_off = false\nmu = 1e-4\nswap = true"
    listed = wmwi.run(recordings.as_job(tmp_path, start, gathers, stage), overwrite=True)
    assert error_ratio(listed.velocity, start.velocity, true.velocity) > 1
    assert listed.verdict.answer != "fits" and "damping" in str(listed.verdict)


@pytest.mark.long
def test_lossy_ground_between_wells(tmp_path):
    ratio, result, keys = inverted(tmp_path, *KINDS["crosshole"]())
    assert ratio < 0.45 and result.verdict.answer == "fits" and keys["robust"]


ON_RANKS = """
import pickle, sys, numpy as np, wmwi_mpi as wmwi
start, data, expected = pickle.load(open(sys.argv[1], "rb"))
found = wmwi.invert(start, data, wmwi.Stage(band=(2e9, 4e9), cycles=2)).velocity
print("difference", np.linalg.norm(found - expected) / np.linalg.norm(expected - start.velocity))
"""


@pytest.mark.long
def test_a_rod_between_distant_directional_antennas_on_one_rank_and_two(tmp_path):
    start, true, data = recordings.rod()
    result = wmwi.invert(start, data, wmwi.Stage(band=(2e9, 4e9), cycles=2))
    assert error_ratio(result.velocity, start.velocity, true.velocity) < 0.35
    assert result.verdict.answer == "fits" and "2 to 4 GHz" in str(result.verdict)
    (tmp_path / "case").write_bytes(pickle.dumps((start, data, result.velocity)))
    output = launching.python(ON_RANKS, tmp_path / "case", ranks=2)
    assert float(output.split("difference")[-1].split()[0]) < 0.02


@pytest.mark.parametrize(
    "kind", [k if k == "as recorded" else pytest.param(k, marks=pytest.mark.long) for k in KINDS]
)
def test_two_ranks_resume_a_band_and_end_where_one_does(kind, tmp_path):
    start, true, gathers = KINDS[kind]()
    _, whole, keys = inverted(tmp_path, start, true, gathers, changes=BRIEF)
    config = tmp_path / "job.toml"
    wmwi.run(config, changes=BRIEF, overwrite=True, callback=lambda r: len(r.history) == 6)
    launching.run([*patched(), "invert", config, "--resume", "--set", *BRIEF], ranks=2)
    resumed = read_run(tmp_path / "out" / "result.h5")
    assert resumed.schedule[-1] == keys
    assert difference(resumed.state.velocity, whole.velocity, start) < 0.03


@pytest.mark.long
def test_imported_spectra_give_the_schedule_and_the_model_of_their_gathers(tmp_path):
    start, true, gathers = KINDS["as recorded"]()
    _, direct, keys = inverted(tmp_path, start, true, gathers, changes=BRIEF)
    launching.wmwi("import", tmp_path / "job.toml", tmp_path / "spectra.h5")
    changes = [*BRIEF, "data.file=spectra.h5"]
    _, imported, same = inverted(tmp_path, start, true, gathers, changes=changes, overwrite=True)
    assert same == keys and difference(imported.velocity, direct.velocity, start) < 0.03


def test_classical_fwi_gets_the_same_help(tmp_path):
    changes = [*BRIEF, "inversion.method=fwi", "inversion.inner=5"]
    ratio, result, keys = inverted(tmp_path, *KINDS["as recorded"](), changes=changes)
    assert ratio < 0.8 and keys["station_factors"] and result.history[0]["damping"]


def test_the_config_s_keys_win_over_the_data(tmp_path):
    changes = [*BRIEF, "inversion.amplitudes=recorded", "inversion.damping=0", "inversion.inner=2"]
    inverted(tmp_path, *KINDS["normalised"](), changes=changes)
    schedule = read_run(tmp_path / "out" / "result.h5").schedule
    assert {(visit["amplitudes"], visit["damping"]) for visit in schedule} == {("recorded", 0)}
