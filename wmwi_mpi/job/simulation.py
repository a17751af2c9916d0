"""Modelling a survey."""

import logging
from dataclasses import replace

from wmwi_mpi.config.parallel import Parallel
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.threads import pinned
from wmwi_mpi.parallel.world import world
from wmwi_mpi.planning.prepare import plan_modelling, planner_for
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.sampling import Interpolation

log = logging.getLogger(__name__)


def modelled(
    model: Model,
    survey: Data,
    spacing: float | None,
    pml: int,
    parallel: Parallel,
    interpolation: Interpolation = "sinc",
) -> Data:
    """Collective: fills in a blank survey, with its signatures."""
    everyone = world()
    plan = plan_modelling(model, survey, spacing, pml, planner_for(parallel, everyone))
    log.info("Modelling %d frequencies on %s each", len(survey.frequencies), plan)
    ranks = arrange(everyone, plan.setup.layout)
    with pinned(everyone.ranks_on_node):
        values = predict(model, survey, survey.held, plan.setup, ranks, interpolation)
    assert survey.signatures is not None
    return replace(survey, values=values * survey.signatures[:, survey.own, None])
