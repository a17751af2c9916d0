"""The config's [data] table."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wmwi_mpi.config.table import Table

# Far beyond any survey, in metres or seconds, and far below an overflow.
LIMIT = 1e12
Number = Annotated[float, Field(gt=-LIMIT, lt=LIMIT)]
Pair = tuple[Number, Number]
Line = tuple[Pair, Pair]
Mute = Number | list[Pair]
HeaderName = Literal[
    "source_x", "source_y", "source_depth", "receiver_x", "receiver_y", "receiver_depth", "shot"
]


class DataSettings(Table):
    """Which files hold the data, and what their headers do not say."""

    file: str | list[str] = Field(
        description="Spectra (HDF5, NPZ, MAT) or shot gathers (SEG-Y, SU). Gathers may be a list "
        'of files, a folder, or a pattern such as "shots/*.sgy".'
    )
    time_convention: Literal["exp(-iwt)", "exp(+iwt)"] = Field(
        "exp(-iwt)",
        description="The kernel of the forward transform that made a file of spectra; "
        "exp(-iwt) is NumPy's and MATLAB's fft.",
    )
    headers: dict[HeaderName, int | tuple[int, Literal[2, 4]]] = Field(
        {},
        description="Trace-header bytes, counted from 1, of values that are not in their standard "
        "place: a byte, or [byte, 2] for a two-byte integer.",
    )
    geometry: str | None = Field(
        None,
        description="A table with a row for each trace, which replaces the headers' positions.",
    )
    source_depth: Number | None = Field(
        None, description="The z of every source, in metres, in place of the headers'."
    )
    receiver_depth: Number | None = Field(
        None, description="The z of every receiver, in metres, in place of the headers'."
    )
    datum: Number | None = Field(
        None, description="The elevation of z = 0, in metres, where headers hold true elevations."
    )
    length_unit: Literal["m", "ft"] | None = Field(
        None, description="The unit of the headers' lengths, in place of the binary header's."
    )
    sample_interval: float | None = Field(
        None,
        gt=1 / LIMIT,
        lt=LIMIT,
        description="Seconds between samples, in place of the headers'.",
    )
    line: Line | None = Field(
        None,
        description="Two map points, [[east, north], [east, north]] in metres: where the model's "
        "x is 0, and any point further along its x axis.",
    )
    offsets: Pair | None = Field(
        None,
        description="[least, greatest] distance from source to receiver, in metres; other traces "
        "are left out.",
    )
    mute_before: Mute | None = Field(
        None,
        description="Samples before this time are zeroed: seconds after the shot, or "
        "[[offset, time], ...].",
    )
    mute_after: Mute | None = Field(
        None, description="Samples after this time are zeroed; given like mute_before."
    )
    mute_taper: float | None = Field(
        None,
        ge=0,
        lt=LIMIT,
        description="Seconds over which samples fade towards a mute; 10 samples if absent.",
    )
    correct_to_2d: Literal["none", "direct", "reflected"] = Field(
        "none",
        description="Turns a point source's data into a line source's, for a 2-D model, with a "
        "gain of √offset (direct) or √time (reflected).",
    )
    correction_velocity: float = Field(
        1500.0,
        gt=0,
        lt=LIMIT,
        description="The velocity in that correction, m/s. It only scales the data as a whole.",
    )

    def steps(self) -> dict[str, Any]:
        """The keys that do something to the data, with their values as JSON holds them."""
        steps = self.model_dump(mode="json", exclude={"file"}, exclude_defaults=True)
        steps.pop("correction_velocity", None)
        if "correct_to_2d" in steps:
            steps["correction_velocity"] = self.correction_velocity
        return steps

    @field_validator("headers")
    @classmethod
    def _inside_the_header(cls, headers: dict) -> dict:
        for name, place in headers.items():
            byte, size = (place, 4) if isinstance(place, int) else place
            if not 1 <= byte <= 241 - size:
                raise ValueError(f"{name} is at byte {byte}; give 1 to {241 - size}")
        return headers

    @field_validator("mute_before", "mute_after")
    @classmethod
    def _offsets_rise(cls, mute: Mute | None) -> Mute | None:
        if isinstance(mute, list) and (
            not mute or mute[0][0] < 0 or any(a[0] >= b[0] for a, b in pairwise(mute))
        ):
            raise ValueError("give [offset, time] pairs whose offsets are 0 or more, and rise")
        return mute

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.file:
            raise ValueError("file is empty; name the data's file")
        if self.offsets and not 0 <= self.offsets[0] < self.offsets[1]:
            raise ValueError("offsets are distances; give [least, greatest], from 0 up")
        if self.line and self.line[0] == self.line[1]:
            raise ValueError("line has the same point twice; give two different points")
        return self
