"""The error of modelled 2-D waves against closed forms, in per cent, by points a wavelength.

.venv/bin/python benchmarks/accuracy.py
"""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

from waves import error, green, mirrored

from wmwi_mpi import Model, simulate

VELOCITY, INTERFACE = np.full((101, 101), 2000.0), 495.0


def cases(k):
    """A name, the physics, the source, the receivers and their true traces."""
    spread = np.random.default_rng(0).uniform(100, 1000, (100, 2))
    spread = spread[abs(spread[:, 1] - INTERFACE) > 45]
    source, edge = np.array([[23.3, 31.7]]), np.linspace([100, 4.2], [1000, 4.2], 50)
    direct, corner = green(k, source, spread), source / 10
    yield "uniform", {}, source, spread, direct
    yield "along an edge", {}, corner, edge, green(k, corner, edge)
    ghost = green(k, mirrored(source), spread)
    yield "free surface", {"free_surface": True}, source, spread, direct - ghost
    yield "Q = 30", {"quality": 30}, source, spread, green(k * (1 - 1j / 30) ** 0.5, source, spread)
    density = np.where(10 * np.indices(VELOCITY.shape)[0] < INTERFACE, 1000, 2000)
    echo = np.where(spread[:, 1] < INTERFACE, green(k, mirrored(source, INTERFACE), spread), direct)
    yield "density doubles", {"density": density}, source, spread, direct + echo / 3


for points in (4, 5, 6.4, 10, 20, 200):
    print(points, end=":")
    for name, physics, source, receivers, truth in cases(2 * np.pi / (10 * points)):
        data = simulate(Model(VELOCITY, 10.0, **physics), [200 / points], source, receivers)
        print(f" {name} {100 * error(data.values[0], truth):.2f}", end=";")
    print()
