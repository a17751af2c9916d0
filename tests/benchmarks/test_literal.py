import importlib

import launching
import numpy as np
import surveys

from wmwi_mpi import Settings, Stage, invert


def test_the_literal_code_and_the_product_compute_the_same_update(monkeypatch):
    monkeypatch.syspath_prepend(launching.ROOT / "benchmarks")
    start, _, data = surveys.disc()
    keys = {"inner": 4, "anderson": 0, "sigma": 600}
    increment = importlib.import_module("literal").update(start, data, 4.0, Settings(**keys))
    literal = (start.velocity**-2.0 + increment) ** -0.5
    product = invert(start, data, Stage(frequencies=[4.0], **keys)).velocity
    assert np.ptp(literal) > 20
    assert surveys.difference(product, literal, start) < 0.01
