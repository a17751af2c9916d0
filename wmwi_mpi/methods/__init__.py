"""The algorithms, one a file, as config/methods.py lists them.

Each is a function `update(problem, slowness)`. It gets the problem factored at that squared
slowness, and returns the increment of one model update.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.problem import Problem


def update_of(settings: Settings) -> Callable[[Problem, np.ndarray], np.ndarray]:
    name = settings.method
    if name == "dual" and (settings.in_source_space or settings.is_reordered):
        name = "dual_forms"
    return import_module(f"{__name__}.{name}").update
