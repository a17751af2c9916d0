import functools
from dataclasses import replace

import numpy as np

import wmwi_mpi as wmwi
from wmwi_mpi.io.data.file import write_data
from wmwi_mpi.io.runs.file import read_run

Z = 40.0 * np.mgrid[:15, :51][0]
BASELINE = wmwi.Model(1800 + 0.8 * Z + 150 * (Z > 400), 40.0)
FREQUENCIES = [8.0]


@functools.cache
def towed(seed):
    """Each survey has its own wavelets and its own errors of steering, of up to 12 m."""
    random = np.random.default_rng(seed)
    shots = np.c_[np.linspace(900, 1950, 8), np.full(8, 40.0)]
    receivers = (shots[:, None] - np.c_[np.linspace(100, 850, 11), np.zeros(11)]).reshape(-1, 2)
    points = (each + random.uniform(-8.5, 8.5, each.shape) for each in (shots, receivers))
    keys = {
        "channels": np.arange(88).reshape(8, 11),
        "signatures": 1j ** random.normal(size=(1, 8)),
    }
    data = wmwi.simulate(BASELINE, FREQUENCIES, *points, **keys)
    gains = 1.3 ** np.sin(np.arange(11))
    return vars(data) | {"data": data.values * gains, "component": None, "source_kind": None}


def test_stations_that_have_moved_do_not_become_a_change(tmp_path):
    write_data(tmp_path / "both.h5", wmwi.read_data(towed(1), reference=towed(0)))
    data, stage = wmwi.read_data(tmp_path / "both.h5"), wmwi.Stage(frequencies=FREQUENCIES, inner=5)
    assert data.live.all()
    result, ignoring = (
        wmwi.invert(BASELINE, each, stage) for each in (data, replace(data, reference_points=None))
    )
    false, ignored = (abs(each.velocity - BASELINE.velocity).max() for each in (result, ignoring))
    assert false < 1 and ignored > 30
    result.save(tmp_path / "result.h5")
    stored = read_run(tmp_path / "result.h5").data
    assert np.array_equal(stored.reference_points, data.reference_points)


def test_the_automatic_schedule_does_not_take_new_sources_for_a_change():
    data, stage = wmwi.read_data(towed(1), reference=towed(0)), wmwi.Stage(band=(8, 8), inner=3)
    result = wmwi.invert(BASELINE, data, stage, callback=lambda so_far: len(so_far.history) == 2)
    assert abs(result.velocity - BASELINE.velocity).max() < 0.1
