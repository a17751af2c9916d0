import numpy as np
import pytest
from gathers import write_traces
from hypothesis import given
from hypothesis import strategies as st
from recorded import read_data

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.geometry_table import read_geometry

NAMES = ["source_x", "source_z", "receiver_x", "receiver_z"]


@given(
    rows=st.lists(st.tuples(*[st.integers(-(10**8), 10**8)] * 4), min_size=1, max_size=6),
    order=st.permutations(range(4)),
    headings=st.sampled_from(
        [
            NAMES,
            ["SX", "sz", "GX", "rec_depth"],
            ["Source X (m)", "Shot depth [metres]", "rx", "rz"],
        ]
    ),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_columns_are_found_by_name(tmp_path_factory, rows, order, headings, dialect):
    delimiter, decimal = dialect
    values = np.array(rows) / 100
    lines = [["trace"] + [headings[i] for i in order]]
    lines += [["1"] + [f"{row[i]:.2f}".replace(".", decimal) for i in order] for row in values]
    path = tmp_path_factory.mktemp("table") / "geometry.csv"
    path.write_text("\r\n".join(map(delimiter.join, lines)), encoding="utf-8-sig")
    columns = read_geometry(path, len(rows))
    assert np.array_equal(np.column_stack([columns[name] for name in NAMES]), values)


def test_units_in_headings_and_columns_without_names(tmp_path):
    (tmp_path / "a.csv").write_text("sx (km),rx (ft)\n1.5,100\n")
    columns = read_geometry(tmp_path / "a.csv", 1)
    assert (columns["source_x"], columns["receiver_x"]) == (1500, 30.48)
    (tmp_path / "a.csv").write_text("1 2 3 4 5 6\n")
    columns = read_geometry(tmp_path / "a.csv", 1)
    assert (columns["source_y"], columns["receiver_z"]) == (2, 6)


@pytest.mark.parametrize(
    ("heading", "metres"),
    [
        ("receiver_z (mm)", 0.002),
        ("receiver_z (metre)", 2),
        ("Rec. depth [Centimeters]", 0.02),
        ("ReceiverZkm", 2000),
        ("gz_kilometres", 2000),
        ("receiver_z (fathoms)", None),
        ("receiver_z_error (m)", None),
    ],
)
def test_any_unit_of_length_in_a_heading(tmp_path, caplog, heading, metres):
    (tmp_path / "a.csv").write_text(f"sx,rx,{heading}\n0,1,2\n")
    assert read_geometry(tmp_path / "a.csv", 1).get("receiver_z") == metres
    assert ("give its unit" in caplog.text) == ("fathoms" in heading)


def test_a_row_of_units(tmp_path):
    (tmp_path / "a.csv").write_text("sx,rx,rz\nkilometres,-,mm\n1,2,3\n")
    columns = read_geometry(tmp_path / "a.csv", 1)
    assert [columns[name] for name in ("source_x", "receiver_x", "receiver_z")] == [1000, 2, 0.003]


def test_rows_follow_the_traces_through_numbered_files(tmp_path):
    for number, kinds in [(2, [1, 2, 1]), (10, [1, 1, 1])]:
        traces = np.outer(number + np.arange(3), [250, 0])
        write_traces(tmp_path / f"shot{number}.sgy", traces, 0.004, {29: kinds, 41: -8})
    rows = [f"{source},5,{receiver}" for source in (900, 100) for receiver in (10, 20, 30)]
    (tmp_path / "a.csv").write_text("\n".join(["source_x,source_z,receiver_x", *rows]))
    data = read_data(DataSettings(file="shot*.sgy", geometry="a.csv"), tmp_path, [5], None)
    assert data.sources.tolist() == [[100, 5], [900, 5]]
    assert data.receivers.tolist() == [[10, 8], [20, 8], [30, 8]]
    np.testing.assert_allclose(data.values[0], [[10, 11, 12], [2, 0, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sx,rx\n1,2\n", "1 rows, but the gathers have 2 traces"),
        ("sx,east\n1,2\n1,3\n", "needs the columns source_x and receiver_x"),
        ("1,2,3\n1,3,4\n", "3 without names"),
        ("sx,rx,gx\n1,2,3\n1,3,4\n", "two columns give receiver_x"),
        ("sx,sy,rx\n1,2,3\n1,3,4\n", "both of source_y and receiver_y"),
        ("sx,rx,rz\n1,2,3\n1,,4\n", "receiver_x is nan in row 2"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read_geometry(tmp_path / "a.csv", 2)
