import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.formats.text import read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(
    lines=st.lists(st.text("abc 12=#", max_size=12), max_size=5),
    encoding=st.sampled_from(ENCODINGS),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_encoding_and_line_ending(tmp_path_factory, lines, encoding, ending):
    lines = ["# densité, in kg/m³ — 20 °C", *lines]
    path = tmp_path_factory.getbasetemp() / "text.toml"
    path.write_bytes(ending.join(lines).encode(encoding))
    assert read_text(path) == "\n".join(lines)


def test_a_missing_file_names_its_likely_spelling(tmp_path):
    (tmp_path / "start.toml").touch()
    with pytest.raises(InputError, match=r"strat\.toml does not exist; did you mean start\.toml"):
        read_text(tmp_path / "strat.toml")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("content", [b"\x00\x00\xfaD" * 9, codecs.BOM_UTF16_LE + b"a\x00b"])
def test_what_is_not_text_is_refused(tmp_path, content):
    (tmp_path / "odd.txt").write_bytes(content)
    with pytest.raises(InputError, match=r"odd\.txt"):
        read_text(tmp_path / "odd.txt")
