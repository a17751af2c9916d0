"""A model step in strips is that of one rank. The ranks run this file as a program."""

import sys
from dataclasses import replace

import launching
import numpy as np

from wmwi_mpi import Model, Settings
from wmwi_mpi.engine.model_step import ModelStep, halo
from wmwi_mpi.parallel.strips import assembled
from wmwi_mpi.parallel.world import world
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.medium import unknown

KEYS = [
    {"smoothing": 0},
    {"smoothing": 60.0, "total_variation": 30.0, "reversal": 5.0, "regularise": "change"},
    {"roughness": 40.0, "parameters": ["velocity", "quality"]},
]


def on_the_ranks(group):
    rng = np.random.default_rng(0)  # the same on all
    for shape in (12, 700), (6, 7, 2):  # far wider than a halo, and narrower than the ranks
        velocity = rng.uniform(1500, 4500, shape)
        keys = {"frozen": rng.random(shape) < 0.1, "bounds": (0.9 * velocity, 1.1 * velocity)}
        start = Model(velocity, 25.0, quality=rng.uniform(20, 90, shape), **keys)
        domain = Domain(grid := start.grid.respaced(30.0), 3, free_surface=True)
        width, others = grid.shape[-1], tuple(map(range, grid.shape[:-1]))
        spans = [range(width * n // 4, width * (n + 2) // 4 or 1) for n in range(group.size)]
        windows = [replace(domain, window=(*others, span)) for span in spans]
        for settings in (Settings(**each) for each in KEYS):
            assert len(shape) == 3 or halo(settings, 200.0, domain) < width / 6
            fields = [(n, getattr(start, n), start.grid, grid) for n in settings.parameters]
            model = np.array([unknown(*each) for each in fields])
            np.testing.assert_array_equal([unknown(*each, group) for each in fields], model)
            sums = np.zeros((group.size, 3 * len(model) - 1, domain.size))
            for own, window in zip(sums, windows, strict=True):
                values = rng.uniform(1, 2, (len(own), window.size))
                values[: len(model)] = 1e-8 * rng.normal(size=(len(model), window.size))
                window.slab().add(values, own)
            given = start, domain, settings, 200.0, windows
            expected = ModelStep(*given)(sums.sum(axis=0), model)
            found = ModelStep(*given, [windows[group.rank]], group)(sums[group.rank], model)
            under, whole = windows[group.rank].slab(), assembled(group, found)
            np.testing.assert_array_equal(under.extend(found[0]), under.extend(whole[0]))
            for one, other in zip(whole, expected, strict=True):
                assert abs(one - other).max() < 1e-6 * abs(other).max(), settings


def test_strips_give_the_step_of_one_rank():
    launching.run([sys.executable, "-m", "mpi4py", __file__], 3, timeout=120)


if __name__ == "__main__":
    on_the_ranks(world())
