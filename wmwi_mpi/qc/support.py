"""How many traces a fit rests on. Few traces, or as many as there are factors, fit any model."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.qc.stations import Stations
from wmwi_mpi.survey.data import Data

FEWEST_USED = 0.25  # of the live traces
FEWEST_SPARE = 10  # traces beyond the factors; so many random phases agree once in a thousand


@dataclass(frozen=True)
class Support:
    """Counts at a typical frequency. `factors` are the fitted ones that can turn a phase."""

    live: int
    used: int
    factors: int

    @classmethod
    def of(cls, data: Data, compared: Iterable[Data], sides: Iterable[Stations]) -> "Support":
        """`compared` are the data as they were fitted, and `sides` the stations with a factor."""
        masks = [row.live & (row.values[0] != 0) for row in compared] or [data.live[data.own]]
        counts = data.group.sum([mask.sum() for mask in masks])
        typical = np.argsort(counts, kind="stable")[len(masks) // 2]
        factors = sum(np.count_nonzero(side.sum(masks[typical])) for side in sides)
        return cls(int(data.live.sum()), int(counts[typical]), int(factors))

    @property
    def lack(self) -> str | None:
        """Why no fit would be evidence."""
        if self.used < FEWEST_USED * self.live:
            return "Too few of the traces were used to judge the result."
        if self.used - self.factors < max(self.factors, FEWEST_SPARE):
            return "There are too few traces for the source and receiver factors that were fitted."
        return None

    def __str__(self) -> str:
        words = (
            f"At a typical frequency, {self.used} of {self.live} live traces were used, with "
            f"{self.factors} fitted source or receiver factor{'s' * (self.factors != 1)}."
        )
        rest = " The others were bad channels or outliers, or had no first break."
        return words + rest * (self.used < self.live)
