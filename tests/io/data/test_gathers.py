"""Shot gathers, saved in each ordinary way, against NumPy's FFT and the positions written."""

import logging
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import segyio
from gathers import survey_headers, write_gathers, write_traces
from hypothesis import given
from hypothesis import strategies as st
from recorded import read_data

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.job.recorded_data import Recording
from wmwi_mpi.survey.grid import Grid

DT = 0.004
GRID = Grid((101, 101), (20.0, 20.0), (0.0, 0.0))
CUBE = Grid((101, 101, 101), (20.0,) * 3, (0.0,) * 3)


@dataclass
class Survey:
    traces: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray

    def write(self, path, **options):
        return write_gathers(path, self.traces, DT, self.sources, self.receivers, **options)

    @property
    def headers(self):
        return survey_headers(self.sources, self.receivers)

    @property
    def frequencies(self):
        return np.fft.rfftfreq(self.traces.shape[-1], DT)[[7, 12, 24]]

    @property
    def spectra(self):
        return np.moveaxis(DT * np.fft.rfft(self.traces)[..., [7, 12, 24]], -1, 0)

    def read(self, path, grid=GRID, **keys):
        settings = DataSettings(file=path.name, **keys)
        return read_data(settings, path.parent, self.frequencies, grid)

    def check(self, data):
        assert data.fixed_spread and data.live.all()
        np.testing.assert_allclose(data.sources, self.sources, atol=0.02)
        np.testing.assert_allclose(data.receivers, self.receivers, atol=0.02)
        np.testing.assert_allclose(data.values, self.spectra, atol=1e-4 * abs(self.spectra).max())


def small_survey():
    traces = np.random.default_rng(0).normal(size=(3, 5, 64)).astype("f4")
    traces[..., :10] = 0
    sources = np.array([[250.0, 1600], [500, 1600], [1750, 1600]])
    return Survey(traces, sources, np.column_stack([100 + 400 * np.arange(5.0), np.full(5, 100)]))


@pytest.fixture
def small():
    return small_survey()


@pytest.fixture(scope="module", params=["small", "disc"])
def survey(request):
    if request.param == "small":
        return small_survey()
    path = request.getfixturevalue("public_data") / "shots" / "disc_transmission.segy"
    with segyio.open(path, ignore_geometry=True) as file:
        traces = file.trace.raw[:].reshape(7, 181, -1)
    sources = np.column_stack([np.linspace(250, 1750, 7), np.full(7, 1600)])
    disc = Survey(
        traces, sources, np.column_stack([np.linspace(100, 1900, 181), np.full(181, 100)])
    )
    disc.check(disc.read(path))
    return disc


WAYS = {
    "little-endian": {"order": "<"},
    "IBM": {"format": 1},
    "IBM little-endian": {"format": 1, "order": "<"},
    "doubles": {"format": 6},
    "revision 0": {"revision": 0},
    "revision 2": {"revision": 2, "extensions": 2, "texts": [b"note"]},
    "scalar 0": {"scalar": 0},
    "scalar 10": {"scalar": 10},
    "scalar -1000": {"scalar": -1000},
    "positive depths": {"headers": {45: 160000, 41: 10000}},
    "source depth field": {"headers": {45: 0, 49: 160000}},
    "negative source depth field": {"headers": {45: 0, 49: -160000}},
    "depth in both fields": {"headers": {49: 160000}},
    "source below a sunken surface": {"headers": {45: -60000, 49: 100000}},
    "water depths": {"headers": {45: 0, 41: 0, 61: 160000, 65: 10000}},
    "bathymetry beside the depths": {"headers": {61: 190000, 65: 190000}},
    "scalars that differ": {"headers": {69: 100, 45: -16, 41: -1}},
    "constant y": {"headers": {77: 5000, 85: 5000}},
    "depth in y as well": {"headers": {45: 0, 49: 160000, 77: 160000, 41: 10000, 85: 10000}},
    "revision 2's receiver depth": {
        "headers": {41: 0},
        "revision": 2,
        "extensions": 1,
        "doubles": {41: 100.0},
    },
    "no record numbers": {"headers": {9: 0}},
    "lengths called degrees": {"headers": {89: 3}},
}


@pytest.mark.parametrize("way", WAYS)
def test_ways_of_saving_segy(survey, tmp_path, way):
    survey.check(survey.read(survey.write(tmp_path / "a.SGY", **WAYS[way])))


@pytest.mark.parametrize("order", "<>")
def test_su(survey, tmp_path, order):
    survey.check(survey.read(survey.write(tmp_path / "a.su", order=order)))


@pytest.mark.parametrize("format", [2, 3, 7])
def test_integer_samples(survey, tmp_path, format):
    counts = np.rint(survey.traces * (30000 / abs(survey.traces).max()))
    survey = Survey(counts, survey.sources, survey.receivers)
    survey.check(survey.read(survey.write(tmp_path / "a.sgy", format=format)))


def test_feet(survey, tmp_path):
    feet = Survey(survey.traces, survey.sources / 0.3048, survey.receivers / 0.3048)
    survey.check(survey.read(feet.write(tmp_path / "a.sgy", feet=True)))
    survey.check(survey.read(feet.write(tmp_path / "a.su"), length_unit="ft"))
    survey.check(survey.read(survey.write(tmp_path / "b.sgy", feet=True), length_unit="m"))


@pytest.mark.parametrize("headers", [{109: 40}, {109: 400, 215: -10}, {109: 4, 215: 10}])
def test_a_recording_delay(survey, tmp_path, headers):
    late = Survey(survey.traces[..., 10:], survey.sources, survey.receivers)
    survey.check(survey.read(late.write(tmp_path / "a.sgy", headers=headers)))


def test_recording_before_the_shot(small, tmp_path):
    early = Survey(np.pad(small.traces, [(0, 0), (0, 0), (5, 0)]), small.sources, small.receivers)
    small.check(small.read(early.write(tmp_path / "a.sgy", headers={109: -20, 215: 77})))


@pytest.mark.parametrize("numbered", ["shots", "traces", "receivers", "pairs of receivers"])
def test_any_trace_order(survey, tmp_path, numbered):
    headers = survey.headers
    order = np.random.default_rng(1).permutation(len(headers[9]))
    numbers = {"shots": headers[9], "traces": order, "receivers": headers[13]}
    headers[9] = numbers.get(numbered, (headers[13] - 1) // 3)
    traces = survey.traces.reshape(len(order), -1)[order]
    shuffled = {byte: values[order] for byte, values in headers.items()}
    survey.check(survey.read(write_traces(tmp_path / "a.sgy", traces, DT, shuffled)))


def test_a_file_for_each_shot(survey, tmp_path):
    folder = tmp_path / "line [1]"
    (folder / "shots").mkdir(parents=True)
    names = [f"shots/s{9 - shot}.SGY" for shot in range(len(survey.sources))]
    for shot, name in enumerate(names):
        padded = np.pad(survey.traces[[shot]], [(0, 0), (0, 0), (0, shot)])
        write_gathers(folder / name, padded, DT, survey.sources[[shot]], survey.receivers)
    for file in [names, "shots/*.SGY", "shots", "shots/s?.SGY", f"{tmp_path}/*/shots/*"]:
        survey.check(read_data(DataSettings(file=file), folder, survey.frequencies, GRID))


def on_map(survey, azimuth, origin=(431000.0, 6712000.0)):
    direction = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    points = [
        np.column_stack([origin + p[:, :1] * direction, p[:, 1]])
        for p in (survey.sources, survey.receivers)
    ]
    return Survey(survey.traces, *points), [origin, tuple(origin + 500 * direction)]


@pytest.mark.parametrize("azimuth", [0, 37, 90, 200])
def test_map_coordinates_on_a_given_line(survey, tmp_path, azimuth):
    mapped, line = on_map(survey, azimuth)
    survey.check(survey.read(mapped.write(tmp_path / "a.sgy"), line=line))


@pytest.mark.parametrize("azimuth", [0, 37, 90, 120, 340])
def test_map_coordinates_start_at_the_models_edge(small, tmp_path, azimuth, caplog):
    grid = Grid(GRID.shape, GRID.spacing, (100.0, 0.0))
    small.check(small.read(on_map(small, azimuth)[0].write(tmp_path / "a.sgy"), grid))
    assert "set data.line" in caplog.text


@pytest.mark.parametrize("azimuth", [0, 90, 90.1])
def test_a_line_along_an_axis_keeps_its_coordinate(small, tmp_path, azimuth):
    origin = (0.0, 6712000.0) if azimuth else (431000.0, 0.0)
    small.check(small.read(on_map(small, azimuth, origin)[0].write(tmp_path / "a.sgy")))


def test_three_dimensions(small, tmp_path):
    sources = np.insert(small.sources, 1, [300, 1500, 700], axis=1)
    receivers = np.insert(small.receivers, 1, [1900, 100, 800, 0, 1000], axis=1)
    areal = Survey(small.traces, sources, receivers)
    areal.check(areal.read(areal.write(tmp_path / "a.sgy"), CUBE))
    with pytest.raises(InputError, match=r"a\.sgy.*no line"):
        areal.read(tmp_path / "a.sgy")
    # With x northwards, y points west.
    turned = [p[:, [1, 0, 2]] * [-1, 1, 1] + [5000, 7000, 0] for p in (sources, receivers)]
    path = Survey(small.traces, *turned).write(tmp_path / "b.sgy")
    areal.check(areal.read(path, CUBE, line=[[5000, 7000], [5000, 7001]]))


def test_remapped_bytes(small, tmp_path):
    standard = small.headers
    moved = {181: standard[73], 185: standard[81], 215: 10000, 73: 7, 81: 7, 41: -5}
    headers = {"source_x": 181, "receiver_x": 185, "receiver_depth": [215, 2]}
    small.check(small.read(small.write(tmp_path / "a.sgy", headers=moved), headers=headers))


def test_revision_2_positions_in_double_precision(small, tmp_path):
    doubles = {97: small.headers[73] / 100, 33: -100.0}
    path = small.write(
        tmp_path / "a.sgy", headers={73: 1, 41: 1}, revision=2, extensions=1, doubles=doubles
    )
    small.check(small.read(path))


def test_receivers_from_offsets_and_settings_in_place_of_headers(small, tmp_path):
    offsets = (small.headers[81] - small.headers[73]) / 100
    path = small.write(tmp_path / "a.su", headers={81: 0, 37: offsets, 41: 0, 45: 0, 117: 0})
    small.check(small.read(path, source_depth=1600, receiver_depth=100, sample_interval=DT))


@pytest.mark.parametrize("source_x", [0.0, 800.0])
def test_receivers_down_a_well_at_the_origin(small, tmp_path, source_x):
    well = Survey(small.traces[:1], np.array([[source_x, 5.0]]), small.receivers[:, ::-1] * [0, 1])
    well.check(well.read(well.write(tmp_path / "a.sgy", headers={37: np.arange(5)})))


def test_receivers_from_offsets_over_hills(small, tmp_path):
    small.receivers[:, 1] += [0, 30, 5, 80, 20]
    offsets = (small.headers[81] - small.headers[73]) / 100
    small.check(small.read(small.write(tmp_path / "a.sgy", headers={81: 0, 37: offsets})))


def test_a_walkaway_with_slant_offsets_is_still_a_well(small, tmp_path):
    small.sources[:, 1] = 5
    well = Survey(small.traces, small.sources, small.receivers[:, ::-1] * [0, 1])
    offsets = np.linalg.norm(well.sources[:, None] - well.receivers, axis=-1).ravel()
    well.check(well.read(well.write(tmp_path / "a.sgy", headers={37: offsets})))


def test_a_crosswell_survey_with_its_depths_in_y(small, tmp_path, caplog):
    sources = np.column_stack([np.full(3, 100), [200, 400, 600]])
    wells = Survey(small.traces, sources, np.column_stack([np.full(5, 500), 100 * np.arange(1, 6)]))
    source, receiver = -wells.headers[45], -wells.headers[41]
    headers = {45: 0, 49: source, 77: source, 41: receiver, 85: receiver}
    wells.check(wells.read(wells.write(tmp_path / "a.su", headers=headers)))
    assert not caplog.text


HILLS = {41: np.tile([10000, 10300, 10100, 10800, 10200], 3)}


@pytest.mark.parametrize(
    ("headers", "keys", "words"),
    [
        (HILLS, {}, "set data.datum"),
        (HILLS, {"datum": 200}, None),
        (HILLS, {"headers": {"receiver_depth": 41}}, None),
        ({71: -3}, {}, "bytes 71–72 is -3"),
        ({69: 3}, {}, "bytes 69–70 is 3"),
        ({29: 12}, {}, None),
        ({29: 12}, {"component": "pressure"}, "data.component overrules"),
        ({29: 11}, {}, None),
        ({}, {"time_convention": "exp(+iwt)"}, "time_convention has no effect"),
    ],
)
def test_what_may_be_misread_gets_one_warning(small, tmp_path, caplog, headers, keys, words):
    small.read(small.write(tmp_path / "a.sgy", headers=headers), **keys)
    assert [words in message for message in caplog.messages] == [True] * bool(words)


def test_true_elevations(small, tmp_path):
    land = small.write(tmp_path / "a.sgy", headers={45: 20000, 49: 1500, 41: 19000})
    data = small.read(land, datum=250)
    assert (data.sources[0, 1], data.receivers[0, 1]) == (65, 60)
    data = small.read(land)  # shot holes show that the values are heights
    assert (data.sources[0, 1], data.receivers[0, 1]) == (-185, -190)
    above = Grid((11, 101), (20.0, 20.0), (0.0, -200.0))
    data = small.read(small.write(tmp_path / "b.sgy", headers={45: 20000, 41: 19000}), above)
    assert (data.sources[0, 1], data.receivers[0, 1]) == (-200, -190)


def test_the_log_says_what_was_read_and_assumed(small, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    headers = {45: 0, 49: 600, 41: 0, 109: 8, 117: 2000}
    small.read(small.write(tmp_path / "a.sgy", headers=headers, feet=True))
    for words in [
        "feet",
        "0.008 s after",
        "byte 49",
        "data.receiver_depth",
        "0.002 s by the trace",
    ]:
        assert words in caplog.text


def test_dead_and_bad_traces_are_dropped_and_counted(small, tmp_path, caplog):
    expected = small.spectra
    small.traces[0, 1], small.traces[1, 2, 30], small.traces[2, 0, 30] = 0, np.nan, np.inf
    headers = small.headers
    headers[29][4], headers[81][4] = 2, -999999
    data = small.read(small.write(tmp_path / "a.sgy", headers=headers))
    assert data.fixed_spread
    assert np.argwhere(~data.live).tolist() == [[0, 1], [0, 4], [1, 2], [2, 0]]
    np.testing.assert_allclose(data.values, expected * data.live, atol=1e-7)
    assert "dropped 1 traces marked dead" in caplog.text
    assert "dropped 3 traces that are all zero or not finite" in caplog.text


def test_only_the_hydrophones_of_several_components(small, tmp_path):
    traces = np.concatenate([small.traces, 1 + small.traces], axis=1)
    both = Survey(traces, small.sources, np.tile(small.receivers, (2, 1)))
    kinds = np.tile(np.repeat([11, 12], 5), 3)
    small.check(small.read(both.write(tmp_path / "a.sgy", headers={29: kinds})))
    with pytest.raises(InputError, match="several components"):
        small.read(both.write(tmp_path / "a.sgy", headers={29: kinds + 2}))


def test_a_shot_fired_twice_is_two_shots_and_a_repeated_trace_is_averaged(small, tmp_path):
    small.sources[1] = small.sources[0]
    small.check(small.read(small.write(tmp_path / "a.sgy")))
    small.check(small.read(small.write(tmp_path / "a.sgy", headers={9: 0})))
    small.receivers[1] = small.receivers[0]
    data = small.read(small.write(tmp_path / "a.sgy"))
    np.testing.assert_allclose(data.values[..., 0], small.spectra[..., :2].mean(axis=2), atol=1e-7)


@given(seed=st.integers(0, 2**32), shots=st.integers(1, 5), channels=st.integers(2, 6))
def test_each_trace_of_a_moving_spread_keeps_its_place(tmp_path_factory, seed, shots, channels):
    rng = np.random.default_rng(seed)
    sources = np.column_stack([500 + 25.0 * np.arange(shots), np.full(shots, 6)])
    receivers = sources[:, None] + np.outer(np.arange(channels), [-25, 0]) + [-100, 4]
    streamer = Survey(rng.normal(size=(shots, channels, 50)), sources, receivers)
    streamer.traces[rng.random((shots, channels)) < 0.2] = 0
    streamer.traces[:, 0, 0] = 1
    order = rng.permutation(shots * channels)
    headers = {byte: values[order] for byte, values in streamer.headers.items()}
    path = tmp_path_factory.mktemp("streamer") / "a.sgy"
    write_traces(path, streamer.traces.reshape(-1, 50)[order], DT, headers, format=6)
    data = streamer.read(path)
    live = streamer.traces.any(axis=-1)[:, ::-1]
    assert np.array_equal(data.sources, sources)
    assert data.channels.shape[1] <= channels
    assert np.array_equal(data.receivers[data.channels[data.live]], receivers[:, ::-1][live])
    np.testing.assert_allclose(data.values[:, data.live], streamer.spectra[..., ::-1][:, live])


def test_spectra_between_the_bins_of_an_fft(small, tmp_path):
    times = DT * np.arange(200)
    small.traces = np.broadcast_to(np.exp(-(((times - 0.3) / 0.03) ** 2)), (3, 5, 200))
    small.write(tmp_path / "a.sgy")
    frequencies = np.array([np.pi, 7.77])
    data = read_data(DataSettings(file="a.sgy"), tmp_path, frequencies, None)
    omega = 2 * np.pi * frequencies
    exact = 0.03 * np.sqrt(np.pi) * np.exp(-((0.015 * omega) ** 2) - 0.3j * omega)
    np.testing.assert_allclose(data.values[:, 1, 2], exact, rtol=1e-6)


def test_the_amplitude_spectrum(small, tmp_path):
    small.traces[0, 0] = 0
    small.write(tmp_path / "a.sgy")
    frequencies, amplitude = Recording(DataSettings(file="a.sgy"), tmp_path).amplitude_spectrum()
    np.testing.assert_allclose(frequencies, np.arange(33) / (64 * DT))
    expected = DT * abs(np.fft.rfft(small.traces)).sum(axis=(0, 1)) / 14
    np.testing.assert_allclose(amplitude, expected, rtol=1e-5)


def test_memory_does_not_grow_with_the_samples(small, tmp_path):
    peaks = []
    for channels in (40, 400):
        receivers = np.column_stack([np.arange(channels), np.ones(channels)])
        traces = np.ones((3, channels, 4000), "f4")
        path = write_gathers(tmp_path / "a.sgy", traces, DT, small.sources, receivers)
        tracemalloc.start()
        small.read(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.15 * path.stat().st_size


@pytest.mark.parametrize(
    ("headers", "keys", "message"),
    [
        ({81: 0}, {}, "no receiver coordinates"),
        ({73: 0}, {}, "no source coordinates"),
        ({73: 0, 81: 0}, {}, "no source or receiver coordinates"),
        ({73: 5, 81: 9}, {}, "the same source and the same receiver"),
        ({73: np.arange(15), 81: np.arange(15)}, {}, "stacked section"),
        ({29: 2}, {}, "every trace as dead"),
        ({89: 2}, {}, "longitude and latitude"),
        ({117: 0}, {}, "set data.sample_interval"),
        ({}, {"sample_interval": 0.1}, "Nyquist"),
        ({}, {"offsets": [1, 2]}, "no trace lies within"),
        ({}, {"mute_before": 300}, "in seconds"),
    ],
)
def test_what_is_missing_is_named(small, tmp_path, headers, keys, message):
    with pytest.raises(InputError, match=rf"a\.su.*{message}"):
        small.read(small.write(tmp_path / "a.su", headers=headers), **keys)


def test_gathers_need_frequencies_and_a_file(small, tmp_path):
    small.write(tmp_path / "a.sgy")
    with pytest.raises(InputError, match="say which are wanted"):
        read_data(DataSettings(file="a.sgy"), tmp_path, None, None)
    with pytest.raises(InputError, match=r"b\*\.sgy: no such data file"):
        small.read(tmp_path / "b*.sgy")


def test_public_field_data(public_data):
    data = read_data(DataSettings(file="shots/viking_small.segy"), public_data, [10], None)
    assert data.sources.tolist() == [[3237, 6], [3262, 6], [3287, 6], [3312, 6]]
    assert data.receivers.tolist() == [[25 * n, 10] for n in range(123)]
    assert data.channels.tolist() == [list(range(shot, shot + 120)) for shot in range(4)]
    assert data.live.all()


def test_public_off_grid_receivers(public_data):
    data = read_data(DataSettings(file="shots/judi_two_shots.segy"), public_data, [10], None)
    assert data.sources.tolist() == [[100, 20], [1100, 20]]
    expected = np.column_stack([np.linspace(50, 1150, 120), np.full(120, 50)])
    np.testing.assert_allclose(data.receivers, expected, atol=1e-3)
    assert data.fixed_spread


def test_public_files_with_no_survey_say_what_they_lack(public_data):
    paths = [p for p in (public_data / "formats").iterdir() if p.suffix in (".sgy", ".su", ".mat")]
    assert len(paths) > 15
    for path in paths:
        with pytest.raises(InputError, match=f"{path.name}: no usable survey"):
            read_data(DataSettings(file=str(path)), Path(), [10], None)
