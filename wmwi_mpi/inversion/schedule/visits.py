"""Stages, cycles and entries, flattened into the visits of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.schedule.band import stages_for_band
from wmwi_mpi.inversion.schedule.honoured import check_keys
from wmwi_mpi.survey.model import Model


@dataclass(frozen=True)
class Visit:
    """Frequencies that are inverted together, for `settings.updates` model updates."""

    stage: int
    frequencies: tuple[float, ...]
    settings: Settings

    def described(self) -> dict[str, Any]:
        """Everything that decides this visit's result."""
        settings = self.settings.model_dump(mode="json", exclude={"cycles"})
        return {"frequencies": list(self.frequencies), **settings}


def visits(
    stages: Sequence[Stage],
    settings: Settings,
    held: np.ndarray | None = None,
    start: Model | None = None,
) -> list[Visit]:
    """`held` are the frequencies that a band can choose from, where not any can be had, and
    `start` is the model to which it suits its other keys."""
    check_keys(stages, settings)
    found = []
    for number, stage in enumerate(stages, 1):
        given = settings.model_dump(exclude_unset=True) | stage.model_dump(exclude_unset=True)
        given.pop("frequencies", None)
        band = given.pop("band", None)
        parts: list[dict[str, Any]] = [{"frequencies": stage.frequencies}]
        if band:
            parts = stages_for_band(band, held, start, given.get("method", settings.method))
        for part in parts:
            entries = part.pop("frequencies")
            merged = Settings(**part | given)
            if merged.mu == "discrepancy" and merged.noise is None:
                raise InputError(
                    f'stage {number}: mu = "discrepancy" needs the noise level; set noise to '
                    "the noise's norm over the data's, such as 0.1"
                )
            found += [
                Visit(number, tuple(dict.fromkeys(entry)), merged)
                for _ in range(merged.cycles)
                for entry in entries
            ]
    return found


def frequencies_of(schedule: Sequence[Visit]) -> list[float]:
    return sorted({frequency for visit in schedule for frequency in visit.frequencies})
