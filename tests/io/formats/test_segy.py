import struct

import numpy as np
import pytest
import segyio
from gathers import write_traces
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.segy import TraceFile

RAMP = np.arange(60.0).reshape(3, 20)
LONGER = np.arange(120.0).reshape(6, 20)
SIGNED, UNSIGNED = [1, 2, 3, 5, 6, 7, 8, 9], [10, 11, 12, 15, 16]


@given(
    format=st.sampled_from(SIGNED + UNSIGNED),
    order=st.sampled_from("<>"),
    shape=st.tuples(st.integers(1, 5), st.integers(1, 300)),
    texts=st.integers(0, 2),
    extensions=st.integers(0, 2),
    suffix=st.sampled_from([".sgy", ".SEGY", ".dat"]),
)
def test_any_encoding_is_read_back(
    tmp_path_factory, format, order, shape, texts, extensions, suffix
):
    rng = np.random.default_rng(shape)
    traces = rng.integers(-100 if format in SIGNED else 0, 100, shape)
    x = rng.integers(-(2**31) + 1, 2**31, shape[0])
    path = tmp_path_factory.mktemp("segy") / f"a{suffix}"
    encoding = {"order": order, "format": format, "texts": [b"x"] * texts, "extensions": extensions}
    file = TraceFile(write_traces(path, traces, 0.04, {73: x, 71: -10}, revision=2, **encoding))
    assert (file.count, file.samples, file.interval) == (*shape, 0.04)
    assert np.array_equal(file.traces(), traces)
    assert np.array_equal(file.traces(1, 3), traces[1:3])
    assert np.array_equal(file.header(73, 4), x)
    assert (file.header(71, 2) == -10).all()
    assert file.text.startswith("C 1 SYNTHETIC GATHERS\n")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [50, 8, 2048, 257, 1028, 40000])
def test_the_byte_order_of_su_is_found(tmp_path, order, samples):
    """Swapped, 2048 is 8, which also divides the file; 257 and 1028 do not change."""
    traces = np.random.default_rng(0).normal(size=(31, samples)).astype("f4")
    path = write_traces(tmp_path / "a.SU", traces, 0.004, {1: np.arange(31) + 1}, order=order)
    file = TraceFile(path)
    assert np.array_equal(file.traces(), traces)
    assert (set(file.intervals), file.text) == ({0.004}, "")


def test_the_content_counts_for_more_than_the_suffix(tmp_path):
    su = write_traces(tmp_path / "a.su", RAMP, 0.004).rename(tmp_path / "su.segy")
    segy = write_traces(tmp_path / "a.sgy", RAMP, 0.004).rename(tmp_path / "segy.su")
    assert np.array_equal(TraceFile(su).traces(), RAMP)
    assert np.array_equal(TraceFile(segy).traces(), RAMP)


def test_ibm_floats_agree_with_segyio(tmp_path):
    rng = np.random.default_rng(1)
    traces = (rng.normal(size=(4, 100)) * 10 ** rng.uniform(-30, 30, (4, 100))).astype("f4")
    segyio.tools.from_array2D(str(tmp_path / "a.sgy"), traces.copy(), format=1)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as other:
        assert np.array_equal(TraceFile(tmp_path / "a.sgy").traces(), other.trace.raw[:])
    np.testing.assert_allclose(TraceFile(tmp_path / "a.sgy").traces(), traces, rtol=1e-6)


def test_ieee_samples_marked_as_ibm_are_doubted_once(tmp_path, caplog):
    traces = np.random.default_rng(0).normal(size=(3, 500))
    TraceFile(write_traces(tmp_path / "a.sgy", traces, 0.004, format=1)).traces()
    assert not caplog.records
    file = TraceFile(write_traces(tmp_path / "a.sgy", traces, 0.004, binary={3225: ("H", 1)}))
    file.traces(), file.traces()
    assert caplog.text.count("look like IEEE") == 1


def test_ibm_samples_marked_as_ieee_are_doubted_and_the_key_mends_them(tmp_path, caplog):
    traces = np.random.default_rng(0).normal(size=(3, 500))
    path = write_traces(tmp_path / "a.sgy", traces, 0.004, format=1, binary={3225: ("H", 5)})
    np.testing.assert_allclose(TraceFile(path, "ibm").traces(), traces, rtol=1e-5)
    assert not caplog.records
    TraceFile(path).traces()
    assert 'sample_format = "ibm"' in caplog.text


@pytest.mark.parametrize("size", [2**16, 2**19, 2**21])
def test_ibm_samples_that_are_not_normalised_are_not_doubted(tmp_path, caplog, size):
    counts = np.random.default_rng(0).normal(0, size, (3, 500)).astype(int)
    words = ((counts < 0) * 2**31 + 0x46000000 + abs(counts)).astype("u4")
    path = write_traces(tmp_path / "a.sgy", words, 0.004, format=10, binary={3225: ("H", 1)})
    assert np.array_equal(TraceFile(path).traces(), counts)
    assert not caplog.records


def test_integers_follow_their_weighting_factor(tmp_path):
    path = write_traces(tmp_path / "a.sgy", RAMP, 0.004, {167: [0, 1, 3]}, format=3)
    assert np.array_equal(TraceFile(path).traces(), RAMP / [[1], [2], [8]])


END = "((SEG: EndText))"
QUIRKS = {
    "open count, ASCII": {"texts": [b"a", END.encode()], "binary": {3505: ("h", -1)}},
    "open count, EBCDIC": {"texts": [END.encode("cp037")], "binary": {3505: ("h", -1)}},
    "stale trace length": {"headers": {115: 1500}},
    "stale trace length that divides the file": {"headers": {115: 100}},
    "stale binary length": {"binary": {3221: ("H", 1500)}},
    "stale binary length that divides the file": {"binary": {3221: ("H", 180)}},
    "no binary length or interval": {"binary": {3217: ("H", 0), 3221: ("H", 0)}},
    "no trace length or interval": {"headers": {115: 0, 117: 0}},
    "leftovers in revision 0": {"revision": 0, "binary": {3505: ("h", 77), 3507: ("I", 9)}},
    "EBCDIC blanks in revision 0": {"binary": {3261: ("340s", b"\x40" * 340)}},
    "ASCII blanks in revision 0": {"binary": {3261: ("340s", b" " * 340)}},
    "revision 2.1": {
        "revision": 2,
        "extensions": 1,
        "binary": {3502: ("B", 1), 3507: ("H", 1), 3509: ("H", 3)},
    },
    "stated first trace": {
        "revision": 2,
        "texts": [b"a"],
        "binary": {3505: ("h", 0), 3521: ("Q", 6800)},
    },
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_quirks_of_headers(tmp_path, quirk):
    file = TraceFile(write_traces(tmp_path / "a.sgy", LONGER, 0.004, **QUIRKS[quirk]))
    assert np.array_equal(file.traces(), LONGER)
    assert (file.interval or file.intervals[0]) == 0.004


@pytest.mark.parametrize("trailers", [1, -1])
def test_revision_2_has_long_fine_traces_and_a_trailer(tmp_path, trailers):
    traces = np.arange(140000.0).reshape(2, -1)
    binary = {3269: ("I", 70000), 3273: ("d", 0.05), 3513: ("Q", 2), 3529: ("i", trailers)}
    path = write_traces(tmp_path / "a.sgy", traces, 0, revision=2, binary=binary)
    path.write_bytes(path.read_bytes() + b" " * 3200)
    assert np.array_equal(TraceFile(path).traces(), traces)
    assert TraceFile(path).interval == pytest.approx(5e-8)


@pytest.mark.parametrize("name", ["cut.sgy", "cut.su"])
@pytest.mark.parametrize("lost", [1, 100, 900, 10**6])
def test_a_truncated_file_is_refused_by_name(tmp_path, name, lost):
    path = write_traces(tmp_path / name, RAMP, 0.004)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        TraceFile(path)


@pytest.mark.parametrize(
    "binary",
    [
        {3269: ("I", 2**32 - 1)},
        {3513: ("Q", 2**60)},
        {3521: ("Q", 2**64 - 1)},
        {3505: ("h", 32767)},
        {3505: ("h", -1)},
        {3507: ("I", 2**31)},
        {3225: ("H", 4)},
    ],
)
def test_absurd_headers_are_refused_by_name(tmp_path, binary):
    with pytest.raises(InputError, match=r"odd\.sgy"):
        TraceFile(write_traces(tmp_path / "odd.sgy", RAMP, 0.004, revision=2, binary=binary))


@given(
    lengths=st.lists(st.sampled_from([15, 20, 100, 180]), min_size=2, max_size=9),
    suffix=st.sampled_from([".sgy", ".su"]),
    order=st.sampled_from("<>"),
)
def test_each_trace_may_have_its_own_length(tmp_path_factory, lengths, suffix, order):
    """Two traces of 20 samples take as many bytes as one of 100."""
    path, parts = tmp_path_factory.getbasetemp() / f"ragged{suffix}", []
    for number, length in enumerate(lengths):
        content = write_traces(path, [number + np.arange(length)], 0.004, order=order).read_bytes()
        parts.append(content[-240 - 4 * length :] if number else content)
    path.write_bytes(b"".join(parts))
    file = TraceFile(path)
    assert file.lengths.tolist() == lengths
    for number, length in enumerate(lengths):
        assert np.array_equal(file.read(np.array([number]))[0], number + np.arange(length))


def test_a_file_that_is_missing_or_shrinks_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.sgy does not exist"):
        TraceFile(tmp_path / "a.sgy")
    file = TraceFile(write_traces(tmp_path / "a.sgy", RAMP, 0.004))
    file.path.write_bytes(struct.pack("4000x"))
    with pytest.raises(InputError, match=r"a\.sgy: it shrank"):
        file.traces()


@pytest.mark.parametrize(
    "name",
    [
        "Format1lsb",
        "Format2msb",
        "Format5lsb",
        "Format6msb",
        "Format8msb",
        "delay-scalar",
        "f3",
        "f3-lsb",
        "multi-text",
        "marmousi2_vp_fullwavepy",
        "small",
        "small-lsb",
        "stanzas-known-count",
    ],
)
def test_public_files_agree_with_segyio(public_data, name):
    path = public_data / "formats" / f"{name}.sgy"
    file = TraceFile(path)
    endian = "little" if "lsb" in name else "big"
    with segyio.open(path, ignore_geometry=True, endian=endian) as other:
        assert np.array_equal(file.traces(), other.trace.raw[:].reshape(other.tracecount, -1))
        for byte, size in [(9, 4), (71, 2), (73, 4), (109, 2), (189, 4)]:
            assert np.array_equal(file.header(byte, size), other.attributes(byte)[:])


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("small.su", "small.sgy"),
        ("small-lsb.su", "small.sgy"),
        ("rotated-small-rev2.sgy", "small.sgy"),
        ("stanzas-unknown-count.sgy", "stanzas-known-count.sgy"),
    ],
)
def test_other_public_files_agree_with_their_twins(public_data, name, twin):
    traces, expected = (TraceFile(public_data / "formats" / n).traces() for n in (name, twin))
    np.testing.assert_allclose(np.sort(traces, axis=0), np.sort(expected, axis=0), rtol=1e-6)
