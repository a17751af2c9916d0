import gc
import os
from pathlib import Path

import launching
import pytest
import warm
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
warm.compile_in_turn()

ORDER = [
    # One worker compiles the kernels, and meanwhile the others take tests that need none.
    "cli/test_resume",
    ("io/data", "io/formats", "io/models", "building", "survey", "report/test_page"),
    # Slow files must not come last, when a core would be idle.
    ("cli", "control", "parallel", "test_docs", "test_images", "wave/test_equations"),
    ("job", "engine", "methods", "wave"),
]


def pytest_configure(config):
    launching.shares_cores &= config.option.markexpr == "not long"  # whole images need both


def pytest_collection_modifyitems(items):
    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((n for n, starts in enumerate(ORDER) if name.startswith(starts)), len(ORDER))

    items.sort(key=place)
    gc.freeze()  # the garbage collector need not search the libraries and the tests again


def processor_seconds():
    times = os.times(), *(server.cpu_times() for server in launching.warm_interpreters)
    return sum(sum(each[:4]) for each in times)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Notes in .pytest_cache/d/cost each test's processor seconds, with those of its jobs."""
    before = processor_seconds()
    result = yield
    if cache := getattr(item.config, "cache", None):
        with (cache.mkdir("cost") / "seconds.txt").open("a") as file:
            print(f"{processor_seconds() - before:.2f}", item.nodeid, file=file)
    return result


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Small products only lose by threads."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """A run in this process ends with its result. The report's waves and figures are slow."""
    monkeypatch.setattr("wmwi_mpi.job.driver.evidence", lambda *given: ())


@pytest.fixture(scope="session")
def public_data():
    """The folder of public models, gathers and format samples."""
    folder = os.environ.get("WMWI_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    pytest.skip("WMWI_DATA does not name the folder of public data (see docs/experiments.md)")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything, so a skip fails there, unless it is for rights that a host denies."""
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if os.environ.get("CI") and skipped and "needs root" not in (reason := report.longrepr[2]):
        report.outcome, report.longrepr = "failed", f"{reason}; CI must have it"
    return report


pytest_make_collect_report = pytest_runtest_makereport  # for a module that is skipped whole
