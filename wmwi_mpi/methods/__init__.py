"""The algorithms, one a file, as config/methods.py lists them.

Each is a function `update(linear)`. It gets the factored model with the data to fit, and
returns the increment of one model update.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.engine.linearisation import Linearisation


def update_of(settings: Settings) -> Callable[[Linearisation], np.ndarray]:
    name = settings.method
    if name == "dual" and (settings.in_source_space or settings.is_reordered):
        name = "dual_forms"
    return import_module(f"{__name__}.{name}").update
