import numpy as np
import pytest

from wmwi_mpi import InputError
from wmwi_mpi.io.picks import read_picks, write_picks_table, write_sgt
from wmwi_mpi.survey.picks import Picks

STATIONS = "2\n#x y\n0 98\n5 97\n"


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("scale", [1e-8, 1.0])
def test_what_is_written_is_read(tmp_path, dimension, scale):
    random = np.random.default_rng(0)
    picks = Picks(*random.uniform(0, 99, (2, 7, dimension)), *scale * random.random((2, 7)))
    write_sgt(tmp_path / "a.sgt", picks, 600.0)
    write_picks_table(tmp_path / "a.csv", picks)
    for name in ("a.sgt", "a.csv"):
        back = read_picks(tmp_path / name, 600.0)
        assert np.allclose(back.receivers[:, :: 4 - dimension], picks.receivers, atol=1e-6)
        assert np.allclose(back.sources[:, :: 4 - dimension], picks.sources, atol=1e-6)
        assert np.allclose(back.times, picks.times, atol=0)
        assert np.allclose(back.uncertainties, picks.uncertainties, atol=0)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.sgt", STATIONS + "1\n1 2 0.02\n"),
        ("a.sgt", "2\n# x y z\n0 98 0\n5 97 0\n2\n# g s err t valid\n2 1 0 2e-2 1\n1 2 0 1 0\n0\n"),
        ("a.SGT", "# a line\n2 # points\n#x z\n0\t98\n5\t97\n\n1\n#s g t/ms\n1 2 20 # weak\n"),
        ("a.csv", "sx;s_elevation;gx;g_elevation;Time (ms)\n0;98;5;97;20,0\n0;98;9;97;-1\n"),
        ("a.csv", "sx,sz,gx,gz,first_break_msec,note\n0,2,5,3,20,none\n0,2,9,3,NA,noisy\n"),
    ],
)
def test_one_pick_in_many_forms(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    picks = read_picks(tmp_path / name, 100.0)
    assert np.allclose(np.c_[picks.sources, picks.receivers], [[0, 0, 2, 5, 0, 3]])
    assert np.allclose([picks.times, picks.uncertainties], [[0.02], [0.0004]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.sgt", STATIONS + "2\n1 2 0.02\n", "ends after 1 rows"),
        ("a.sgt", STATIONS + "1\n0 1 0.02\n", "count them from 1"),
        ("a.sgt", STATIONS + "1\n1 2 soon\n", "line 6"),
        ("a.sgt", STATIONS + "1\n1 2 0\n", "no first break"),
        ("a.csv", "0,5,0.02\n0,9,0.03\n", "head its columns"),
        ("a.csv", "source_x,receiver_x,gain\n0,5,2\n", "no column holds the times"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_picks(tmp_path / name, None)
