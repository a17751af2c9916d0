"""From a config's stages to the schedule, and the frequencies that it needs."""

from typing import Any

import numpy as np

from wmwi_mpi.config.tables import Config
from wmwi_mpi.inversion.schedule.visits import Visit, frequencies_of, visits
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.model import Model


def schedule_of(
    config: Config, start: Model | None, held: np.ndarray | None
) -> tuple[list[Visit], list[float]]:
    """With the frequencies to read or to model. `held` are those of a file of spectra, or None
    where any can be had."""
    schedule = visits(config.stage, config.inversion, held, start)
    return schedule, frequencies_of(schedule)


def with_damping(frequencies: Any, damping: Any) -> list[complex]:
    """From hertz, and none, one or as many dampings in 1/s. It refuses what `Data` would."""
    point, values = [[0.0, 0.0]], np.ones((np.size(frequencies), 1, 1))
    return Data(frequencies, point, point, values, damping=damping).held
