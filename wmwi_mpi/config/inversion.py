"""The keys of [inversion] and [[stage]]."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from wmwi_mpi.config.methods import METHODS, uses
from wmwi_mpi.config.model import Point, as_list
from wmwi_mpi.config.scaled import Budget, Damping, Length, Wavelengths, metres
from wmwi_mpi.config.table import Table

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


def _listed(value: Any) -> Any:
    """One number stands for a list of it, and an array for its list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, int | float) else value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give [lowest, highest]")
    return pair


def _by_depth(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if any(above[0] >= below[0] for above, below in pairwise(rows)):
        raise ValueError("give rows of [depth, factor], with rising depths")
    return rows


def _distinct(names: list[str]) -> list[str]:
    return [name for name in get_args(ParameterName) if name in names]


ParameterName = Literal["velocity", "shear", "quality", "epsilon"]
Parameters = Annotated[
    list[ParameterName], Field(min_length=1), BeforeValidator(as_list), AfterValidator(_distinct)
]
Trend = Annotated[list[tuple[float, PositiveFloat]], AfterValidator(_by_depth)]
Range = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
Group = Annotated[list[PositiveFloat], Field(min_length=1), BeforeValidator(_listed)]


class Target(Table):
    """A disc, or in 3-D a sphere, outside which the medium is the uniform starting model."""

    centre: Point
    radius: PositiveFloat


class Settings(Table):
    """How to invert. docs/config.md explains every key."""

    method: MethodName = "dual"
    parameters: Parameters = ["velocity"]  # noqa: RUF012
    source: Literal["fit", "none", "known", "shared"] = "fit"
    updates: PositiveInt = 1
    inner: PositiveInt = 10
    cycles: int = Field(1, gt=0, le=10_000)
    budget: Budget | None = None
    tolerance: NonNegativeFloat = 0.0
    anderson: NonNegativeInt = 6
    multiplier: Literal["auto", "reset", "keep"] = "auto"
    orientation: Literal["multiplier", "wavefield"] = "multiplier"
    order: Literal["model_first", "multiplier_first"] = "model_first"
    gauss_newton: bool = False

    weight: Literal["gaussian", "uniform", "linear", "hyperbolic", "capped"] = "gaussian"
    sigma: Length = Wavelengths("2 wavelengths")
    gamma: Annotated[float, Field(gt=1)] = 10.0
    damped_weight: bool = False

    mu: Literal["rwp", "whitened", "gcv", "discrepancy"] | PositiveFloat = "rwp"
    mu_range: Range = (1e-6, 1e-2)
    mu_by_gather: bool = False
    noise: PositiveFloat | None = None
    offset_power: float = 0.0
    balance: Annotated[float, Field(ge=0, le=1)] = 0.0
    longest_offset: PositiveFloat | None = None
    near_field: NonNegativeFloat = 0.0

    damping: Damping = 0.0
    amplitudes: Literal["recorded", "offset", "local", "trace", "phase"] = "recorded"
    station_factors: bool = False
    signatures: Literal["alike", "unlike"] = "alike"
    robust: bool = False
    mend_faults: bool = False
    gardner: bool = False
    reference_frequency: PositiveFloat | None = None
    target: Target | Literal[False] = False
    trend: Trend = Field(default_factory=list)
    salt: bool = False
    pick_tolerance: PositiveFloat | None = None

    smoothing: Length | list[Length] = Wavelengths("0.2 wavelengths")
    shear_smoothing: Length | list[Length] = Wavelengths("0.1 wavelengths")
    quality_smoothing: Length | list[Length] = Wavelengths("0.3 wavelengths")
    epsilon_smoothing: Length | list[Length] = Wavelengths("0.5 wavelengths")
    widening: NonNegativeFloat = 0.0
    smallness: Annotated[float, Field(ge=0, lt=1)] = 0.05
    depth_weight: NonNegativeFloat = 0.0
    roughness: Length | list[Length] = 0.0
    total_variation: Length | list[Length] = 0.0
    regularise: Literal["model", "change"] = "model"
    reversal: Length = 0.0
    relaxation: Annotated[float, Field(gt=0, lt=2)] = 1.0
    momentum: Annotated[float, Field(ge=0, lt=1)] = 0.0
    step: Annotated[float, Field(gt=0, le=1)] = 1.0
    back_off: bool = True

    grid: Literal["matched", "model"] = "matched"
    points_per_wavelength: Annotated[float, Field(ge=4)] = 6.0
    interpolation: Literal["sinc", "bilinear"] = "sinc"
    pml: Annotated[int, Field(ge=4, le=200)] = 10
    precision: Literal["single", "double"] = "single"
    swap: Literal["auto"] | bool = "auto"
    receivers_per_wavelength: Literal["auto", "all"] | Annotated[float, Field(ge=2)] = "auto"
    shots_per_wavelength: Literal["all"] | PositiveFloat = "all"
    traces_per_gather: Literal["all"] | Annotated[int, Field(ge=16)] = "all"
    aperture: Literal["whole"] | Length = "whole"

    @property
    def keeps_multiplier(self) -> bool:
        """Left to itself, only the dual method starts every update from zero."""
        keeps = self.method != "dual" if self.multiplier == "auto" else self.multiplier == "keep"
        return keeps and uses(self.method, "multiplier")

    @property
    def calibrates(self) -> bool:
        """Whether the data's amplitudes are adjusted to the model's, and so are inexact."""
        return self.amplitudes != "recorded" or self.station_factors

    @property
    def in_source_space(self) -> bool:
        """Whether it factors a sparse system for each shot, which takes one rank alone."""
        return self.orientation == "wavefield" and uses(self.method, "orientation")

    @property
    def is_reordered(self) -> bool:
        return self.order == "multiplier_first" and uses(self.method, "order")

    @model_validator(mode="after")
    def _sigma_is_positive(self) -> "Settings":
        if metres(self.sigma, 1.0) == 0:
            raise ValueError('sigma must be positive; for no weight, set weight = "uniform"')
        return self


class Stage(Settings):
    """Frequencies to invert in turn, or a band from which to choose them, with any settings
    that differ from the run's. An inner list of frequencies is inverted together."""

    frequencies: Annotated[list[Group], BeforeValidator(_listed)] = Field(default_factory=list)
    band: Range | None = None

    @model_validator(mode="after")
    def _frequencies_or_band(self) -> "Stage":
        if bool(self.frequencies) == (self.band is not None):
            raise ValueError("give either frequencies = [...] or band = [lowest, highest], in Hz")
        return self
