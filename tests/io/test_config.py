import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wmwi_mpi import InputError, Stage
from wmwi_mpi.config.changes import make_config
from wmwi_mpi.config.tables import Config
from wmwi_mpi.control.visits import visits
from wmwi_mpi.io.config import read_config

CONFIGS = sorted(Path(__file__).parents[2].glob("configs/*.toml"))
TEXT = """
[model]
start = "models/true.npy"   # 5 µs
[data]
file = "new/shots.segy"
[inversion]
inner = 7
[[stage]]
frequencies = [3, [4.0, 5]]
cycles = 2
[[stage]]
frequencies = 6
inner = 3
"""


def read(folder, text=TEXT, *changes, encoding="utf-8"):
    (folder / "job.toml").write_bytes(text.encode(encoding))
    return read_config(folder / "job.toml", changes)


def test_stages_override_the_run_and_cycle(tmp_path):
    config = read(tmp_path)
    schedule = [
        (visit.stage, visit.frequencies, visit.settings.inner)
        for visit in visits(config.stage, config.inversion)
    ]
    assert schedule == [(1, (3,), 7), (1, (4, 5), 7)] * 2 + [(2, (6,), 3)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("slash", ["\\", "\\\\"])
def test_a_config_saved_on_windows(tmp_path, encoding, slash):
    text = TEXT.replace("\n", "\r\n").replace("/", slash)
    assert read(tmp_path, text, encoding=encoding) == read(tmp_path)


def test_an_escaped_quote_is_no_slash(tmp_path):
    text = r"""
    [data]  # the 5" gun's
    file = ["old\", "5\" gun\a.sgy", 'the "b"\c.sgy']
    geometry = "5\" gun.csv"
    [output]
    directory = "runs\new\"  # as Windows ends a folder
    """
    config = read(tmp_path, text)
    assert config.data.file == ["old/", '5" gun/a.sgy', 'the "b"/c.sgy']
    assert (config.data.geometry, Path(config.output.directory)) == ('5" gun.csv', Path("runs/new"))


def test_every_path_may_be_in_windows_single_quotes(tmp_path):
    text = TEXT + '[output]\ndirectory = "runs/new"\n[synthetic]\nsources = "a/s.csv"\n'
    text += 'receivers = "a/r.csv"'
    assert read(tmp_path, text.replace('"', "'").replace("/", "\\")) == read(tmp_path, text)


@pytest.mark.parametrize("name", ["7", "0.50", "2030-01-31", "true"])
def test_a_directory_may_be_named_like_another_value(tmp_path, name):
    assert read(tmp_path, TEXT, f"output.directory={name}").output.directory == Path(name)
    with pytest.raises(InputError, match="should be a path, in quotes"):
        read(tmp_path, f"{TEXT}[output]\ndirectory = {name}".replace("= true", "= 1"))


def test_set(tmp_path):
    config = read(
        tmp_path,
        TEXT,
        *("inversion.weight=uniform", "stage.sigma=3 wavelengths", "stage[1].updates=4"),
        *("stage.0.cycles=5", "model.bounds=[1400, 4800]", "parallel.mumps.icntl_14=50"),
    )
    assert config.inversion.weight == "uniform"
    assert [(s.sigma, s.updates, s.cycles) for s in config.stage] == [
        ("3 wavelengths", 1, 5),
        ("3 wavelengths", 4, 1),
    ]
    assert config.model.bounds == (1400, 4800)
    assert config.parallel.mumps == {"icntl_14": 50}


def test_set_says_when_a_stage_shadows_it(tmp_path, caplog):
    read(tmp_path, TEXT, "inversion.inner=20")
    assert "--set stage.inner" in caplog.text


def test_variables_in_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("SURVEY", "/line/7")
    assert read(tmp_path, TEXT, "data.file=$SURVEY/a.sgy").data.file == "/line/7/a.sgy"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("inversion.sigam=3", "unknown key inversion.sigam; did you mean sigma?"),
        ("stage.1.Updates=3", "unknown key stage.1.Updates; did you mean updates?"),
        ("inverson.inner=3", "unknown key inverson; did you mean inversion?"),
        ("inversion.bounds=[1, 2]", "it belongs in [model]"),
        ("model.true={velocity=2e3, disks=[]}", "model.true.disks; did you mean discs?"),
        ("inversion.inner=0", "inversion.inner is 0: should be greater than 0"),
        ("inversion.inner=true", "inversion.inner is True"),
        ("inversion.mu=white", "inversion.mu is 'white': should be 'rwp', 'whitened'"),
        ("inversion.sigma=2 km", "2 wavelengths"),
        ("inversion.gamma=nan", "finite"),
        ("stage.0.frequencies=[3, -4]", "greater than 0"),
        ("stage.0.band=[3, 4]", "either frequencies"),
        ("stage.2.inner=3", "only 2, counted from 0"),
        ("parallel.mumps.workspace=3", "parallel.mumps.workspace"),
        ("synthetic.sources=[[0, 0]]", "synthetic.receivers is missing"),
        ("data.file=$NO_SUCH_VARIABLE/a", "environment variable NO_SUCH_VARIABLE"),
        ("inversion.inner", "give key=value"),
        ("inversion.inner.depth=3", "is no table"),
    ],
)
def test_mistakes_are_named(tmp_path, change, message):
    with pytest.raises(InputError) as raised:
        read(tmp_path, TEXT, change)
    assert message in str(raised.value)


def test_broken_toml_names_the_file_and_the_line(tmp_path):
    with pytest.raises(InputError, match=r"job\.toml is not valid TOML.*line 7"):
        read(tmp_path, TEXT.replace("inner = 7", "inner = 7,5"))


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_examples_are_valid_and_survive_their_own_dump(path, monkeypatch):
    monkeypatch.setenv("WMWI_DATA", "/data")
    config = read_config(path)
    assert visits(config.stage or [Stage(band=(3, 8))], config.inversion)
    assert Config(**config.model_dump(mode="json", exclude_unset=True)) == config


def _keys(table):
    schema = table.model_json_schema()
    names = {name for each in schema["$defs"].values() for name in each.get("properties", ())}
    return sorted(names), sorted(schema["properties"])


values = st.recursive(
    st.booleans() | st.integers(-3, 10**20) | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(_keys(Config)[0]), inner, max_size=3)
    ),
    max_leaves=6,
)


@pytest.mark.parametrize("table", _keys(Config)[1])
@given(key=st.sampled_from(_keys(Config)[0]), value=values, whole=st.booleans())
def test_any_value_is_taken_or_explained(table, key, value, whole):
    tables = tomllib.loads(TEXT)
    tables[table] = value if whole else {key: value}
    try:
        assert isinstance(make_config(tables, [], "job.toml"), Config)
    except InputError as error:
        assert str(error).startswith("job.toml: ")


@given(st.text("stage.inversion[]01= \"'{,", max_size=25))
def test_any_change_is_taken_or_explained(change):
    try:
        assert isinstance(make_config(tomllib.loads(TEXT), [change], "job.toml"), Config)
    except InputError as error:
        assert str(error).startswith(("job.toml: ", "--set "))


def test_no_break_spaces_are_blanks_outside_quotes(tmp_path):
    (tmp_path / "c.toml").write_text('[data]\nfile\xa0=\xa0"a\xa0b.sgy"\n', encoding="utf-8")
    assert read_config(tmp_path / "c.toml").data.file == "a\xa0b.sgy"
