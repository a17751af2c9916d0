"""The algorithms, one a file.

Each is a function `update(problem, slowness)`. It gets the problem factored at that squared
slowness, and returns the increment of one model update.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.inversion.methods import (
    admm,
    dual,
    dual_forms,
    fwi,
    matched_source,
    newton,
    newton_al,
    newton_reduced,
    penalty,
    primal,
)
from wmwi_mpi.inversion.problem.problem import Problem
from wmwi_mpi.inversion.schedule.honoured import HONOURED_BY


@dataclass(frozen=True)
class Method:
    """fields:           how many it holds for each shot at once, besides Anderson's history
    models:           how many arrays as large as the model its search holds
    keeps_multiplier: from one update to the next, so that a visit resumes at its start
    accelerated:      by Anderson
    refactors:        in every inner iteration
    data_space:       it needs each shot's Q
    source_space:     it factors a sparse system for each shot, on one rank
    """

    update: Callable[[Problem, np.ndarray], np.ndarray]
    fields: int
    models: int = 0
    keeps_multiplier: bool = False
    accelerated: bool = False
    refactors: bool = True
    data_space: bool = True
    source_space: bool = False

    @property
    def shares_factors(self) -> bool:
        """Whether it can run with ranks_per_factor > 1."""
        return not self.source_space


METHODS = {
    "dual": Method(dual.update, 2, accelerated=True, refactors=False),
    "primal": Method(primal.update, 3),
    "admm": Method(admm.update, 2),
    "newton": Method(newton.update, 8, models=15),
    "newton_al": Method(newton_al.update, 9, models=15),
    "newton_reduced": Method(newton_reduced.update, 6, models=15),
    "penalty": Method(penalty.update, 2),
    "matched_source": Method(matched_source.update, 3, models=45),
    "fwi": Method(fwi.update, 2, models=45, data_space=False),
}


def method_of(settings: Settings) -> Method:
    name, method = settings.method, METHODS[settings.method]
    if name in HONOURED_BY["multiplier"]:
        method = replace(method, keeps_multiplier=settings.keeps_multiplier)
    source_space = name in HONOURED_BY["orientation"] and settings.orientation == "wavefield"
    reordered = name in HONOURED_BY["order"] and settings.order == "multiplier_first"
    if name == "dual" and (source_space or reordered):
        method = replace(method, update=dual_forms.update)
    return replace(method, fields=method.fields + reordered, source_space=source_space)
