"""The config's [model] table."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Discriminator, Field, Tag, model_validator

from wmwi_mpi.config.data import SampleFormat, Scalar
from wmwi_mpi.config.table import Table


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, Field(strict=True)]  # or `true` would pass for 1
Positive = Annotated[Number, Field(gt=0)]
Point = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
Place = Annotated[tuple[Number, ...], Field(min_length=1, max_length=2), BeforeValidator(as_list)]
Shape = Annotated[
    tuple[Annotated[int, Field(ge=2, le=10**9)], ...], Field(min_length=2, max_length=3)
]
Lengths = Annotated[tuple[Positive, ...], Field(min_length=1), BeforeValidator(as_list)]
Blur = Annotated[tuple[Annotated[Number, Field(ge=0)], ...], BeforeValidator(as_list)]
Units = Literal[
    "m/s",
    "km/s",
    "ft/s",
    "kft/s",
    "m/ns",
    "s/m",
    "s/km",
    "us/ft",
    "us/m",
    "s2/m2",
    "s2/km2",
    "kg/m3",
    "g/cm3",
]
OF_FILES = (
    "dataset",
    "units",
    "length_unit",
    "axes",
    "upwards",
    "datum",
    "shape",
    "dtype",
    "sample_format",
    "coordinate_scalar",
    "depth_shift",
)
WATER = 1500.0  # m/s: what frozen nodes hold in a start from first breaks
# "value" reads better where the table gives another field than the velocity.
VELOCITY = AliasChoices("velocity", "value")


class Disc(Table):
    """A disc, or in 3-D a sphere, of one value."""

    centre: Point
    radius: Positive
    velocity: Number = Field(validation_alias=VELOCITY)


class Lens(Table):
    """Adds change · exp(−Σ((x − centre) / widths)²)."""

    centre: Point
    widths: Lengths
    change: Number


class Region(Table):
    """A box, which is endless along an axis that it does not name, or a disc (in 3-D a sphere)."""

    x: tuple[Number, Number] | None = None
    y: tuple[Number, Number] | None = None
    z: tuple[Number, Number] | None = None
    centre: Point | None = None
    radius: Positive | None = None
    outside: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        sides = [side for side in (self.x, self.y, self.z) if side]
        if (bool(self.centre), bool(self.radius)) != (not sides, not sides):
            raise ValueError("give a box, {x = [least, greatest], z = ...}, or {centre, radius}")
        if any(least > greatest for least, greatest in sides):
            raise ValueError("give each side of a box as [least, greatest]")
        return self


class Recipe(Table):
    """How to get one property of the medium. A bare number, path or profile is short for it."""

    file: Path | None = None
    velocity: Number | None = Field(None, validation_alias=VELOCITY)
    profile: tuple[tuple[Number, Number], ...] | None = Field(None, min_length=1)
    spacing: Lengths | None = None
    dataset: str | None = None
    units: Units | None = None
    axes: Literal["zx", "xz", "zyx", "zxy", "yxz", "yzx", "xyz", "xzy"] | None = None
    shape: Shape | None = None
    dtype: Literal["float32", "float64", "int16", "uint16", "int32", "uint8"] | None = None
    sample_format: SampleFormat | None = None
    coordinate_scalar: Scalar | None = None
    length_unit: Literal["m", "km", "cm", "mm", "ft"] | None = None
    upwards: bool | None = None
    datum: Number | None = None
    depth_shift: Number | None = None
    at: Place | None = None
    discs: tuple[Disc, ...] = ()
    lenses: tuple[Lens, ...] = ()
    blur: Blur | None = None
    first_breaks: bool = False
    dispersion: bool = False

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, dict | Recipe):
            return given
        if given == "first_breaks":
            return {"velocity": WATER, "first_breaks": True}
        if given == "dispersion":
            return {"velocity": WATER, "dispersion": True}
        if isinstance(given, str | Path):
            return {"file": given}
        return {"profile" if isinstance(given, list | tuple) else "velocity": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(given is not None for given in (self.file, self.velocity, self.profile)) != 1:
            raise ValueError("give exactly one of file, velocity and profile")
        for key in () if self.file else OF_FILES:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} describes a file; leave it out here")
        depths = [depth for depth, _ in self.profile or ()]
        if depths != sorted(depths):
            raise ValueError("a profile is [[depth, value], ...] from the top down, with z down")
        return self


class WellLog(Table):
    """A well whose head is at x, or in 3-D at (x, y). Without a trajectory it is vertical."""

    file: Path
    at: Place
    name: str | None = None
    curve: str | None = None
    units: Units | None = None
    depth_shift: Number = 0.0
    trajectory: Path | None = None


class WellConstraint(WellLog):
    uncertainty: Positive
    reach: Positive | None = None


def _region_or_mask(given: Any) -> Region | Recipe:
    if isinstance(given, Region) or (isinstance(given, dict) and "file" not in given):
        return Region.model_validate(given)
    mask = Recipe.model_validate(given)
    if not mask.file:
        raise ValueError("frozen names a mask file, boxes or discs; for a depth, use frozen_above")
    return mask


def _law_or_recipe(given: Any) -> str | Recipe:
    if isinstance(given, str) and given.lower() == "gardner":
        return "gardner"
    return Recipe.model_validate(given)


Frozen = Annotated[
    tuple[Annotated[Region | Recipe, BeforeValidator(_region_or_mask)], ...],
    BeforeValidator(as_list),
]
Bound = Annotated[
    Annotated[Positive, Tag("number")] | Annotated[Recipe, Tag("field")],
    Discriminator(lambda given: "number" if isinstance(given, int | float) else "field"),
]


class ModelSettings(Table):
    """See docs/models.md."""

    start: Recipe | None = None
    true: Recipe | None = None
    shape: Shape | None = None
    spacing: Lengths | None = None
    origin: Point | None = None
    bounds: tuple[Bound, Bound] | None = None
    seabed: (
        Annotated[Literal["stations"] | Path, Field(union_mode="left_to_right")] | Number | None
    ) = None
    water_velocity: Recipe | None = None
    wells: Annotated[tuple[WellConstraint, ...], BeforeValidator(as_list)] = ()
    frozen_above: Number | Path | None = None
    frozen: Frozen | None = None
    density: Annotated[Literal["gardner"] | Recipe, BeforeValidator(_law_or_recipe)] | None = None
    shear: Recipe | None = None
    quality: Recipe | None = None
    epsilon: Recipe | None = None
    delta: Recipe | None = None
    tilt: Recipe | None = None
    true_shear: Recipe | None = None
    true_quality: Recipe | None = None
    true_epsilon: Recipe | None = None
    reference_frequency: Positive | None = None
    shear_bounds: tuple[Positive, Positive] | None = None
    quality_bounds: tuple[Positive, Positive] | None = None
    epsilon_bounds: tuple[Number, Number] | None = None
    free_surface: bool = False
    topography: Annotated[Literal["stations"] | Path, Field(union_mode="left_to_right")] | None = (
        None
    )

    @property
    def from_first_breaks(self) -> bool:
        return bool(self.start and self.start.first_breaks)

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.bounds or (None, None)
        if isinstance(low, float) and isinstance(high, float) and low >= high:
            raise ValueError(f"bounds are {[low, high]}; give [lowest, highest] in m/s")
        if self.seabed is not None and self.topography:
            raise ValueError("give a seabed or a topography, and not both")
        if self.water_velocity and self.seabed is None:
            raise ValueError("water_velocity holds above a seabed; give seabed too")
        for key, given in [*self, ("bounds", low), ("bounds", high)]:
            if isinstance(given, Recipe) and given.at and self.seabed is None:
                raise ValueError(f"at hangs {key} from a seabed; give seabed, or leave at out")
            if key != "start" and isinstance(given, Recipe) and given.first_breaks:
                raise ValueError(f"first breaks give only the start; give {key} in another form")
            if key != "shear" and isinstance(given, Recipe) and given.dispersion:
                raise ValueError(f"the dispersion gives only shear; give {key} in another form")
        for key in () if self.true else ("true_shear", "true_quality", "true_epsilon"):
            if getattr(self, key):
                raise ValueError(f"{key} belongs to a true model; give true too")
        return self
