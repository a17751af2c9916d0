"""The algorithms, one a file.

Each is a function `update(problem, slowness)`. It gets the problem factored at that squared
slowness, and returns the increment of one model update.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.inversion.methods import dual, fwi
from wmwi_mpi.inversion.problem import Problem
from wmwi_mpi.inversion.settings import Settings


@dataclass(frozen=True)
class Method:
    """keeps_multiplier: from one update to the next, so that a visit resumes at its start
    fields:           how many it holds for each shot at once, besides Anderson's history
    accelerated:      by Anderson
    refactors:        in every inner iteration
    shares_factors:   it can run with ranks_per_factor > 1
    """

    update: Callable[[Problem, np.ndarray], np.ndarray]
    keeps_multiplier: bool
    fields: int
    accelerated: bool = False
    refactors: bool = False
    shares_factors: bool = True


def method_of(settings: Settings) -> Method:
    return {
        "dual": Method(dual.update, settings.multiplier == "keep", 2, accelerated=True),
        "fwi": Method(fwi.update, False, 1, refactors=True),
    }[settings.method]
