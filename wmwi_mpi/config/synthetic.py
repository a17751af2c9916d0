"""The config's [synthetic] table."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from wmwi_mpi.config.points import Points
from wmwi_mpi.config.table import Table


class SyntheticSettings(Table):
    """docs/config.md explains every key."""

    sources: Points
    receivers: Points
    towed: bool = False
    frequencies: Annotated[list[PositiveFloat], Field(min_length=1)] | None = None
    signatures: Literal["unit", "random", "ricker"] = "unit"
    peak_frequency: PositiveFloat | None = None
    noise: NonNegativeFloat = 0.0
    seed: NonNegativeInt = 0
    spacing: PositiveFloat | None = None
    duration: PositiveFloat | None = None
    flaws: bool = False
    damped: bool = False

    @model_validator(mode="after")
    def _ricker_has_a_peak(self) -> Self:
        if (self.signatures == "ricker") != (self.peak_frequency is not None):
            raise ValueError('signatures = "ricker" and peak_frequency go together')
        if self.duration and self.duration * (self.peak_frequency or 0) < 3:
            raise ValueError(
                'gathers in time need signatures = "ricker", and a duration of at least three '
                "periods of its peak_frequency"
            )
        if self.flaws and not self.duration:
            raise ValueError("flaws are for gathers in time; give their duration too")
        if self.damped and (self.noise or self.frequencies):
            raise ValueError(
                "damped spectra are made for a band, and without noise, which the damping would "
                "change; remove noise and frequencies, or give a duration for gathers"
            )
        return self
