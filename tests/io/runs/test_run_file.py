import csv
import tracemalloc
from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report.made_up import made_up_run

from wmwi_mpi import Data, InputError, Model
from wmwi_mpi.inversion.state import State
from wmwi_mpi.io.runs import parts, snapshots
from wmwi_mpi.io.runs.file import COLUMNS, FORMAT_VERSION, Run, read_run, write_history, write_run


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return list(map(plain, value)) if isinstance(value, tuple) else value


@pytest.mark.parametrize("shape", [(12, 30), (5, 6, 7)])
def test_a_run_comes_back_as_it_was_written(tmp_path, shape):
    run = made_up_run(shape)
    write_run(tmp_path / "result.h5", run)
    np.testing.assert_equal(plain(read_run(tmp_path / "result.h5")), plain(run))


def test_so_does_a_run_with_no_update(tmp_path):
    whole = made_up_run()
    start = whole.start
    run = Run(start, whole.data, State(*[{"velocity": start.velocity}] * 2), whole.schedule, {})
    write_run(tmp_path / "checkpoint.h5", run)
    np.testing.assert_equal(plain(read_run(tmp_path / "checkpoint.h5")), plain(run))


def test_a_large_checkpoint_writes_only_the_traces_that_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "LARGE", 0)
    path, run = tmp_path / "checkpoint.h5", replace(made_up_run(), finished=False)

    def written(run):
        write_run(path, run)
        np.testing.assert_equal(plain(read_run(path)), plain(run))
        return {(part.name, part.stat().st_mtime_ns) for part in tmp_path.glob("*.parts/*")}

    before = written(run)
    predicted = run.state.predicted | {5.0: 2 * run.state.predicted[5.0]}
    after = written(replace(run, state=replace(run.state, predicted=predicted)))
    assert len(after - before) == len(before - after) == 1
    (tmp_path / "checkpoint.parts" / min(after)[0]).unlink()
    with pytest.raises(InputError, match=r"checkpoint\.parts, which lacks .* move the two"):
        read_run(path)
    assert not written(replace(run, finished=True))


def test_writing_holds_only_a_few_frequencies_at_once(tmp_path):
    run, points = made_up_run(), np.random.default_rng(0).random((100, 2))
    data = Data(np.arange(1.0, 41), points, points, np.ones((40, 100, 100), complex))
    predicted = dict(zip(data.held, data.values, strict=True))
    run = replace(run, data=data, state=replace(run.state, predicted=predicted))
    tracemalloc.start()
    write_run(tmp_path / "result.h5", run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.values.nbytes / 2


def test_other_programs_find_the_results_by_name(tmp_path):
    run = made_up_run()
    write_run(tmp_path / "result.h5", run)
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["verdict"] == "cycle skipped"
        np.testing.assert_array_equal(file["velocity"], run.state.velocity)
        np.testing.assert_allclose(file["signatures"], np.full((4, 3), -2j), atol=1e-5)
        np.testing.assert_array_equal(file["history/misfit"], [1, 1 / 2, 1 / 3])
        assert file["wavelets"].shape == (3, len(file["times"]))


def test_a_newer_format_is_refused(tmp_path):
    write_run(tmp_path / "result.h5", made_up_run())
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=r"result\.h5.*upgrade wmwi"):
        read_run(tmp_path / "result.h5")


def test_a_truncated_or_foreign_file_is_named(tmp_path):
    write_run(tmp_path / "cut.h5", made_up_run())
    (tmp_path / "cut.h5").write_bytes((tmp_path / "cut.h5").read_bytes()[:5000])
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["velocity"] = np.ones((3, 3))
    for name in ("cut.h5", "other.h5"):
        with pytest.raises(InputError, match=name):
            read_run(tmp_path / name)


@pytest.mark.parametrize("has_true", [True, False])
def test_the_history_holds_only_numbers(tmp_path, has_true):
    run = made_up_run()
    write_history(tmp_path / "history.csv", run if has_true else replace(run, true=None))
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    assert set(COLUMNS) - set(rows[0]) == (set() if has_true else {"error_ratio"})
    assert [row["frequencies"] for row in rows] == ["4 5"] * 3
    assert all(float(word) > 0 for row in rows for cell in row.values() for word in cell.split())


@given(st.integers(1, 300))
def test_snapshots_are_few_and_even(updates):
    start, kept = Model(np.ones((2, 2)), 1), {}
    for update in range(1, updates + 1):
        kept = snapshots.with_snapshot(kept, update, start, start.velocity + update)
    assert min(updates, snapshots.MOST_SNAPSHOTS // 2) <= len(kept) <= snapshots.MOST_SNAPSHOTS
    assert list(kept) == list(range(min(kept), updates + 1, min(kept)))
    assert all((change == update).all() for update, change in kept.items())


@pytest.mark.parametrize("shape", [(281, 1361), (60, 90, 120)])
def test_a_large_models_snapshot_is_small(shape):
    start = Model(np.full(shape, 2000.0), 12.5)
    (change,) = snapshots.with_snapshot({}, 1, start, 1.1 * start.velocity).values()
    assert change.nbytes <= 100_000
    np.testing.assert_allclose(change, 0.1, rtol=1e-3)
