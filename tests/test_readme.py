"""launch/results can measure each row of the README's table, and notices one that got worse."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
from launching import ROOT


@pytest.fixture
def results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    return importlib.import_module("results")


def test_each_row_has_a_measurement(results):
    assert set(results.claims()) == set(results.ROWS) - {"tests"}


@pytest.mark.parametrize(("times", "is_well"), [(0.5, True), (1.04, True), (1.3, False)])
def test_a_row_is_held_to_its_claim(results, times, is_well):
    ratio = times * float(results.claims()["camembert"])
    start, result = (SimpleNamespace(velocity=np.full(3, 2000 + 100 * n)) for n in (1, ratio))
    run = SimpleNamespace(start=start, state=result, true=np.full(3, 2000.0))
    line, found = results.checked("camembert", SimpleNamespace(invert=lambda *given: run))
    assert found == is_well and f"| {ratio:.3g}" in line


def test_each_figure_of_a_row_counts(results):
    assert results.holds("0.36; 7 %", [0.38, 7.4])
    assert not results.holds("0.36; 7 %", [0.3, 8.0])
    assert not results.holds("0.36; 7 %", [np.nan, 7.0])
