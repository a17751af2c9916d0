"""The grid on which a visit's waves are computed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from wmwi_mpi.config.inversion import Target
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.distant import RAMP
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.choice import domain_of

FEWEST_NODES = 10_000  # a smaller grid saves nothing, and blurs the weight and the frozen zone
SLOWING = 0.8  # a matched grid leaves room for the model to slow down by this factor


def domain_for(start: Model, visit: Visit) -> Domain:
    settings, grid = visit.settings, start.grid
    spacing = min(grid.spacing)
    if settings.target:
        return _around(settings.target, start, settings.pml)
    if settings.grid == "matched":
        slowest = visit.slowest or _slowest(start)
        matched = slowest / (max(visit.frequencies) * settings.points_per_wavelength)
        coarsest = spacing * (grid.respaced(spacing).size / FEWEST_NODES) ** (1 / grid.dimension)
        if min(matched, coarsest) > 1.1 * spacing:  # resampling is not worth less
            spacing = min(matched, coarsest)
    return domain_of(start, grid.respaced(spacing), settings.pml, settings.parameters)


def following(start: Model, velocity: np.ndarray, visits: Sequence[Visit]) -> list[Visit]:
    """These visits, on finer grids if the model has outgrown the first one's."""
    first = visits[0]
    spacing = domain_for(start, first).spacing
    if spacing == min(start.grid.spacing):
        return list(visits)
    # What is smaller than a cell does not shorten the waves.
    cells = np.rint(2 * spacing / np.array(start.grid.spacing)).astype(int).clip(1)
    velocity = slowest_velocity(replace(start, velocity=velocity))
    found = float(ndimage.uniform_filter(velocity**-2.0, cells).max() ** -0.5)
    needed = SLOWING * first.settings.points_per_wavelength * max(first.frequencies) * spacing
    if found >= needed:
        return list(visits)
    slowest = float(f"{max(found * SLOWING, float(np.min((start.bounds or (0,))[0]))):.2g}")
    return [replace(visit, slowest=slowest) for visit in visits]


def _slowest(start: Model) -> float:
    slowest = float(slowest_velocity(start).min())
    if start.bounds:  # a very loose bound says little about the medium
        return min(max(float(np.min(start.bounds[0])), SLOWING * slowest), slowest)
    return slowest


def _around(target: Target, start: Model, pml: int) -> Domain:
    """On the starting model's nodes, with room for the sources that stand for distant ones."""
    spacing, origin = min(start.grid.spacing), np.array(start.grid.origin)
    half, dimension = math.ceil(target.radius / spacing) + RAMP + 3, start.grid.dimension
    corner = origin + spacing * (np.rint((target.centre - origin) / spacing) - half)
    grid = Grid((2 * half + 1,) * dimension, (spacing,) * dimension, tuple(corner.tolist()))
    return Domain(grid, pml, surroundings=float(start.velocity.mean()))
