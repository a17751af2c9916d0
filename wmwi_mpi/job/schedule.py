"""From a config's stages to the schedule, and the frequencies that it needs."""

import numpy as np

from wmwi_mpi.config.tables import Config
from wmwi_mpi.inversion.schedule.visits import Visit, frequencies_of, visits
from wmwi_mpi.survey.model import Model


def schedule_of(
    config: Config, start: Model | None, held: np.ndarray | None
) -> tuple[list[Visit], list[float]]:
    """With the frequencies to read or to model. `held` are those of a file of spectra, or None
    where any can be had."""
    schedule = visits(config.stage, config.inversion, held, start)
    return schedule, frequencies_of(schedule)
