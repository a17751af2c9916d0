"""The config's [data] table."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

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
Component = Literal["pressure", "vertical", "inline", "crossline"]
SampleFormat = Literal["ibm", "float32", "float64", "int32", "int24", "int16", "int8"]
# A trace-header byte, with the size of its integer or the type of its number.
Place = int | tuple[int, Literal[2, 4, "int16", "int32", "float32", "float64", "ibm"]]
# Numbers counted from 1, or positions.
Exclusions = tuple[
    Annotated[int, Field(ge=1, strict=True)]
    | Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)],
    ...,
]
# A file, several, or from Python the arrays that a file would hold.
Files = str | list[str] | dict[str, Any]


def _as_in_segy(scalar: float) -> float:
    if not (-1e9 <= scalar <= -1 or 1e-9 <= scalar <= 1e9):
        raise ValueError("give a factor, such as 0.01, or as in SEG-Y minus a divisor, -100")
    return scalar


Scalar = Annotated[float, Field(strict=True), AfterValidator(_as_in_segy)]


class DataSettings(Table):
    """Which files hold the data, and what their headers do not say. See docs/data.md."""

    OF_HEADERS: ClassVar = (
        *("headers", "geometry", "source_depth", "receiver_depth", "datum", "length_unit"),
        *("coordinate_scalar", "elevation_scalar", "sample_format"),
    )

    file: Files
    reference: Files | None = None
    time_convention: Literal["exp(-iwt)", "exp(+iwt)"] = "exp(-iwt)"
    component: Component | Annotated[list[Component], Field(min_length=1)] | None = None
    source_kind: Literal["explosion", "force"] | None = None
    headers: dict[HeaderName, Place] = {}  # noqa: RUF012
    geometry: str | None = None
    source_depth: Number | None = None
    receiver_depth: Number | None = None
    datum: Number | None = None
    length_unit: Literal["m", "ft"] | None = None
    coordinate_scalar: Scalar | None = None
    elevation_scalar: Scalar | None = None
    sample_format: SampleFormat | None = None
    delay: Number | None = None
    sample_interval: float | None = Field(None, gt=1 / LIMIT, lt=LIMIT)
    line: Line | None = None
    offsets: Pair | None = None
    exclude_shots: Exclusions = ()
    exclude_receivers: Exclusions = ()
    keep_clipped: bool = False
    remove_dc: bool | None = None
    mute_before: Mute | None = None
    mute_after: Mute | None = None
    mute_taper: float | None = Field(None, ge=0, lt=LIMIT)
    mute_onset: bool = True
    picks: str | None = None
    wavelet_delay: Number | None = None
    correct_to_2d: Literal["none", "direct", "reflected"] = "none"
    correction_velocity: float = Field(1500.0, gt=0, lt=LIMIT)

    def steps(self) -> dict[str, Any]:
        """The keys that may be applied only once, with their values as JSON holds them."""
        others = {"file", "reference", "exclude_shots", "exclude_receivers"}
        others |= {"component", "source_kind", "picks", "wavelet_delay"}
        steps = self.model_dump(mode="json", exclude=others, exclude_defaults=True)
        steps.pop("correction_velocity", None)
        if "correct_to_2d" in steps:
            steps["correction_velocity"] = self.correction_velocity
        return steps

    @field_validator("component")
    @classmethod
    def _each_once(cls, given: str | list[str] | None) -> str | list[str] | None:
        if isinstance(given, list) and len(words := list(dict.fromkeys(given))):
            return words if words[1:] else words[0]
        return given

    @field_validator("headers")
    @classmethod
    def _inside_the_header(cls, headers: dict) -> dict:
        for name, place in headers.items():
            byte, kind = (place, 4) if isinstance(place, int) else place
            size = {2: 2, "int16": 2, "float64": 8}.get(kind, 4)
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
        if self.reference is not None and not self.reference:
            raise ValueError("reference is empty; name its file, or remove the key")
        if self.offsets and not 0 <= self.offsets[0] < self.offsets[1]:
            raise ValueError("offsets are distances; give [least, greatest], from 0 up")
        if self.line and self.line[0] == self.line[1]:
            raise ValueError("line has the same point twice; give two different points")
        return self
