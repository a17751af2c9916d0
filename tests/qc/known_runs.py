"""Inversions whose true model is known, on which the verdict is tested.

PYTHONPATH=tests python -m qc.known_runs    prints the table of docs/outputs.md
"""

import functools
from dataclasses import replace

import numpy as np
from surveys import ring

from wmwi_mpi import Model, Stage, invert, simulate
from wmwi_mpi.survey.model import error_ratio


@functools.cache
def camembert(frequencies, nodes=61, velocity=3700.0, count=36):
    z, x = 100.0 * np.mgrid[:nodes, :nodes]
    centre = 50.0 * (nodes - 1)
    true = Model(np.where(np.hypot(x - centre, z - centre) < 0.7 * centre, velocity, 3200), 100)
    points = ring(count, centre, 0.96 * centre), ring(count, centre, 0.96 * centre, np.pi / count)
    return Model(np.full(z.shape, 3200.0), 100), true, simulate(true, frequencies, *points)


@functools.cache
def surface(frequencies, gradient, towed=False):
    """Diving waves through two lenses. The true gradient is 1 m/s a metre."""
    z, x = 30.0 * np.mgrid[:36, :131]
    lenses = [
        size * np.exp(-(((x - at) / 400) ** 2) - ((z - 400) / 160) ** 2)
        for size, at in [(-200, 1300), (250, 2600)]
    ]
    true = Model(1800 + z + sum(lenses), 30)
    receivers = np.column_stack([np.arange(30.0, 3900, 60), np.full(65, 30.0)])
    sources, channels = receivers[::4] + 15, None
    if towed:
        channels = 4 * np.arange(17)[:, None] - np.arange(1, 51)
        sources, channels = sources[4:], channels[4:].clip(-1)
    start = Model(1800 + gradient * z, 30, bounds=(1500, 3400))
    return start, true, simulate(true, frequencies, sources, receivers, channels=channels)


def with_noise(data, level):
    """As a part of the mean |d|."""
    noise = np.random.default_rng(1).normal(size=(*data.values.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return replace(data, values=data.values + level * abs(data.values).mean() * noise)


WEIGHTED = {"updates": 8, "sigma": 1000.0, "smoothing": 150.0}
UNIFORM = {"updates": 8, "weight": "uniform", "source": "known", "smoothing": 0.0}
CLASSICAL = {"method": "fwi", "updates": 15}
BAND = (6.0, 7.5, 9.0)
PAPER = {"nodes": 101, "velocity": 3500.0, "count": 60}

# name: the survey, its frequencies, its keys, the noise and the stage's keys
RUNS = {
    "disc 2 Hz, uniform": (camembert, (2.0,), {}, 0, UNIFORM),
    "disc 2 Hz, fwi": (camembert, (2.0,), {}, 0, CLASSICAL),
    "disc 4 Hz": (camembert, (4.0,), {}, 0, WEIGHTED),
    "disc 4 Hz, uniform": (camembert, (4.0,), {}, 0, UNIFORM),
    "disc 5 Hz": (camembert, (5.0,), {}, 0, WEIGHTED),
    "disc 5 Hz, one update": (camembert, (5.0,), {}, 0, WEIGHTED | {"updates": 1}),
    "disc 5 Hz, 30 % noise": (camembert, (5.0,), {}, 0.3, WEIGHTED),
    "disc 3 Hz, 70 % noise": (camembert, (3.0,), {}, 0.7, WEIGHTED | {"mu": 1e-2}),
    "disc 5 Hz, uniform": (camembert, (5.0,), {}, 0, UNIFORM),
    "disc 5 Hz, uniform, 30 % noise": (camembert, (5.0,), {}, 0.3, UNIFORM),
    "disc 5 Hz, fwi": (camembert, (5.0,), {}, 0, CLASSICAL),
    "disc 7 Hz, wide weight": (camembert, (7.0,), {}, 0, WEIGHTED | {"sigma": 400.0}),
    "disc 5 to 6 Hz, uniform": (camembert, (5.0, 5.5, 6.0), {}, 0, UNIFORM | {"updates": 3}),
    "Camembert 5 Hz": (camembert, (5.0,), PAPER, 0, WEIGHTED | {"sigma": 1500, "smoothing": 200}),
    "Camembert 5 Hz, uniform": (camembert, (5.0,), PAPER, 0, UNIFORM),
    "surface, good start": (surface, BAND, {"gradient": 1.0}, 0, {"updates": 3}),
    "surface, good start, 30 % noise": (surface, BAND, {"gradient": 1.0}, 0.3, {"updates": 3}),
    "surface, good start, towed": (
        surface,
        BAND,
        {"gradient": 1.0, "towed": True},
        0,
        {"updates": 3},
    ),
    "surface, good start, fwi": (surface, BAND, {"gradient": 1.0}, 0, CLASSICAL | {"updates": 6}),
    "surface, bad start": (surface, BAND, {"gradient": 0.4}, 0, {"updates": 3}),
    "surface, bad start, fwi": (surface, BAND, {"gradient": 0.4}, 0, CLASSICAL | {"updates": 6}),
    "surface, bad start, uniform": (surface, (7.5,), {"gradient": 0.4}, 0, UNIFORM),
}
# These had no part in setting the verdict's limits.
TOGETHER = {"frequencies": [[4.0, 5.0, 6.0]]}
RUNS |= {
    "slow disc 3 Hz": (camembert, (3.0,), {"velocity": 2750.0}, 0, WEIGHTED),
    "slow disc 4 Hz, uniform": (camembert, (4.0,), {"velocity": 2750.0}, 0, UNIFORM),
    "salt disc 2 Hz": (camembert, (2.0,), {"velocity": 4500.0}, 0, WEIGHTED | {"updates": 12}),
    "salt disc 3 Hz, uniform": (camembert, (3.0,), {"velocity": 4500.0}, 0, UNIFORM),
    "disc 4 to 6 Hz, 50 % noise": (camembert, (4.0, 5.0, 6.0), {}, 0.5, WEIGHTED | {"updates": 5}),
    "disc 4 to 6 Hz together, uniform": (camembert, (4.0, 5.0, 6.0), {}, 0, UNIFORM | TOGETHER),
    "disc 4 Hz, 16 receivers": (camembert, (4.0,), {"count": 16}, 0, WEIGHTED),
    "disc 5 Hz, 16 receivers, uniform": (camembert, (5.0,), {"count": 16}, 0, UNIFORM),
    "surface 6 Hz, fair start, 20 % noise": (
        surface,
        (6.0,),
        {"gradient": 0.85},
        0.2,
        {"updates": 5},
    ),
    "surface, fast start": (surface, BAND, {"gradient": 1.3}, 0, {"cycles": 3}),
    "surface, flat start, uniform, cycled": (
        surface,
        BAND,
        {"gradient": 0.2},
        0,
        UNIFORM | {"updates": 1, "cycles": 6},
    ),
    "surface, flat start, towed, 10 % noise": (
        surface,
        BAND,
        {"gradient": 0.0, "towed": True},
        0.1,
        UNIFORM | {"updates": 3},
    ),
}


def inverted(name):
    """The start, the true model, the data and the result."""
    survey, frequencies, keys, noise, settings = RUNS[name]
    start, true, data = survey(frequencies, **keys)
    data = with_noise(data, noise)
    return (
        start,
        true,
        data,
        invert(start, data, Stage(**{"frequencies": list(frequencies)} | settings)),
    )


def share_wrong(true, data, velocity):
    """Of the traces, against the true model at half the lowest frequency, where an error of one
    cycle turns the sign."""
    survey = data.frequencies[:1] / 2, data.sources, data.receivers
    right, found = (
        simulate(replace(true, velocity=v), *survey, channels=data.channels).values[0][data.live]
        for v in (true.velocity, velocity)
    )
    return np.mean((right * found.conj()).real < 0)


if __name__ == "__main__":
    for name in RUNS:
        start, true, data, result = inverted(name)
        ratio = error_ratio(result.velocity, start.velocity, true.velocity)
        wrong, misfit = share_wrong(true, data, result.velocity), result.misfits.max()
        print(f"| {name} | {ratio:.2f} | {wrong:.0%} | {misfit:.2f} | {result.verdict.answer} |")
