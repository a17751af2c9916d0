"""Gathers whose headers mislead or contradict each other, and gathers in other formats."""

import bz2
import gzip
import lzma
import pickle
import re
import struct
import tarfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from gathers import survey_headers, write_traces
from hypothesis import given
from hypothesis import strategies as st
from recorded import read_data

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats import obspy_file
from wmwi_mpi.planning.checks import check_points
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model

GRID = Grid((26, 61), (20.0, 20.0), (0.0, 0.0))
SOURCES = np.array([[200.0, 10], [500, 10], [800, 10]])
RECEIVERS = np.column_stack([np.arange(0.0, 1101, 100), np.full(12, 20)])
HEADERS = survey_headers(SOURCES, RECEIVERS, 1)
SHOT, SX, RX = HEADERS[9], HEADERS[73], HEADERS[81]
ARRIVALS, WIDTH, OMEGA = 0.15 + abs(RX - SX) / 2000, 0.02, 12 * np.pi
EXACT = (
    -1j
    * OMEGA
    * WIDTH**2
    * np.sqrt(2 * np.pi)
    * np.exp(-((OMEGA * WIDTH) ** 2) / 2 - 1j * OMEGA * ARRIVALS)
)


def pulses(dt=0.004, samples=200, delay=0.0):
    lag = (np.add(delay, dt * np.arange(samples)) - ARRIVALS[:, None]) / WIDTH
    return lag * np.exp(-(lag**2) / 2)


def write(path, changes=None, rows=np.s_[:], traces=None, dt=0.004, **encoding):
    headers = {k: np.broadcast_to(v, 36)[rows] for k, v in (HEADERS | (changes or {})).items()}
    return write_traces(
        path, (pulses(dt) if traces is None else traces)[rows], dt, headers, **encoding
    )


def read(path, grid=GRID, **keys):
    return read_data(DataSettings(file=str(path), **keys), path.parent, [6.0], grid)


def check(data, sources=SOURCES, receivers=RECEIVERS):
    np.testing.assert_allclose(data.sources, sources, atol=0.03)
    np.testing.assert_allclose(data.receivers, receivers, atol=0.03)
    np.testing.assert_allclose(data.values[0, data.live], EXACT[data.live.ravel()], rtol=1e-4)


@pytest.mark.parametrize("name", ["a.su", "a.sgy"])
def test_shots_of_different_intervals_and_lengths_in_one_file(tmp_path, name, caplog):
    parts = [
        write(
            tmp_path / (name if shot == 1 else "b.su"), None, shot == SHOT, pulses(dt, samples), dt
        ).read_bytes()
        for shot, dt, samples in [(1, 0.004, 250), (2, 0.002, 400), (3, 0.005, 250)]
    ]
    (tmp_path / name).write_bytes(b"".join(parts))
    check(read(tmp_path / name))
    assert not caplog.records


@given(seed=st.integers(0, 99), numbered=st.booleans())
def test_rounding_splits_no_shot_or_receiver(tmp_path_factory, seed, numbered):
    noise = np.random.default_rng(seed).integers(-2, 3, (2, 36))
    changes = {9: SHOT * numbered, 71: -100, 73: 100 * SX + noise[0], 81: 100 * RX + noise[1]}
    check(read(write(tmp_path_factory.getbasetemp() / "rounded.sgy", changes)))


def test_shots_a_metre_apart_stay_apart(tmp_path):
    data = read(write(tmp_path / "a.sgy", {9: 0, 71: -10, 73: 5 * SHOT}))
    assert data.sources[:, 0].tolist() == [0.5, 1, 1.5]


@pytest.mark.parametrize("how", ["marked", "zero", "nan"])
def test_a_dropped_trace_steers_nothing(tmp_path, how):
    bad, traces = np.isin(np.arange(36), [0, 17]), pulses()
    traces[bad] *= {"marked": 1, "zero": 0, "nan": np.nan}[how]
    mapped = {
        73: 512000 + 0.8 * SX,
        77: 6123000 + 0.6 * SX,
        81: 512000 + 0.8 * RX,
        85: 6123000 + 0.6 * RX,
    }
    junk = {
        29: 2 if how == "marked" else 12,
        41: 900,
        71: -3,
        73: 0,
        77: 0,
        81: 0,
        85: 0,
        117: 32000,
    }
    clean = HEADERS | mapped | {117: 4000}
    changes = {byte: np.where(bad, junk[byte], clean[byte]) for byte in junk}
    data = read(write(tmp_path / "a.su", changes, traces=traces))
    assert np.array_equal(data.live.ravel(), ~bad)
    check(data)


def test_a_stray_beyond_the_offsets_steers_nothing(tmp_path):
    north = np.where(np.arange(36) == 5, 0, 6123000)
    check(read(write(tmp_path / "a.sgy", {77: 6123000, 85: north}), offsets=[0, 2000]))


def as_floats(values):
    return values.astype("f4").view("i4")


MISSCALED = {
    "a scalar on whole metres": ({71: -10}, {"coordinate_scalar": 1}),
    "a missing scalar": ({73: 100 * SX, 81: 100 * RX}, {"coordinate_scalar": -100}),
    "an exponent": ({71: -3, 73: 1000 * SX, 81: 1000 * RX}, {"coordinate_scalar": 0.001}),
    "feet": (
        {73: SX / 0.3048 * 100, 81: RX / 0.3048 * 100, 71: -100},
        {"coordinate_scalar": 0.003048},
    ),
    "floats": (
        {73: as_floats(SX), 81: as_floats(RX)},
        {"headers": {"source_x": [73, "float32"], "receiver_x": [81, "float32"]}},
    ),
}


@pytest.mark.parametrize("fault", MISSCALED)
def test_a_wrong_scale_is_refused_and_a_key_mends_it(tmp_path, fault):
    changes, keys = MISSCALED[fault]
    path = write(tmp_path / "a.sgy", changes | {37: RX - SX})
    with pytest.raises(InputError, match=f"a.sgy.*data.{next(iter(keys))}"):
        read(path)
    check(read(path, **keys))


@pytest.mark.parametrize("grid", [GRID, None])
def test_degrees_that_no_header_contradicts(tmp_path, grid):
    changes = {71: -10000, 73: SX / 9 - 1069000, 81: RX / 9 - 1069000, 77: 341000, 85: 341000}
    with pytest.raises(InputError, match="degrees of longitude"):
        read(write(tmp_path / "a.sgy", changes), grid)


def test_a_shrunk_survey_with_no_offsets_is_doubted(tmp_path, caplog):
    read(write(tmp_path / "a.sgy", {71: -10}))
    assert "only 110 m across" in caplog.text


@pytest.mark.parametrize("grid", [GRID, None])
def test_offsets_that_are_scaled_as_the_coordinates_are(tmp_path, grid, caplog):
    changes = {71: -1000, 73: 1000 * SX, 81: 1000 * RX, 37: 1000 * (RX - SX)}
    check(read(write(tmp_path / "a.sgy", changes), grid))
    assert not caplog.records


def test_keys_override_the_elevations_scalar_the_format_and_the_delay(tmp_path):
    encoding = {"order": "<", "binary": {3225: ("H", 0)}, "traces": pulses(delay=-0.1, samples=250)}
    path = write(tmp_path / "a.sgy", {45: -1000, 41: -2000, 109: 100}, **encoding)
    with pytest.raises(InputError, match="set sample_format"):
        read(path)
    check(read(path, sample_format="float32", elevation_scalar=-100, delay=-0.1))


def test_wells_whose_z_is_written_as_y(tmp_path):
    path = write(
        tmp_path / "a.su", {41: 0, 45: 0, 73: 100, 81: 180, 77: 500 - SX / 5, 85: 500 - RX / 5}
    )
    with pytest.raises(InputError, match=r"source_depth = 77.*datum"):
        read(path)
    data = read(path, headers={"source_depth": 77, "receiver_depth": 85}, datum=500)
    check(data, np.c_[[100] * 3, SOURCES[:, 0] / 5], np.c_[[180] * 12, RECEIVERS[:, 0] / 5])


def test_land_is_told_to_set_the_datum(tmp_path, caplog):
    path, model = (
        write(tmp_path / "a.sgy", {45: 340, 49: 10, 41: 320}),
        Model(np.full(GRID.shape, 2e3), 20),
    )
    with pytest.raises(InputError, match=r"set data\.datum"):
        check_points(model, read(path))
    check(read(path, datum=340))
    read(write(tmp_path / "flat.sgy", {45: 320, 41: 320}))
    assert "set data.datum" in caplog.text


@pytest.mark.parametrize(
    "heading",
    [
        "sx,selev,sdepth,gx,gelev",
        "Source East,Source Elevation (m asl),Source Depth,Rec X,Rec Height [m]",
        "sx,s_masl,sdepth,gx,gz (m a.s.l.)",
    ],
)
def test_elevations_in_a_geometry_table(tmp_path, heading):
    rows = [f"{s:g},347,7,{r:g},330" for s, r in zip(SX, RX, strict=True)]
    rows[4] = "nan,nan,nan,nan,nan"
    (tmp_path / "a.csv").write_text("\n".join([heading, *rows]))
    path = write(tmp_path / "a.sgy", {29: 1 + (np.arange(36) == 4), 41: 0, 45: 0})
    check(read(path, geometry="a.csv", datum=350))


def test_a_folder_of_packed_shots_with_no_known_suffix(tmp_path):
    (tmp_path / "su").mkdir()
    (tmp_path / "su" / "README").write_text("Three shots")
    for shot, packer in enumerate([gzip, bz2, lzma], 1):
        content = write(tmp_path / "a.su", rows=shot == SHOT).read_bytes()
        (tmp_path / "su" / f"p.su.shot{shot}").write_bytes(packer.compress(content))
    check(read(tmp_path / "su"))
    (tmp_path / "su" / "p.su.shot1").write_bytes(gzip.compress(content)[:-20])
    with pytest.raises(InputError, match="shot1 cannot be read as gzip"):
        read(tmp_path / "su")


def test_formats_that_are_not_read_are_named(tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(write(tmp_path / "a.sgy"), "a.sgy")
    (tmp_path / "a.segd").write_bytes(b"\x00\x01\x80\x58".ljust(5000, b"\0"))
    (tmp_path / "a.dat").write_bytes(b"\x55\x3a\x01\x00".ljust(5000, b"\0"))
    monkeypatch.setattr(obspy_file, "find_spec", lambda name: None)
    for name, words in [("a.tgz", "tar archive"), ("a.segd", "SEG-D"), ("a.dat", "SEG-2.*install")]:
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            read(tmp_path / name)


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_traces_that_keep_calendar_time(tmp_path, kind):
    obspy = pytest.importorskip("obspy")
    (tmp_path / "shots [1]").mkdir()
    late = 0.004 * (np.arange(36) % 3)
    for number, trace in enumerate(pulses(delay=late[:, None]).astype("f4")):
        stats = {
            "delta": 0.004,
            "starttime": obspy.UTCDateTime(1e9 + 60 * SHOT[number] + late[number]),
        }
        obspy.Trace(trace, stats).write(str(tmp_path / "shots [1]" / str(number)), kind)
    np.savetxt(tmp_path / "a.txt", np.column_stack([SX, 0 * SX + 10, RX, 0 * RX + 20]))
    with pytest.raises(InputError, match=r"data\.geometry"):
        read(tmp_path / "shots [1]")
    check(read(tmp_path / "shots [1]", geometry="a.txt"))


def test_a_pickled_stream_is_never_opened(tmp_path, monkeypatch):
    obspy = pytest.importorskip("obspy")
    obspy.Stream([obspy.Trace(np.ones(2000))]).write(str(tmp_path / "a.dat"), "PICKLE")
    opened = []
    monkeypatch.setattr(pickle, "load", lambda *args, **keys: opened.append(args))
    with pytest.raises(InputError, match=r"a\.dat"):
        read(tmp_path / "a.dat")
    assert not opened


def test_a_field_record_in_seg2(public_data, caplog):
    pytest.importorskip("obspy")
    path = public_data / "formats/refraction.seg2"
    data = read_data(DataSettings(file=str(path)), Path(), [41.0], None)
    assert (data.sources.tolist(), data.receivers[:, 0].tolist()) == ([[14, 0]], list(range(60)))
    assert "data.delay = -0.2" in caplog.text
    last = np.frombuffer(path.read_bytes()[-4 * 4096 :], "<f4")
    expected = 0.00025 * last @ np.exp(-82j * np.pi * (0.00025 * np.arange(4096) - 0.2))
    assert data.values[0, 0, -1] == pytest.approx(expected, rel=0.05)


def write_seg2(path, shot, unit, metre):
    def strings(**keys):
        texts = [f"{key} {value}\0".encode() for key, value in keys.items()]
        block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + bytes(2)
        return block + bytes(-len(block) % 4)

    blocks = []
    for trace in np.flatnonzero(shot == SHOT):
        text = strings(
            SAMPLE_INTERVAL=0.004,
            DELAY=-0.1,
            SOURCE_LOCATION=f"{SX[trace] * metre} 0 {340 * metre}",
            RECEIVER_LOCATION=f"{RX[trace] * metre} 0 {330 * metre}",
        )
        head = struct.pack("<HHIIB", 0x4422, 32 + len(text), 1000, 250, 4).ljust(32, b"\0")
        blocks.append(head + text + pulses(0.004, 250, -0.1)[trace].astype("<f4").tobytes())
    head = struct.pack("<4H6B", 0x3A55, 1, 48, 12, 1, 0, 0, 1, 10, 0).ljust(32, b"\0")
    text = strings(UNITS=unit)
    starts = 80 + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + starts.astype("<u4").tobytes() + text + b"".join(blocks))


@pytest.mark.parametrize(("unit", "metre"), [("METERS", 1), ("FEET", 1 / 0.3048)])
def test_a_folder_of_seg2_records_on_land(tmp_path, caplog, unit, metre):
    pytest.importorskip("obspy")
    for shot in (1, 2, 3):
        write_seg2(tmp_path / f"100{shot}.dat", shot, unit, metre)
    check(read(tmp_path, datum=350))
    assert not caplog.records


CONTRADICTED = {
    "one shot against its offsets": (
        {37: RX - SX, 71: np.where(SHOT == 2, -10, 1)},
        {},
        "trace 13, has 50 m by them and 500 m",
        {"coordinate_scalar": 1},
    ),
    "one shot against the others": (
        {71: np.where(SHOT == 2, -10, 1)},
        {},
        "different scalars",
        {"coordinate_scalar": 1},
    ),
    "metres flagged as feet": ({}, {"feet": True}, "data.length_unit", {"length_unit": "m"}),
    "milliseconds": (
        {117: 4},
        {"binary": {3217: ("H", 4)}},
        "not in microseconds",
        {"sample_interval": 0.004},
    ),
    "depths with no scalar": (
        {69: 0, 71: -10, 73: 10 * SX, 81: 10 * RX, 45: -100, 41: -200},
        {},
        "data.elevation_scalar to -10",
        {"elevation_scalar": -10},
    ),
    "below the sea bed": ({41: -200, 65: 50}, {}, "the water", {"receiver_depth": 20}),
}


@pytest.mark.parametrize("fault", CONTRADICTED)
def test_headers_that_contradict_each_other(tmp_path, caplog, fault):
    changes, encoding, words, keys = CONTRADICTED[fault]
    path = write(tmp_path / "a.sgy", changes, **encoding)
    read(path)
    assert words in caplog.text
    caplog.clear()
    check(read(path, **keys))
    assert words not in caplog.text


def test_scalars_may_differ_between_shots(tmp_path, caplog):
    tenths = np.where(SHOT == 2, 10, 1)
    check(read(write(tmp_path / "a.sgy", {71: -tenths, 73: tenths * SX, 81: tenths * RX})))
    assert not caplog.records


@pytest.mark.parametrize("marked", [1, 2, 5])
@pytest.mark.parametrize(("code", "name"), [(1, "ibm"), (2, "int32"), (5, "float32")])
def test_samples_of_four_bytes_are_told_apart(tmp_path, caplog, marked, code, name):
    traces = 1e5 * pulses() + np.random.default_rng(0).normal(0, 300, (36, 200))
    path = write(tmp_path / "a.sgy", traces=traces, format=code, binary={3225: ("H", marked)})
    with suppress(InputError):  # as IEEE floats, negative integers are not finite
        read(path)
    assert re.findall(r'sample_format = "(\w+)"', caplog.text) == [name] * (marked != code)


def test_one_rounded_trace_makes_no_new_shot_or_receiver(tmp_path):
    odd = np.arange(36) == 5
    check(read(write(tmp_path / "a.sgy", {9: 0, 71: -100, 73: 100 * SX + odd, 81: 100 * RX + odd})))


def test_a_source_that_wanders_splits_only_its_own_record(tmp_path, caplog):
    wander = np.arange(36) % 2 * np.where(SHOT == 2, 500, 40)
    data = read(write(tmp_path / "a.sgy", {71: -100, 73: 100 * SX + wander, 81: 100 * RX}))
    assert data.sources[:, 0].tolist() == [200.2, 500, 505, 800.2]
    assert "(the first is 2) the source moves by up to 5 m" in caplog.text
