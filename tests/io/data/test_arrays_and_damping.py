"""Gathers as arrays, damped spectra, references, and traces that are left out by hand."""

import logging
from pathlib import Path

import h5py
import numpy as np
import pytest
from gathers import write_gathers
from recorded import read_data
from scipy.io import savemat

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.survey.frequency import damped

DT, WIDTH = 0.002, 0.02
SOURCES = np.array([[100.0, 5], [300, 5], [500, 5]])
RECEIVERS = np.array([[x, 10.0] for x in range(0, 700, 100)])
OFFSETS = np.linalg.norm(RECEIVERS - SOURCES[:, None], axis=-1)
ARRIVALS = 0.3 + OFFSETS / 2000
FREQUENCIES = [7.3, damped(7.3, 4), damped(11, 9)]


def pulses(delay=0.0):
    lag = (delay + DT * np.arange(500) - ARRIVALS[..., None]) / WIDTH
    return lag * np.exp(-(lag**2) / 2)


def exact():
    """The Laplace transform of those derivatives of a Gaussian."""
    s = 2j * np.pi * np.array(FREQUENCIES)[:, None, None]
    return -s * WIDTH**2 * np.sqrt(2 * np.pi) * np.exp((s * WIDTH) ** 2 / 2 - s * ARRIVALS)


def arrays(**changes):
    plain = {"traces": pulses(), "sample_interval": DT, "sources": SOURCES, "receivers": RECEIVERS}
    return plain | changes


def read(file, frequencies=FREQUENCIES, **keys):
    file = str(file) if isinstance(file, Path) else file
    return read_data(DataSettings(file=file, **keys), Path(), frequencies, None)


@pytest.mark.parametrize("kind", ["memory", "npz", "mat", "h5", "sgy"])
def test_damped_spectra_count_time_from_the_shot(tmp_path, kind):
    given, file = arrays(traces=pulses(0.1), delay=0.1), tmp_path / f"a.{kind}"
    if kind == "npz":
        np.savez(file, **given)
    elif kind == "mat":
        savemat(file, {"survey": given | {"traces": given["traces"].T}})
    elif kind == "h5":
        with h5py.File(file, "w") as stored:
            stored.update(given)
    elif kind == "sgy":
        write_gathers(file, given["traces"], DT, SOURCES, RECEIVERS, headers={109: 100})
    data = read(given if kind == "memory" else file, correct_to_2d="direct")
    line_source = np.sqrt(1500 * OFFSETS / (1j * np.array(FREQUENCIES)[:, None, None]))
    np.testing.assert_allclose(data.values, exact() * line_source, rtol=1e-5)
    np.testing.assert_allclose(data.damping, [0, 4, 9])


@pytest.mark.parametrize("which", [np.s_[:], np.s_[1, 2]], ids=["all", "one"])
def test_a_dc_offset_does_not_leak(which, caplog):
    caplog.set_level(logging.INFO)
    traces = pulses()
    read(arrays(traces=traces))
    assert "DC" not in caplog.text
    traces[which] += np.random.default_rng(0).uniform(0.2, 3, (3, 7, 1))[which]
    before = traces.copy()
    np.testing.assert_allclose(read(arrays(traces=traces)).values, exact(), rtol=1e-5)
    assert "removed a DC offset" in caplog.text
    assert np.array_equal(traces, before)
    assert not np.allclose(read(arrays(traces=traces), remove_dc=False).values, exact(), 0.1, 0)


def test_field_radar_is_read_whatever_its_offset(public_data):
    path, wanted = public_data / "measured/crosshole_radar.npz", [damped(6e7, 2e7)]
    shifted = dict(np.load(path))
    shifted["traces"] = shifted["traces"] + 2048.0
    data = read(path, wanted)
    assert data.live.shape == (42, 46)
    np.testing.assert_allclose(read(shifted, wanted).values, data.values, rtol=1e-6)
    with pytest.raises(InputError, match=r"lack 2 GHz.*1\.02\d* GHz"):
        read(path, [2e9])


def test_the_data_file_keeps_damping_and_reference(tmp_path):
    data = read(arrays(), reference=arrays(traces=2 * pulses()))
    write_data(tmp_path / "a.h5", data)
    recording = Recording(DataSettings(file="a.h5"), tmp_path)
    np.testing.assert_allclose(recording.held, FREQUENCIES)
    assert recording.amplitude_spectrum()[0].tolist() == [7.3, 11]
    again = recording.read(FREQUENCIES[1:2], None)
    np.testing.assert_allclose([again.values, again.reference / 2], [exact()[1:2]] * 2)


def test_a_reference_is_matched_by_position():
    traces = 3 * pulses()[::-1, :0:-1]
    traces[0, 0] = 0
    other = arrays(traces=traces, sources=SOURCES[::-1] + 0.01, receivers=RECEIVERS[:0:-1])
    data = read(arrays(), reference=other)
    assert np.argwhere(~data.live).tolist() == [[0, 0], [1, 0], [2, 0], [2, 6]]
    np.testing.assert_allclose(data.reference[:, data.live], 3 * exact()[:, data.live])
    with pytest.raises(InputError, match=r"another geometry.*\(100, 5\)"):
        read(arrays(), reference=arrays(receivers=RECEIVERS + 20))


def test_a_measured_reference(public_data):
    folder = public_data / "measured"
    data = read(folder / "two_rods.npz", [2e9], reference=str(folder / "two_rods_empty.npz"))
    empty = np.load(folder / "two_rods_empty.npz")
    assert np.array_equal(data.live, empty["live"])
    assert np.array_equal(data.reference[0, data.live], empty["data"][1, data.live])


def test_shots_and_receivers_are_excluded_by_number_or_position():
    data = read(arrays(), exclude_shots=[2], exclude_receivers=[7, [100.2, 10]])
    assert np.array_equal(data.live, np.outer([1, 0, 1], [1, 0, 1, 1, 1, 1, 0]))


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"exclude_shots": [4]}, "shot 4, but there are 3"),
        ({}, {"exclude_shots": [0]}, "exclude_shots"),
        ({}, {"exclude_shots": [1, 2, 3]}, "leave no trace"),
        ({}, {"exclude_receivers": [[140, 10]]}, r"nearest is number 2, at \(100, 10\)"),
        ({}, {"datum": 3.0}, "cannot take data.datum"),
        ({"sample_interval": None}, {}, "need sample_interval"),
        ({"traces": pulses()[:, 1:]}, {}, "traces has shape"),
        ({"traces": pulses() + 0j}, {}, "must be real"),
        ({"live": np.zeros((3, 7))}, {}, "every trace is dead"),
    ],
)
def test_refusals(changes, keys, message):
    with pytest.raises(InputError, match=message):
        read(arrays(**changes), **keys)
