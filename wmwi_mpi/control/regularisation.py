"""Keys that keep a pass from fitting what no model explains."""

from typing import Any

import numpy as np

from wmwi_mpi.control import constants as c
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.density import water
from wmwi_mpi.survey.frequency import damping_of
from wmwi_mpi.survey.gathers import ratio
from wmwi_mpi.survey.model import Model

SHORT_STEPS = {
    "robust": True,
    "mu": c.MU_RANGE[1],
    "momentum": 0.0,
    "relaxation": 1.0,
    "inner": c.INNER[0],
}


def layering(start: Model | None) -> float:
    """From 0 for bodies in a background, to 1 for sediments, which get faster with depth."""
    rise = 1.0 if start is None else start.velocity[-1].mean() / start.velocity[0].mean()
    return float(np.clip((rise - 1) / (c.LAYERED - 1), 0, 1))


def regularisation(
    start: Model | None, number: int, misfit: float, is_damped: bool, has_salt: bool
) -> dict[str, Any]:
    """For this pass, after one that left this misfit. Bodies are made of edges, so they keep their
    total variation. In sediments it carries the background down to where the waves are weak, and
    after the two passes that find that, it only holds back what the data cannot settle."""
    layered = layering(start)
    unexplained = min(max(misfit, c.LEAST_MISFIT) / c.UNEXPLAINED, 1) if number > 2 else 1
    down = c.VARIATION * unexplained**layered
    if has_salt and 1 < number < c.PASSES:
        down = c.SALT_VARIATION
    variation: Any = in_wavelengths(down)
    if start is not None and layered:
        sideways = in_wavelengths(down * c.FLATNESS**layered)
        variation = [variation] + [sideways] * (start.grid.dimension - 1)
    # Smoothing suits transmitted waves. In sediments, later arrivals are reflections.
    smoothing = c.SMOOTHING / number * (1 - layered * (1 - unexplained * is_damped))
    lengths: Any = in_wavelengths(smoothing)
    if start is not None and start.grid.dimension == 3 and layered:
        # Stations that are far apart would leave their footprint.
        sideways = in_wavelengths(max(smoothing, layered * c.FOOTPRINT))
        lengths = [in_wavelengths(smoothing / c.FLATNESS**layered), sideways, sideways]
    return {"total_variation": variation, "smoothing": lengths}


def cautious(start: Model, data: Data) -> dict[str, Any]:
    """Short, smooth steps, which fit only the strongest patterns in the data."""
    near = data.live & (data.offsets <= np.median(data.offsets[data.live]))
    rays = (data.receivers[data.channels] - data.sources[:, None])[near]
    # Waves that all run one way resolve little along it, and sediments vary little sideways.
    blind = abs(ratio(rays, data.offsets[near][:, None]).mean(axis=0)[::-1])
    blind[1:] = np.maximum(blind[1:], layering(start))
    lengths = np.interp(blind, [0, 0.5], [c.SMOOTHING, c.CAUTIOUS_SMOOTHING])
    return SHORT_STEPS | {"smoothing": list(map(in_wavelengths, lengths))}


def longest_offset(start: Model, data: Data, visit: Visit) -> float | None:
    """Under a free surface the water rings long after the direct wave. Where the record ends
    before that, a spectrum lacks much of what the model's holds, unless the damping hides it."""
    if not (data.duration and start.free_surface and (wet := water(start)[0]).any()):
        return None
    longest = c.RINGING * data.duration * start.velocity[0][wet].mean()
    is_hidden = min(map(damping_of, visit.damped)) * (1 - c.RINGING) * data.duration > c.HIDDEN
    offsets = data.offsets[data.live]
    is_needed = not is_hidden and np.median(offsets) < longest < offsets.max()
    return float(f"{longest:.2g}") if is_needed else None


def in_wavelengths(count: float) -> str | float:
    rounded = np.format_float_positional(count, 2, fractional=False, trim="-")
    return f"{rounded} wavelengths" if count else 0.0
