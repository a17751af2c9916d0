"""The cost model against measurements: a short form of benchmarks/memory.py."""

import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from launching import ROOT
from waves import require_mumps

from wmwi_mpi import Stage, invert
from wmwi_mpi.planning.plan import HEADROOM

memory = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "memory.py")))
SIZE = (121, 321), 32, 16


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Or the compiler's memory would be measured too."""
    require_mumps()
    for _, parallel in list(memory.LAYOUTS.values())[::2]:
        invert(*memory.survey((21, 21), 2, 2), memory.STAGE, parallel=parallel)


@pytest.mark.long
def test_the_peak_and_the_traffic_are_as_planned():
    peaks = {}
    for layout in list(memory.LAYOUTS)[1:]:
        plan, found = memory.measure(SIZE, layout)
        peaks[layout] = found["peak"][-1]
        assert plan.cost.peak == pytest.approx(peaks[layout], rel=0.25), layout
        sent = found["sent"][1] - found["sent"][0]
        assert plan.cost.bytes_sent == pytest.approx(sent, rel=0.05), layout
    assert peaks["MUMPS, shared by 2 ranks"] < 0.9 * peaks["MUMPS, 1 rank"]


@pytest.mark.long
def test_a_wide_stencil_and_every_parameter_peak_as_planned():
    start, data = memory.survey(*SIZE)
    start = replace(start, quality=100.0, epsilon=0.1, tilt=30.0)
    keys = {"updates": 2, "inner": 2, "parameters": ["velocity", "quality", "epsilon"]}
    stage = Stage(frequencies=[memory.FREQUENCY], grid="model", **keys)
    plan, found = memory.run(start, data, stage, "multifrontal, 1 rank")
    assert 0.75 * plan.cost.peak < found["peak"][-1] < plan.cost.peak / HEADROOM


def test_a_towed_spread_with_irregular_positions_peaks_as_planned():
    line = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "long_line.py")))
    survey = line.towed([4 - 0.5j / np.pi], 5000, 80, 300)
    keys = {"shots_per_wavelength": 2, "aperture": 1000.0, "damping": "4 periods"}
    stage = Stage(frequencies=[4.0], inner=7, **keys)
    plan, found = memory.run(line.ground(5000)[0], survey, stage, "multifrontal, 1 rank")
    assert 0.6 * plan.cost.peak < found["peak"][-1] < plan.cost.peak / HEADROOM


@pytest.mark.parametrize("layout", ["multifrontal, 1 rank", "MUMPS, shared by 2 ranks"])
@pytest.mark.long
def test_resident_memory_stays_flat_over_50_updates(layout):
    early, late = memory.growth(layout)
    assert late - early < 5e6  # a leak of the factors, or of the fields, would be over 10 MB
