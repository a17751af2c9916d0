import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.delimited import read_table

VALUES = [[0, 1500.5], [1000, 2000], [2500, 3100.25]]


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "table.csv")

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,1500.5\n1000,2000\n2500,3100.25", None),
        ("\ufeffz;v\r\n0;1500,5\r\n;\r\n1000;2000\r\n2500;3100,25\r\n", ["z", "v"]),
        ("Well 12\n\nz (m)  v (m/s)\n0 1500,5\n1000  2000\n2500 3100,25", ["z (m)", "v (m/s)"]),
        ("c1 c2\n0 1500,5\n1000 2000,0\n2500 3100,25", ["c1", "c2"]),
        ("# z v\n0 1500.5 # sea\n% rock\n1000 2.0D+03\n2500 3100.25", ["z", "v"]),
        ('"z","v"\n"0","1,500.50"\n"1,000","2,000.00"\n"2,500","3,100.25"', ["z", "v"]),
        ('z,v\n0,"1500,5"\n1000,2000\n2500,"3100,25"', ["z", "v"]),
        ("sep=;\nz;v;\n0;1.500,5;\n1.000;2.000;\n2.500;3.100,25;", ["z", "v"]),
        ("z\tv\n0\t1\u202f500,5\n1 000\t2 000\n2 500\t3 100,25\nend", ["z", "v"]),
        ("0\t\t1500.5\n1000\t2000\n2500\t3100.25", None),
        (",z,v\n,m,m/s\n,0,1500.5\n,1000,2000\n,2500,3100.25", ["z (m)", "v (m/s)"]),
        ("rock,z,v\nsea,0,1500.5\nwet sand,1000,2000\nchalk,2500,3100.25", ["z", "v"]),
        ("z,v\n0,1500.5\nz,v\n1000,2000\n2500,3100.25", ["z", "v"]),
    ],
)
def test_spreadsheets_and_scripts(table, text, names):
    found = table(text)
    assert found.values.tolist() == VALUES
    assert found.names == names


@settings(max_examples=100)
@given(
    values=arrays(
        float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(-1e6, 1e6)
    ),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    spelling=st.sampled_from(["{:.2f}", "{:.8e}", '"{:.1f}"']),
    title=st.sampled_from(["", "Line 7, 2nd pass\n\n", "# made by a script\n"]),
    named=st.booleans(),
)
def test_a_table_reads_as_written(tmp_path_factory, values, style, spelling, title, named):
    delimiter, decimal = style
    cells = [[spelling.format(value) for value in row] for row in values]
    names = [f"c{i}" for i in range(values.shape[1])]
    lines = [
        delimiter.join(c.replace(".", decimal) for c in row) for row in [names] * named + cells
    ]
    path = tmp_path_factory.getbasetemp() / "property.csv"
    path.write_text(title + "\n".join(lines))
    found = read_table(path)
    assert found.values.tolist() == [[float(cell.strip('"')) for cell in row] for row in cells]
    assert not named or found.names == names


def test_an_empty_cell_is_nan(table):
    np.testing.assert_array_equal(table("1,,3\n4,5,6\n").values, [[1, np.nan, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("depth,velocity\n", "no rows of numbers"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has 2 values where 3"),
        ("0,15OO\n1,1600\n2,1700", "line 1 has '15OO'"),
        ("0,1500\n#N/A,1600\n2,1700", "line 2 has '#N/A'"),
        ("0,1500\n1,1600\n2,none", "line 3 has 'none'"),
        ("0,none\n1,1600\n2,1700", "line 1 has 'none'"),
        ("N/A,1500,1500\n1600,1600,1600\n1700,1700,1700", "line 1 has 'N/A'"),
        ("z,v\nNA,NA\n1,1600\n2,1700", "line 2 has 'NA'"),
        ("0,1500\n1,1600\nnull,1700", "line 3 has 'null'"),
        ("1500\n1600\n1700\n#VALUE!", "line 4 has '#VALUE!'"),
        ("0\t1,500\n10\t1,600", "'1,500' on line 1 may be 1.5 or 1500"),
        ("0;1,5\n10;1.6", "line 2 has '1.6'"),
    ],
)
def test_a_fault_is_named(table, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        table(text)


@pytest.mark.parametrize(
    "text", ["ca. 100,20\n700,60\n900,70\n", "x,z\n700,60\n900,70\nca. 100,20\n"]
)
def test_a_word_before_a_number_does_not_make_its_row_a_title_or_a_note(table, text):
    with pytest.raises(InputError, match=r"has 'ca\. 100' where a number"):
        table(text)


def test_a_digit_in_the_only_name_leaves_it_a_name(table):
    assert table("density (kg/m3)\n1000\n2000\n").names == ["density (kg/m3)"]
