"""Unit sources' traces in a model, outside an update."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.parallel.layout import arrange
from wmwi_mpi.parallel.world import Group
from wmwi_mpi.processing.reference import reference_stations
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.frequency import undecay
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.modelling import predict
from wmwi_mpi.wave.setup import Setup
from wmwi_mpi.wave.traveltime import Traveltimes


@dataclass(frozen=True, eq=False)
class Predictions:
    """With a visit's physics, on its grid. Collective; results have the layout of the data."""

    start: Model
    data: Data
    world: Group
    _backgrounds: dict = field(default_factory=dict)

    def __call__(
        self, model: Fields, frequencies: Sequence[complex], visit: Visit, setup: Setup
    ) -> np.ndarray:
        ranks, kind = arrange(self.world, setup.layout), visit.settings.interpolation
        return predict(visit.model(self.start), self.data, frequencies, setup, ranks, kind, model)

    def background(self, frequencies: Sequence[complex], visit: Visit, setup: Setup) -> np.ndarray:
        """In the starting model. They are kept, since a reference needs them in every update."""
        settings = visit.settings
        physics = settings.gardner, settings.reference_frequency, settings.interpolation
        keys = [(f, setup.domain, *physics) for f in frequencies]
        if missing := [key for key in keys if key not in self._backgrounds]:
            # Around a target they stand for the data's own direct waves.
            stations = self.data if settings.target else reference_stations(self.data)
            traces = replace(self, data=stations)({}, [key[0] for key in missing], visit, setup)
            self._backgrounds.update(zip(missing, traces, strict=True))
        return np.array([self._backgrounds[key] for key in keys])

    def undecay(self, frequency: complex) -> np.ndarray | float:
        """exp(γt) at each trace's first arrival, without which near traces are all the misfit."""
        return undecay(frequency, self._times) if frequency.imag else 1.0

    @cached_property
    def _times(self) -> np.ndarray:
        data, times = self.data, Traveltimes(self.start, self.data.sources)
        rows = data.channels[data.own]
        each = [times.to(n, data.receivers[row]) for n, row in enumerate(rows, data.own.start)]
        return np.reshape(each, rows.shape)
