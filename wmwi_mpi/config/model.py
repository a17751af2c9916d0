"""The config's [model] table."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from wmwi_mpi.config.table import Table


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, Field(strict=True)]  # or `true` would pass for 1
Positive = Annotated[Number, Field(gt=0)]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
Shape = Annotated[
    tuple[Annotated[int, Field(ge=2, le=10**9)], ...], Field(min_length=2, max_length=3)
]
Lengths = Annotated[tuple[Positive, ...], Field(min_length=1), BeforeValidator(_as_list)]
Blur = Annotated[tuple[Annotated[Number, Field(ge=0)], ...], BeforeValidator(_as_list)]
Units = Literal["m/s", "km/s", "ft/s", "s/m", "s/km", "us/ft", "s2/m2", "s2/km2", "kg/m3", "g/cm3"]
# "value" reads better where the table gives a density or Q.
VELOCITY = AliasChoices("velocity", "value")


class Disc(Table):
    """A disc, or in 3-D a sphere, of one velocity."""

    centre: Point = Field(description="The point (x, z) or (x, y, z) at its centre.")
    radius: Positive = Field(description="Its radius in metres.")
    velocity: Positive = Field(validation_alias=VELOCITY, description="The value inside it.")


class Lens(Table):
    """Adds change · exp(−Σ((x − centre) / widths)²)."""

    centre: Point = Field(description="The point (x, z) or (x, y, z) at its centre.")
    widths: Lengths = Field(description="Metres; one number, or one for each of (x, [y,] z).")
    change: Number = Field(description="What is added at the centre.")


class Recipe(Table):
    """How to get one property of the medium. A bare number, path or profile is short for it."""

    file: Path | None = Field(None, description="A model file, or a depth profile's.")
    velocity: Positive | None = Field(
        None, validation_alias=VELOCITY, description="One value everywhere, in SI units."
    )
    profile: tuple[tuple[Number, Positive], ...] | None = Field(
        None,
        min_length=1,
        description="[[depth, value], ...]: linear between, constant beyond; "
        "a repeated depth is a jump.",
    )
    spacing: Lengths | None = Field(
        None, description="The file's spacing in metres, in place of any that it states."
    )
    dataset: str | None = Field(None, description="The array or column to read from the file.")
    units: Units | None = Field(None, description="The units of the file's values.")
    axes: Literal["zx", "xz", "zyx", "zxy", "yxz", "yzx", "xyz", "xzy"] | None = Field(
        None, description='The order of the file\'s axes, slowest first: "xz" has a row for each x.'
    )
    shape: Shape | None = Field(None, description="A raw binary file's [nz, nx] or [nz, ny, nx].")
    dtype: Literal["float32", "float64", "int16", "uint16", "int32", "uint8"] | None = Field(
        None, description="A raw binary file's type of number."
    )
    discs: tuple[Disc, ...] = Field((), description="Discs, or spheres, set into the model.")
    lenses: tuple[Lens, ...] = Field((), description="Gaussian anomalies added to the model.")
    blur: Blur | None = Field(
        None,
        description="The standard deviation in metres of a Gaussian blur, applied last; "
        "one number, or one for each of (z, [y,] x). Frozen nodes keep their values.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict | Recipe):
            return given
        if isinstance(given, str | Path):
            return {"file": given}
        return {"profile" if isinstance(given, list | tuple) else "velocity": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(given is not None for given in (self.file, self.velocity, self.profile)) != 1:
            raise ValueError("give exactly one of file, velocity and profile")
        for key in () if self.file else ("dataset", "units", "axes", "shape", "dtype"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} describes a file; leave it out here")
        depths = [depth for depth, _ in self.profile or ()]
        if depths != sorted(depths):
            raise ValueError("a profile is [[depth, value], ...] from the top down, with z down")
        return self


class ModelSettings(Table):
    start: Recipe | None = Field(
        None, description="The starting velocity: a number, a file, a depth profile or a table."
    )
    true: Recipe | None = Field(
        None, description="The true velocity, for synthetic data and error curves only."
    )
    shape: Shape | None = Field(None, description="The nodes: [nz, nx] or [nz, ny, nx].")
    spacing: Lengths | None = Field(
        None, description="Metres between nodes; one number, or one for each of (z, [y,] x)."
    )
    origin: Point | None = Field(None, description="The first node, as (x, z) or (x, y, z).")
    bounds: tuple[Positive, Positive] | None = Field(
        None, description="The lowest and highest velocity that the inversion may give, in m/s."
    )
    frozen_above: Number | Path | None = Field(
        None, description="Nodes above this depth keep their starting velocity. Or a mask file."
    )
    frozen: Recipe | None = Field(
        None, description="A mask file: 1 where a node keeps its starting velocity, 0 elsewhere."
    )
    density: Recipe | None = Field(None, description="Density in kg/m³, given as `start` is.")
    quality: Recipe | None = Field(None, description="The quality factor Q, given as `start` is.")
    free_surface: bool = Field(
        False, description="The pressure vanishes on the top row, which otherwise absorbs."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError(f"bounds are {list(self.bounds)}; give [lowest, highest] in m/s")
        if self.frozen and not self.frozen.file:
            raise ValueError("frozen names a mask file; for a depth, use frozen_above")
        return self
