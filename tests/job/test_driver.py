"""`run` and `load_result`: the command's job from Python, on one rank and on several."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import launching
import numpy as np
import pytest
from jobs import CONFIG, distance, uninterrupted

import wmwi_mpi as wmwi

# A notebook's cells: nothing of the process may differ afterwards.
NOTEBOOK = """
import logging, os, signal, sys, threading
import matplotlib
import wmwi_mpi as wmwi

def process():
    loggers = [logging.getLogger(name) for name in ("", "wmwi_mpi", "matplotlib")]
    return (
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)],
        [(each.level, list(each.handlers), each.propagate) for each in loggers],
        (logging.raiseExceptions, os.environ.get("OMP_NUM_THREADS"), os.getcwd()),
        dict(dict.items(matplotlib.rcParams)),
    )

before, results = process(), []
def cell(**keys):
    results.append(wmwi.run("job.toml", changes="inversion.gauss_newton=true", **keys))

thread = threading.Thread(target=cell, kwargs={"callback": lambda result: True})
thread.start(), thread.join()
cell(resume=True)
assert [len(result.history) for result in results] == [1, 4]
assert results[1].plot()._repr_png_().startswith(b"\\x89PNG")
assert process() == before and "matplotlib.pyplot" not in sys.modules
opened = [os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd")]
assert not [path for path in opened if path.startswith(os.path.realpath("out"))]
"""

RANKS = """
import json, logging, sys, wmwi_mpi as wmwi
from mpi4py import MPI
sys.modules["wmwi_mpi.report.page"] = None
rank = MPI.COMM_WORLD.rank

def stop(result):
    logging.getLogger("wmwi_mpi.wave").warning("seen on rank %d", rank)
    return rank == 1 and len(result.history) == 2

stopped = wmwi.run("job.toml", callback=stop)
try:
    wmwi.run("job.toml")
except wmwi.InputError:
    result = wmwi.run("job.toml", resume=True)
wmwi.write_model("v.npz", result.model)
models = result, wmwi.load_result("out"), wmwi.read_model("v.npz")
found = [len(stopped.history), result.notes, [each.velocity.sum() for each in models]]
if found := MPI.COMM_WORLD.gather(found):
    open("found.json", "w").write(json.dumps(found))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(CONFIG)


def test_run_stores_what_it_returns_and_invert_finds_the_same():
    result = wmwi.run("job.toml")
    np.testing.assert_allclose(result.velocity, uninterrupted()[-1], rtol=1e-9)
    assert 0 < result.history[-1]["error_ratio"] < result.history[0]["error_ratio"] < 1
    for source in ("out", "job.toml", Path("out/result.h5")):
        stored = wmwi.load_result(source)
        np.testing.assert_array_equal(stored.model.velocity, result.velocity)
        np.testing.assert_allclose(stored.signatures, result.signatures, rtol=1e-5)
        assert (stored.history, stored.verdict) == (result.history, result.verdict)
    assert "update 4 of 4, 5 Hz" in Path("out/wmwi.log").read_text()
    images = {axes.get_title("left"): axes.images for axes in stored.plot().axes}
    np.testing.assert_array_equal(images["Result"][0].get_array(), result.velocity)
    assert images["True"][0].get_array().max() == 2200


def test_warnings_outlast_a_resume_that_does_not_repeat_them(caplog):
    caplog.set_level(logging.ERROR)  # the caller's choice silences only the caller's log
    first = [
        "model.density=gardner",
        "model.start=[[0, 1990], [1500, 2010]]",
        "model.bounds=[2000, 2500]",
    ]
    stopped = wmwi.run(
        "job.toml",
        changes=[*first, "data.file=a.h5", "data.offsets=[0, 900]"],
        callback=lambda _: True,
    )
    assert stopped.verdict is None
    wmwi.run("job.toml", changes=[*first, "stage.1.gauss_newton=true"], resume=True)
    stored = wmwi.load_result("out")
    for text in ("beyond model.bounds", "[data] is not used", "no use for gauss_newton"):
        assert sum(text in note for note in stored.notes) == 1
    assert stored.start.density == "gardner" and not caplog.records


def test_an_interrupted_run_frees_its_directory_and_a_running_one_does_not():
    def interrupt(result):
        with ThreadPoolExecutor(1) as other, pytest.raises(wmwi.InputError, match="another job"):
            other.submit(wmwi.run, "job.toml", overwrite=True).result()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wmwi.run("job.toml", callback=interrupt)
    assert "error: KeyboardInterrupt" in Path("out/wmwi.log").read_text()
    wmwi.run("job.toml", resume=True)
    assert distance("out/result.h5") < 1e-3


def test_a_notebook_is_left_as_it_was_and_sees_only_wmwi_s_warnings():
    Path("matplotlibrc").write_text("font.family: no such font")
    lines = launching.python(NOTEBOOK, cold=True).splitlines()
    assert lines and all("no use for gauss_newton" in line for line in lines)
    assert "no use for gauss_newton" in Path("out/report.html").read_text()


def test_every_rank_runs_stops_resumes_and_writes():
    launching.python(RANKS, ranks=2)
    first, second = json.loads(Path("found.json").read_text())
    updates, notes, sums = first
    assert first == second and len(set(sums)) == 1
    assert (updates, notes) == (2, ["seen on rank 0", "seen on rank 1"])
    assert distance("out/result.h5") < 0.01
