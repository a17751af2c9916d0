"""One frequency group of the schedule, with the keys that it is inverted by."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings
from wmwi_mpi.config.scaled import per_second
from wmwi_mpi.survey.frequency import damped
from wmwi_mpi.survey.model import Model

LENGTH = {"cycles", "budget"}  # keys that decide which visits there are, and nothing within one


@dataclass(frozen=True)
class Visit:
    """Frequencies that are inverted together, for `settings.updates` model updates.

    pass_number: which of a band's passes, from 1; 0 where nothing is left to choose
    slowest:     the velocity for which a matched grid is made, once the model has slowed down
    """

    stage: int
    frequencies: tuple[float, ...]
    settings: Settings
    pass_number: int = 0
    slowest: float | None = None

    @property
    def damped(self) -> list[complex]:
        """The frequencies with their damping."""
        return [damped(f, per_second(self.settings.damping, f)) for f in self.frequencies]

    def with_keys(self, **keys: Any) -> "Visit":
        return replace(self, settings=Settings(**dict(self.settings) | keys))

    def model(self, start: Model) -> Model:
        """The starting model, with the density, dispersion and frozen zone that the keys add."""
        if self.settings.gardner:
            start = replace(start, density="gardner")
        if self.settings.reference_frequency and start.reference_frequency is None:
            start = replace(start, reference_frequency=self.settings.reference_frequency)
        if target := self.settings.target:
            axes = zip(np.ix_(*start.grid.axes), target.centre[::-1], strict=True)
            outside = np.greater(sum((axis - at) ** 2 for axis, at in axes), target.radius**2)
            start = replace(start, frozen=outside | (start.frozen is not None and start.frozen))
        return start

    def described(self) -> dict[str, Any]:
        """Everything that decides this visit's result."""
        own = {key: getattr(self, key) for key in ("stage", "pass_number", "slowest")}
        settings = self.settings.model_dump(mode="json", exclude=LENGTH)
        return {"frequencies": list(self.frequencies), **own, **settings}

    @classmethod
    def from_description(cls, described: dict[str, Any]) -> "Visit":
        keys = dict(described)
        own = {key: keys.pop(key) for key in ("stage", "pass_number", "slowest")}
        return cls(frequencies=tuple(keys.pop("frequencies")), settings=Settings(**keys), **own)
