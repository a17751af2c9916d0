import numpy as np
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.io.topography import read_topography


def read(tmp_path, text, dimension=2, line=None):
    (tmp_path / "ground.txt").write_text(text)
    return read_topography(tmp_path / "ground.txt", 100.0, dimension, line).points


@pytest.mark.parametrize(
    "text",
    [
        "0 98\n5 97\n10 99\n",
        "0 0 98\n5 0 97\n10 0 99\n",
        "peg,x,elevation\nA,0,98\nB,5,97\nC,7,#N/A\nD,10,99\nTotal,22,294\n",
        "1 0 98\n2 5 97\n3 10 99\n",
        "# x y\n10 99\n0 98\n5 97\n",
        "x,z\n0,98\n5,97\n7,NaN\n10,99\n",
        "x,depth\n0,2\n5,3\n10,1\n",
        "Station;Height (m asl);Distance (km)\n101;98;0\n102;97;0,005\n103;99;0,01\n",
    ],
)
def test_one_profile_in_many_forms(tmp_path, text):
    assert np.allclose(read(tmp_path, text), [[0, 2], [5, 3], [10, 1]])


def test_map_coordinates_are_placed_by_the_line(tmp_path):
    text = "easting,northing,elevation\n500,700,98\n503,704,97\n"
    line = (500.0, 700.0), (506.0, 708.0)
    assert np.allclose(read(tmp_path, text, line=line), [[0, 2], [5, 3]])
    assert np.allclose(read(tmp_path, text, 3), [[500, 700, 2], [503, 704, 3]])


@pytest.mark.parametrize(
    ("text", "dimension", "message"),
    [
        ("0 98\n5 97\n", 3, "x, y and elevation; it has 2 without names"),
        ("x,speed\n0,98\n5,97\n", 2, "it has x, speed"),
        ("0 98\n", 2, "two points"),
        ("x,y,z\n0,0,98\n0,5,97\n", 2, "run along y"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, text, dimension, message):
    with pytest.raises(InputError, match=f"ground.txt.*{message}"):
        read(tmp_path, text, dimension)
