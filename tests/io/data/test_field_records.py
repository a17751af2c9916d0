"""Records as they come from the field: components, gains, clipping, gaps and repeated blows."""

import io
import struct
from dataclasses import replace

import numpy as np
import pytest
import segyio
from gathers import survey_headers, write_traces
from hypothesis import given
from hypothesis import strategies as st
from recorded import read_data

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.data.gathers.segy_export import write_gathers
from wmwi_mpi.planning.checks import check_points
from wmwi_mpi.processing import clipping
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model

obspy = pytest.importorskip("obspy")

DT, HERTZ = 0.0005, 40.0
TIMES, X = DT * np.arange(500), 2.0 * np.arange(12)


def blow(source=-2.0, late=0.04, x=X):
    offsets = abs(x - source)[:, None]
    squares = (HERTZ * np.pi * (TIMES - late - offsets / 500)) ** 2
    return (1 - 2 * squares) * np.exp(-squares) / (1 + offsets)


def spectra(traces, delay=0.0, dt=DT):
    return dt * traces @ np.exp(-2j * np.pi * HERTZ * (delay + dt * np.arange(traces.shape[-1])))


def read(path, **keys):
    return read_data(DataSettings(file=str(path), **keys), path.parent, [HERTZ], None)


def holds(data, traces, **timing):
    np.testing.assert_allclose(data.values[0].ravel(), spectra(traces, **timing).ravel(), rtol=1e-4)


def seg2(path, traces, source=-2.0, x=X, each=None, **keywords):
    """`each` holds keywords with a value for every trace."""

    def strings(pairs):
        texts = [f"{key} {value}\0".encode() for key, value in pairs.items()]
        block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + bytes(2)
        return block + bytes(-len(block) % 4)

    blocks, count = [], len(traces)
    for n, trace in enumerate(traces):
        own = {"SAMPLE_INTERVAL": DT, "SOURCE_LOCATION": source, "RECEIVER_LOCATION": x[n]}
        text = strings(own | keywords | {key: values[n] for key, values in (each or {}).items()})
        head = struct.pack("<HHIIB19x", 0x4422, 32 + len(text), 4 * len(trace), len(trace), 4)
        blocks.append(head + text + trace.astype("<f4").tobytes())
    head = struct.pack("<4H6B18x", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0)
    text = strings(keywords)
    starts = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + starts.astype("<u4").tobytes() + text + b"".join(blocks))
    return path


def segy(path, traces, changes=None, x=X, **encoding):
    headers = survey_headers([[-2.0, 0]], np.c_[x, 0 * x])
    return write_traces(path, traces, DT, headers | (changes or {}), **encoding)


def stream(traces, start=0.0, channel="DPZ", **stats):
    header = {"delta": DT, "channel": channel, "starttime": obspy.UTCDateTime(1e9 + start)} | stats
    return obspy.Stream(
        [obspy.Trace(t.astype("f4"), header | {"station": f"R{n}"}) for n, t in enumerate(traces)]
    )


def table(folder, sources=(-2.0,), x=X):
    np.savetxt(folder / "g.txt", [(source, 0, each, 0) for source in sources for each in x])
    return "g.txt"


SHARES = {"pressure": 3.0, "vertical": 1.0, "inline": -0.7, "crossline": 0.1}
LABELS = {
    "SEG-Y": [11, 12, 14, 13],
    "rotated": [11, 15, 17, 16],
    "REGISTRATION_DIRECTION": [None, "Z", "X", "Y"],
    "RECEIVER": ["HYDROPHONE", "VERTICAL_GEOPHONE 1", "SV_HORIZONTAL_GEOPHONE", "SH_HORIZONTAL"],
    "MSEED": ["GDH", "DPZ", "DPR", "DPT"],
}


@pytest.mark.parametrize("way", LABELS)
@pytest.mark.parametrize("first", [0, 1])
def test_one_component_is_read(tmp_path, way, first):
    first = first or int(LABELS[way][0] is None)
    names, labels, path = list(SHARES)[first:], LABELS[way][first:], tmp_path / "a.dat"
    traces, keys = np.vstack([SHARES[name] * blow() for name in names]), {}
    x, each = np.tile(X, len(names)), np.repeat(labels, len(X))
    if way == "MSEED":
        parts = [stream(SHARES[n] * blow(), channel=c) for n, c in zip(names, labels, strict=True)]
        sum(parts, obspy.Stream()).write(path, "MSEED")
        keys["geometry"] = table(tmp_path, x=x)
    elif way.isupper() and way != "SEG-Y":
        seg2(path, traces, x=x, each={way: each})
    else:
        segy(path, traces, {29: each}, x)
    for wanted in [None, *names]:
        data = read(path, component=wanted, **keys)
        assert data.component == (wanted or names[0])
        holds(data, SHARES[data.component] * blow())


def test_channels_that_are_only_numbered_are_no_components(tmp_path):
    for n, trace in enumerate(stream(blow())):
        trace.stats.channel = f"CH{n}"
        trace.write(str(tmp_path / f"{n}.sac"), "SAC")
    holds(read(tmp_path / "*.sac", geometry=table(tmp_path)), blow())


def test_raw_and_rotated_components_are_not_mixed(tmp_path):
    codes = {29: np.repeat([15, 12], 12)}
    holds(read(segy(tmp_path / "a.sgy", np.r_[2 * blow(), blow()], codes, np.r_[X, X])), blow())


@pytest.mark.parametrize("code", [-1, 0, 6, 30, "TEST_DATA", "DEAD"])
def test_auxiliary_traces_are_left_out(tmp_path, caplog, code):
    traces, x = np.vstack([50 * np.sin(300 * TIMES), blow()]), np.r_[99, X]
    if isinstance(code, str):
        seg2(tmp_path / "a", traces, x=x, each={"TRACE_TYPE": [code] + 12 * ["SEISMIC_DATA"]})
    else:
        segy(tmp_path / "a", traces, {29: [code] + 12 * [1]}, x)
    holds(read(tmp_path / "a"), blow())
    assert "dropped 1 traces" in caplog.text


def test_upward_motion_is_positive(tmp_path):
    holds(read(segy(tmp_path / "a.sgy", -blow(), {29: 12}, binary={3257: ("H", 1)})), blow())
    holds(read(segy(tmp_path / "a.sgy", blow(), {29: 12}, binary={3257: ("H", 2)})), blow())
    signs = np.resize([1, -1], 12)
    holds(read(seg2(tmp_path / "a.dat", signs[:, None] * blow(), each={"POLARITY": signs})), blow())
    for n, trace in enumerate(stream(signs[:, None] * blow())):
        trace.stats.sac = {"cmpinc": 90 - 90 * signs[n]}
        trace.write(str(tmp_path / f"{n}.sac"), "SAC")
    holds(read(tmp_path / "*.sac", geometry=table(tmp_path)), blow())


@pytest.mark.parametrize(
    ("changes", "keys", "kinds"),
    [
        ({}, {}, ("pressure", "explosion")),
        ({}, {"component": "vertical"}, ("vertical", "force")),
        ({29: 12, 45: 9900, 41: 10000 + 50 * X}, {"datum": 120}, ("vertical", "force")),
        ({29: 12, 49: 300}, {}, ("vertical", "explosion")),
        ({29: 12, 45: -600, 41: -9000}, {}, ("vertical", "explosion")),
        ({29: 12, 45: -600, 41: -100 * X, 81: 900}, {}, ("vertical", "explosion")),
        ({29: 12, 45: -600, 217: 1 << 16}, {}, ("vertical", "force")),
        ({29: 14}, {"source_kind": "explosion"}, ("inline", "explosion")),
    ],
    ids=["plain", "key", "hill", "shot hole", "sea bed", "wells", "vibrator", "dynamite"],
)
def test_the_kinds_come_from_keys_headers_or_the_geometry(tmp_path, changes, keys, kinds):
    write_data(tmp_path / "a.h5", read(segy(tmp_path / "a.sgy", blow(), changes), **keys))
    data = read(tmp_path / "a.h5")
    assert (data.component, data.source_kind) == kinds


def test_arrays_in_memory_may_state_their_kinds(tmp_path):
    arrays = {"sources": [[0, 5]], "receivers": [[9, 0]], "frequencies": [3], "data": [[[1j]]]}
    data = read_data(DataSettings(file=arrays | {"component": "inline"}), tmp_path, None, None)
    assert (data.component, data.source_kind) == ("inline", "explosion")
    with pytest.raises(InputError, match="component is 'up'; give one of pressure, vertical"):
        read_data(DataSettings(file=arrays | {"component": "up"}), tmp_path, None, None)


@given(z=st.tuples(*4 * [st.integers(-90, 90)]), datum=st.sampled_from([None, 50.0]))
def test_exported_gathers_come_back_where_they_were(tmp_path_factory, z, datum):
    path, traces = tmp_path_factory.getbasetemp() / "a.sgy", np.array([blow()[:2], blow()[2:4]])
    survey = Data.blank(1.0, np.c_[[0, 90], z[:2]], np.c_[[30, 60], z[2:]])
    survey = replace(survey, component="vertical", source_kind="force" if datum else "explosion")
    write_gathers(path, survey, traces, DT, datum or 0)
    data = read(path, datum=datum)
    for name in ("sources", "receivers", "component", "source_kind"):
        assert np.array_equal(getattr(data, name), getattr(survey, name))


def test_the_transduction_constant_counts_with_its_unit(tmp_path, caplog):
    powers = np.arange(12) % 3
    traces = blow() / (4 * 10.0 ** powers[:, None])
    holds(read(segy(tmp_path / "a.sgy", traces, {205: 4, 209: (powers << 16) + 1})), blow())
    assert "transduction" not in caplog.text
    holds(read(segy(tmp_path / "a.sgy", blow(), {205: 1000 + X})), blow())
    assert "transduction" in caplog.text


def test_intervals_that_are_no_whole_microseconds(tmp_path):
    dt, extension = 1 / 48_000, {"revision": 2, "extensions": 1, "doubles": {145: 1e6 / 48_000}}
    holds(read(segy(tmp_path / "a.sgy", blow(), **extension)), blow(), dt=dt)
    for n, trace in enumerate(stream(blow(), delta=dt)):
        trace.write(str(tmp_path / f"{n}.sac"), "SAC")
    holds(read(tmp_path / "*.sac", geometry=table(tmp_path)), blow(), dt=dt)


def test_the_scale_of_sac_is_named_and_not_applied(tmp_path, caplog):
    for n, trace in enumerate(stream(blow())):
        trace.stats.calib = 1 + n
        trace.write(str(tmp_path / f"{n}.sac"), "SAC")
    holds(read(tmp_path / "*.sac", geometry=table(tmp_path)), blow())
    assert "SCALE differs" in caplog.text


@pytest.mark.parametrize("date", ["06/27/2019", "2019-06-27", "27 juin 2019"])
def test_seg2_in_any_locale(tmp_path, caplog, date):
    keywords = {"ACQUISITION_DATE": date, "ACQUISITION_TIME": "25:00", "SAMPLE_INTERVAL": "0,0005"}
    holds(read(seg2(tmp_path / "a.dat", blow(), DELAY="", **keywords)), blow())
    assert not caplog.records


@pytest.mark.parametrize(
    "keywords",
    [
        {"SOURCE_LOCATION": "-2.0, 0.0, 0.0"},
        {"SOURCE_LOCATION": "-2,0,0"},
        {"SOURCE_LOCATION": "-2,0 m", "DELAY": "0.0 s"},
        {"DESCALING_FACTOR": 0, "SHOT_SEQUENCE_NUMBER": "12A"},
    ],
)
def test_seg2_numbers_as_recorders_write_them(tmp_path, keywords):
    holds(data := read(seg2(tmp_path / "a.dat", blow(), **keywords)), blow())
    assert data.sources.tolist() == [[-2, 0]]


@pytest.mark.parametrize("directions", ["INLINE CROSSLINE VERTICAL", "H1 H2 UP", "+X +Y +Z"])
def test_seg2_directions_in_words(tmp_path, directions):
    traces = (blow()[:, None] * [[1], [2], [3]]).reshape(36, -1)
    each = {"REGISTRATION_DIRECTION": 12 * directions.split()}
    path = seg2(tmp_path / "a.dat", traces, x=X.repeat(3), each=each)
    for factor, component in enumerate(["inline", "crossline", "vertical"], 1):
        holds(read(path, component=component), factor * blow())


def test_instrument_gains_that_differ_are_named(tmp_path, caplog):
    holds(read(segy(tmp_path / "a.sgy", blow(), {121: 12 * (np.arange(12) % 2)})), blow())
    assert "instrument gain (bytes 121–122) differs" in caplog.text


@pytest.mark.parametrize("stated", ["FEET", "METERS"])
@pytest.mark.parametrize("unit", ["ft", "m"])
def test_the_length_unit_replaces_that_of_seg2(tmp_path, stated, unit):
    data = read(seg2(tmp_path / "a.dat", blow(), UNITS=stated), length_unit=unit)
    np.testing.assert_allclose(data.receivers[:, 0], X * {"ft": 0.3048, "m": 1}[unit])


@pytest.mark.parametrize(("late", "delay"), [(0.06, -0.05), (0.02, 0.05)])
def test_a_survey_has_one_sign_of_delay(tmp_path, late, delay):
    sources = [-20, -1, 42]
    for source in sources:
        seg2(tmp_path / f"{source}.dat", blow(source, late), source, DELAY=0.05)
    holds(read(tmp_path), np.array([blow(source, late) for source in sources]), delay=delay)


@pytest.mark.parametrize("way", ["SEG-2", "numbered alike", "SEG-Y", "MSEED", "SAC"])
def test_repeated_blows_stay_apart(tmp_path, way):
    blows, keys, folder = np.array([blow(), blow(late=0.048)]), {}, tmp_path / "shots"
    folder.mkdir()
    for n, traces in enumerate(blows):
        if way in ("SEG-2", "numbered alike"):
            seg2(folder / f"{n}.dat", traces, SHOT_SEQUENCE_NUMBER=int(way != "SEG-2"))
        elif way == "SEG-Y":
            segy(folder / f"{n}.sgy", traces)
        else:
            keys["geometry"] = table(tmp_path, [-2, -2])
            for trace in stream(traces, 30 * n):
                trace.write(str(folder / f"{n}{trace.id}"), way)
    holds(read(folder, **keys), blows)


def test_excluded_shots_may_lie_outside_the_model(tmp_path):
    for source in (-30, 1, 21, 60):
        seg2(tmp_path / f"{source}.dat", blow(source), source)
    model = Model(np.full((9, 21), 500.0), 1.1)
    settings = DataSettings(file=".", exclude_shots=[1, [60, 0]], exclude_receivers=[3])
    data = read_data(settings, tmp_path, [HERTZ], model.grid)
    check_points(model, data)
    assert data.live.sum(axis=1).tolist() == [0, 11, 11, 0]
    assert data.sources[1:3, 0].tolist() == [1, 21] and data.receivers[:, 0].tolist() == list(X)


def test_a_crooked_line_with_no_heights(tmp_path):
    y = 1.5 * np.cos(2 * np.pi * X / 22)
    places = {"RECEIVER_LOCATION": [f"{east} {north}" for east, north in zip(X, y, strict=True)]}
    data = read(seg2(tmp_path / "a.dat", blow(), "-2 0", each=places))
    np.testing.assert_allclose(data.receivers[:, 0], X, atol=0.1)
    holds(data, blow())


@given(pause=st.sampled_from([0, 0.26, 60]), gap=st.integers(-5, 10), cut=st.integers(300, 450))
def test_miniseed_keeps_its_order_and_is_joined_at_gaps(tmp_path_factory, pause, gap, cut):
    folder = tmp_path_factory.getbasetemp()
    shots = stream(blow(-2)) + stream(blow(30), pause)
    rest = shots[15].slice(shots[15].stats.starttime + DT * (cut + gap)).copy()
    shots[15].data = shots[15].data[:cut]
    shots.insert(16, rest)
    shots.write(folder / "a.mseed", "MSEED", reclen=512)
    data = read(folder / "a.mseed", geometry=table(folder, [-2, 30]))
    holds(data, np.array([blow(-2), blow(30)]))


@pytest.mark.parametrize("kind", ["SEG-2", "MSEED"])
def test_a_truncated_file_is_named(tmp_path, caplog, kind):
    path = seg2(tmp_path / "a", blow())
    if kind == "MSEED":
        stream(blow()).write(path, kind, reclen=512)
    path.write_bytes(path.read_bytes()[:-400])
    read(path, geometry=table(tmp_path))
    assert "copy it again" in caplog.text


@pytest.mark.filterwarnings("ignore:File will be written with more than one")
def test_miniseed_with_late_records_and_a_recorders_log(tmp_path):
    traces = stream(blow())
    broken, start = traces[3], traces[3].stats.starttime
    traces.traces[3:4] = [broken.slice(start + 403 * DT), broken.slice(None, start + 399 * DT)]
    note = np.frombuffer(b"GPS locked", "S1").copy()
    traces += obspy.Trace(note, {"channel": "LOG", "sampling_rate": 0})
    traces.write(str(tmp_path / "a.mseed"), "MSEED")
    holds(read(tmp_path / "a.mseed", geometry=table(tmp_path)), blow())


def records(traces):
    traces.write(file := io.BytesIO(), "MSEED", reclen=512)
    return file.getvalue()


def note(rate):
    return records(
        obspy.Trace(np.array(list("GPS"), "S1"), {"channel": "LOG", "sampling_rate": rate})
    )


ODD_RECORDS = {
    "sent twice": lambda content: content + content[:1024],
    "with no samples": lambda content: content[:30] + bytes(2) + content[32:512] + content,
    "at 99 o'clock": lambda content: content + content[:24] + b"c" + content[25:512],
    "of text with a rate": lambda content: content + note(1),
}


@pytest.mark.parametrize("odd", ODD_RECORDS)
def test_odd_miniseed_records_are_stepped_over(tmp_path, odd):
    content = records(stream(blow(-2)) + stream(blow(30), 60))
    (path := tmp_path / "a.mseed").write_bytes(ODD_RECORDS[odd](content))
    holds(read(path, geometry=table(tmp_path, [-2, 30])), np.array([blow(-2), blow(30)]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: note(0), "only a recorder's log"),
        (lambda: b"MS\x03" + bytes(600), "miniSEED 3, which is not read"),
        (lambda: (c := records(stream(blow())))[:532] + b"zz" + c[534:], "R0..DPZ has a record"),
        (lambda: bytes(100) + records(stream(blow())), "miniSEED, but ObsPy cannot read it"),
        (lambda: records(stream(blow()) + stream(blow(30), 500 * DT)), "no pause between them"),
    ],
)
def test_miniseed_is_refused_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "a.mseed").write_bytes(content())
    with pytest.raises(InputError, match=cause):
        read(path, geometry=table(tmp_path, [-2, 30]))


def test_miniseed_that_is_cut_short_is_named(tmp_path, caplog):
    stream(blow()).write(str(path := tmp_path / "a.mseed"), "MSEED", reclen=512)
    path.write_bytes(path.read_bytes()[:-1024])
    read(path, geometry=table(tmp_path))
    assert "its last trace is short" in caplog.text


def test_a_long_gap_and_a_damaged_record_are_named(tmp_path, caplog):
    shot, path = stream(blow()), tmp_path / "a.mseed"
    for trace in shot:
        trace.data = np.rint(1e6 * trace.data).astype("i4")
    shot += shot[5].slice(shot[5].stats.starttime + 0.2).copy()
    shot[5].data = shot[5].data[:100]
    shot.write(path, "MSEED", encoding="STEIM1", reclen=512)
    content = bytearray(path.read_bytes())
    content[struct.unpack_from(">H", content, 44)[0] + 20] ^= 0x40
    path.write_bytes(content)
    assert read(path, geometry=table(tmp_path)).live.sum() == 11
    assert "R5..DPZ has a gap of 300 samples" in caplog.text and "integrity" in caplog.text


@pytest.mark.parametrize("ripple", [0, 0.003])
@pytest.mark.parametrize("normalised", [False, True])
def test_clipped_traces_are_left_out(tmp_path, caplog, ripple, normalised):
    limit = 0.09 * (1 + ripple * np.random.default_rng(0).uniform(-1, 1, 500))
    x = np.r_[0, 1, 14 + X]
    traces = blow(x=x).clip(-limit, limit)
    traces /= abs(traces).max(axis=1, keepdims=True) if normalised else 1
    path = segy(tmp_path / "a.sgy", traces, x=x)
    assert read(path).live[0].tolist() == 2 * [False] + 12 * [True]
    assert "2 traces are clipped" in caplog.text
    holds(read(path, keep_clipped=True), traces)


@given(seed=st.integers(0, 999), width=st.floats(0.01, 0.5), counts=st.sampled_from([5, 200, 1e6]))
def test_smooth_traces_are_not_taken_for_clipped(seed, width, counts):
    random = np.random.default_rng(seed)
    band = np.exp(-((np.fft.rfftfreq(400) / width) ** 2))
    traces = np.fft.irfft(band * np.fft.rfft(random.normal(size=(100, 400))))
    traces = np.rint(counts * traces / abs(traces).max(axis=1, keepdims=True))
    assert not clipping.clipped(*clipping.measure(traces)).any()


def test_coarse_samples_that_hit_one_limit_are_clipped(public_data):
    with segyio.open(public_data / "surveys/nodes_acoustic.segy", ignore_geometry=True) as file:
        traces = file.trace.raw[:].astype(float)
    assert not clipping.clipped(*clipping.measure(traces)).any()
    peaks = abs(traces).max(axis=1)
    limit = peaks.max() / 1.5
    found = clipping.clipped(*clipping.measure(traces.clip(-limit, limit)))
    assert found[peaks > limit].all() and not found[peaks < 0.95 * limit].any()


def test_a_rolled_hammer_line(public_data):
    data = read(public_data / "folders/hillside/*.dat")
    assert (data.component, data.source_kind) == ("vertical", "force")
    assert data.sources[:, 0].tolist() == [*(-2.5 + 30 * np.arange(8)), 221]
    assert data.receivers[:, 0].tolist() == list(range(0, 240, 5))
    assert data.channels[:, 0].tolist() == [0] * 3 + [12] * 3 + [24] * 3
    assert not data.live[data.offsets < 3].any() and data.live[data.offsets > 8].all()
