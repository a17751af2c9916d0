"""The config's [synthetic] table: a made-up survey's geometry, signatures and noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from wmwi_mpi.errors import InputError
from wmwi_mpi.io.geometry_table import read_points
from wmwi_mpi.io.model_settings import Point
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.table import Table


class Points(Table):
    """A line or a plane (`first`, `last`), a circle or a sphere (`centre`, `radius`), a list, or
    a file. A bare list or path is short for the last two."""

    first: Point | None = None
    last: Point | None = None
    centre: Point | None = None
    radius: PositiveFloat | None = None
    turn: float = 0.0
    count: PositiveInt | tuple[PositiveInt, PositiveInt] | None = None
    points: Annotated[list[Point], Field(min_length=1)] | None = None
    file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"file": given}
        return {"points": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [{"first", "last", "count"}, {"centre", "radius", "count"}, {"points"}, {"file"}]
        if {key for key, value in self if value is not None} - {"turn"} not in forms:
            raise ValueError(
                "give {first, last, count}, {centre, radius, count}, a list of points, or a file"
            )
        points = self.points or [p for p in (self.first, self.last, self.centre) if p]
        if len({len(point) for point in points}) > 1:
            raise ValueError("give every point the same number of coordinates")
        if isinstance(self.count, tuple) and len(self.first or ()) != 3:
            raise ValueError("two counts make a plane in 3-D, from first to last; give one here")
        return self

    def array(self, base: Path) -> np.ndarray:
        if self.file:
            return read_points(base / self.file)
        if self.count is None:
            return np.array(self.points)
        require_memory(100.0 * math.prod(np.atleast_1d(self.count).tolist()), f"count {self.count}")
        if self.centre and self.radius and isinstance(self.count, int):
            return self.centre + self.radius * _around(self.count, len(self.centre), self.turn)
        first, last = np.array(self.first), np.array(self.last)
        if isinstance(self.count, int):
            return np.linspace(first, last, self.count)
        x, y = np.meshgrid(*(np.linspace(0, 1, count) for count in self.count))
        return first + (last - first) * np.stack([x, y, x], axis=-1).reshape(-1, 3)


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

    @model_validator(mode="after")
    def _ricker_has_a_peak(self) -> Self:
        if (self.signatures == "ricker") != (self.peak_frequency is not None):
            raise ValueError('signatures = "ricker" and peak_frequency go together')
        return self

    def survey(self, frequencies: Sequence[float], grid: Grid, base: Path) -> Data:
        """The geometry and the signatures, yet to be modelled."""
        sources, receivers = self.sources.array(base), self.receivers.array(base)
        if not sources.shape[1] == receivers.shape[1] == grid.dimension:
            raise InputError(
                f"the model is {grid.dimension}-D, so synthetic.sources and synthetic.receivers "
                f"need {grid.dimension} coordinates a point"
            )
        size = 64.0 * len(frequencies) * len(sources) * len(receivers)
        require_memory(size, f"a survey of {len(sources)} shots and {len(receivers)} receivers")
        channels = None
        if self.towed:
            receivers, channels = _towed(sources, receivers, grid)
        signatures = [self._signatures(frequency, len(sources)) for frequency in frequencies]
        return Data.blank(frequencies, sources, receivers, channels, signatures)

    def with_noise(self, data: Data) -> Data:
        """Complex Gaussian noise, whose standard deviation is `noise` times the mean |d|."""
        values = data.values.copy()
        for frequency, spectrum in zip(data.frequencies, values, strict=True):
            normal = self._random(frequency, 1).normal(size=(2, *spectrum.shape))
            level = self.noise * abs(spectrum[data.live]).mean() / np.sqrt(2)
            spectrum += level * (normal[0] + 1j * normal[1]) * data.live
        return replace(data, values=values)

    def _signatures(self, frequency: float, shots: int) -> np.ndarray:
        if self.signatures == "random":
            size, phase = self._random(frequency, 0).uniform(-1, 1, (2, shots))
            return 2**size * np.exp(1j * np.pi * phase)
        if self.peak_frequency:  # delayed by one period, so that it is causal
            ratio = frequency / self.peak_frequency
            return np.full(shots, ratio**2 * np.exp(1 - ratio**2 - 2j * np.pi * ratio))
        return np.ones(shots)

    def _random(self, frequency: float, purpose: int) -> np.random.Generator:
        """Seeded by frequency, so that adding a stage leaves the other data as they were."""
        return np.random.default_rng([self.seed, purpose, round(frequency * 1e6)])


def _around(count: int, dimension: int, turn: float) -> np.ndarray:
    """Unit vectors, evenly spread; `turn` is in degrees."""
    steps = np.arange(count)
    step = 2 * np.pi / count if dimension == 2 else np.pi * (3 - np.sqrt(5))  # the golden angle
    angles = np.radians(turn) + step * steps
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if dimension == 2:
        return circle
    z = (2 * steps[:, None] + 1) / count - 1
    return np.hstack([np.sqrt(1 - z**2) * circle, z])


def _towed(sources: np.ndarray, spread: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Receivers and channels of a spread that follows each shot, as far as the model reaches."""
    horizontal = np.append(np.ones(grid.dimension - 1), 0)
    points = ((sources * horizontal)[:, None] + spread).reshape(-1, grid.dimension)
    inside = grid.contains(points)
    if not inside.any():
        raise InputError(
            f"no towed receiver lies in the model ({grid.describe_extent()}); with towed = true, "
            "give each receiver's horizontal offset from the shot, and its depth"
        )
    unit = 1e-6 * min(grid.spacing)
    cells, numbers = np.unique(np.rint(points[inside] / unit), axis=0, return_inverse=True)
    channels = np.full(len(points), -1)
    channels[inside] = numbers.ravel()
    return unit * cells, channels.reshape(len(sources), -1)
