"""A made-up survey's geometry, signatures and noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wmwi_mpi.config.points import Points
from wmwi_mpi.config.synthetic import SyntheticSettings
from wmwi_mpi.errors import InputError
from wmwi_mpi.io.data.geometry_table import read_points
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.grid import Grid


def blank_survey(
    settings: SyntheticSettings, frequencies: Sequence[complex], grid: Grid, base: Path
) -> Data:
    """The geometry and the signatures, yet to be modelled."""
    sources, receivers = (point_array(p, base) for p in (settings.sources, settings.receivers))
    if not sources.shape[1] == receivers.shape[1] == grid.dimension:
        raise InputError(
            f"the model is {grid.dimension}-D, so synthetic.sources and synthetic.receivers "
            f"need {grid.dimension} coordinates a point"
        )
    size = 64.0 * len(frequencies) * len(sources) * len(receivers)
    require_memory(size, f"a survey of {len(sources)} shots and {len(receivers)} receivers")
    channels = None
    if settings.towed:
        receivers, channels = _towed(sources, receivers, grid)
    signatures = [_signatures(settings, frequency, len(sources)) for frequency in frequencies]
    return Data.blank(frequencies, sources, receivers, channels, signatures)


def with_noise(settings: SyntheticSettings, data: Data) -> Data:
    """Complex Gaussian noise, whose standard deviation is `noise` times the mean |d|."""
    values, live = data.values.copy(), data.live[data.own]
    for frequency, spectrum in zip(data.frequencies, values, strict=True):
        normal = _random(settings, frequency, 1).normal(size=(2, *data.live.shape))[:, data.own]
        mean = data.group.sum(abs(spectrum[live]).sum()) / data.live.sum()
        spectrum += settings.noise * mean / np.sqrt(2) * (normal[0] + 1j * normal[1]) * live
    return replace(data, values=values)


def _signatures(settings: SyntheticSettings, frequency: complex, shots: int) -> np.ndarray:
    if settings.signatures == "random":
        size, phase = _random(settings, frequency, 0).uniform(-1, 1, (2, shots))
        return 2**size * np.exp(1j * np.pi * phase)
    if settings.peak_frequency:  # delayed by one period, so that it is causal
        ratio = frequency / settings.peak_frequency
        return np.full(shots, ratio**2 * np.exp(1 - ratio**2 - 2j * np.pi * ratio))
    return np.ones(shots)


def _random(settings: SyntheticSettings, frequency: complex, purpose: int) -> np.random.Generator:
    """Seeded by frequency, so that adding a stage leaves the other data as they were."""
    return np.random.default_rng([settings.seed, purpose, round(frequency.real * 1e6)])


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


def point_array(points: Points, base: Path) -> np.ndarray:
    if points.file:
        return read_points(base / points.file)
    if points.count is None:
        return np.array(points.points)
    require_memory(100.0 * math.prod(np.atleast_1d(points.count).tolist()), f"count {points.count}")
    if points.centre and points.radius and isinstance(points.count, int):
        return points.centre + points.radius * _around(
            points.count, len(points.centre), points.turn
        )
    first, last = np.array(points.first), np.array(points.last)
    if isinstance(points.count, int):
        return np.linspace(first, last, points.count)
    x, y = np.meshgrid(*(np.linspace(0, 1, count) for count in points.count))
    return first + (last - first) * np.stack([x, y, x], axis=-1).reshape(-1, 3)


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
