"""Everything that a run needs in order to go on, which is also all that it has found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wmwi_mpi.qc.verdict import Verdict
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.frequency import rising


@dataclass(frozen=True, eq=False)
class State:
    """model:     the velocity and the other fields that are inverted, on the starting model's grid
    visit:     the next update belongs to this visit of the schedule…
    update:    …which has had this many
    history:   a record for each update
    predicted: by damped frequency, (own shots, nc): unit sources' traces in the last model factored
               there, with the decay undone. A frequency's later damping replaces its earlier
    observed:  the data that those were compared with, where calibration has changed them
    mending:   (ns, nc), the factors that mend faulty shots and receivers, or leave them out
    best:      the last model that was seen to lower the misfit
    lowest:    by frequency, the lowest misfit so far
    sound:     the last model between passes of a band that showed no sign of harm
    choices:   what bands have chosen from the data, and why
    setbacks:  how often the run has backed off
    notes:     what the user should know about the result
    previous:  the model before the last update, for momentum
    verdict:   on the result, once the run has been appraised
    """

    model: Fields
    best: Fields
    visit: int = 0
    update: int = 0
    history: tuple[dict[str, Any], ...] = ()
    predicted: dict[complex, np.ndarray] = field(default_factory=dict)
    lowest: dict[complex, float] = field(default_factory=dict)
    setbacks: int = 0
    notes: tuple[str, ...] = ()
    previous: Fields | None = None
    verdict: Verdict | None = None
    observed: dict[complex, np.ndarray] = field(default_factory=dict)
    mending: np.ndarray | None = None
    sound: Fields | None = None
    choices: tuple[str, ...] = ()

    @property
    def velocity(self) -> np.ndarray:
        return self.model["velocity"]

    def compared(self, data: Data, frequencies: Sequence[complex]) -> tuple[Data, np.ndarray]:
        """Copies of the calibrated data, and of their prediction."""
        data = data.at(frequencies)
        values = [self.observed.get(*pair) for pair in zip(frequencies, data.values, strict=True)]
        predicted = np.stack([self.predicted[f] for f in frequencies])
        return replace(data, values=np.stack(values)), predicted

    def one_by_one(
        self, data: Data, frequencies: Sequence[complex] | None = None
    ) -> Iterator[tuple[Data, np.ndarray]]:
        """The same for each frequency in turn; by default for all, rising."""
        for frequency in rising(self.predicted) if frequencies is None else frequencies:
            yield self.compared(data, [frequency])
