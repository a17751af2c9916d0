"""The grid on which a visit's waves are computed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from wmwi_mpi.config.inversion import Target
from wmwi_mpi.engine.visit import Visit
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.elasticity import mean_shear
from wmwi_mpi.survey.fields import Fields
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model, fluid, with_fields
from wmwi_mpi.wave.distant import RAMP
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.choice import domain_of
from wmwi_mpi.wave.mesh import Mesh

FEWEST_NODES = 10_000  # a smaller grid saves nothing, and blurs the weight and the frozen zone
USUAL_POINTS = 6  # a wavelength; a visit that asks for fewer accepts fewer nodes too
RAYLEIGH, SCHOLTE = 0.9, 0.8  # about the least speeds of these waves, over the S velocity
OUTGROWN = 0.9  # of the speed for which a mesh was made
FEWEST_LEVELS = 16  # of nodes in a mesh
SLOWING = 0.8  # a matched grid leaves room for the model to slow down by this factor


def domain_for(start: Model, visit: Visit) -> Domain:
    settings, grid = visit.settings, start.grid
    spacing = min(grid.spacing)
    if settings.target:
        return _around(settings.target, start, settings.pml)
    if start.shear is not None:
        if settings.grid == "matched":
            spacing = _element_spacing(start, visit)
        return Mesh.of(start, spacing, settings.pml)
    if settings.grid == "matched":
        slowest = visit.slowest or _slowest(start)
        matched = slowest / (max(visit.frequencies) * settings.points_per_wavelength)
        coarsest = spacing * (grid.respaced(spacing).size / FEWEST_NODES) ** (1 / grid.dimension)
        if grid.dimension == 2:
            coarsest *= max(USUAL_POINTS / settings.points_per_wavelength, 1) ** 2
        if min(matched, coarsest) > 1.1 * spacing:  # resampling is not worth less
            spacing = min(matched, coarsest)
    return domain_of(start, grid.respaced(spacing), settings.pml, settings.parameters)


def following(start: Model, model: Fields, visits: Sequence[Visit]) -> list[Visit]:
    """These visits, on finer grids if the model has outgrown the first one's."""
    first = visits[0]
    spacing = domain_for(start, first).spacing
    if start.shear is not None:
        return _on_finer_meshes(start, model, visits)
    if spacing == min(start.grid.spacing):
        return list(visits)
    # What is smaller than a cell does not shorten the waves.
    cells = np.rint(2 * spacing / np.array(start.grid.spacing)).astype(int).clip(1)
    velocity = slowest_velocity(replace(start, velocity=model["velocity"]))
    found = float(ndimage.uniform_filter(velocity**-2.0, cells).max() ** -0.5)
    needed = SLOWING * first.settings.points_per_wavelength * max(first.frequencies) * spacing
    if found >= needed:
        return list(visits)
    slowest = float(f"{max(found * SLOWING, float(np.min((start.bounds or (0,))[0]))):.2g}")
    return [replace(visit, slowest=slowest) for visit in visits]


def _element_spacing(start: Model, visit: Visit) -> float:
    slowest = visit.slowest or _surface_wave(start, slowest_velocity(start).min())
    matched = slowest / (max(visit.frequencies) * visit.settings.points_per_wavelength)
    return min(matched, max(min(start.grid.lengths) / FEWEST_LEVELS, min(start.grid.spacing)))


def _on_finer_meshes(start: Model, model: Fields, visits: Sequence[Visit]) -> list[Visit]:
    """A surface wave feels the mean of the top third of its wavelength, and a few slow spots do
    not count."""
    used = visits[0].slowest or _surface_wave(start, slowest_velocity(start).min())
    depth = used / max(f for visit in visits for f in visit.frequencies) / 3
    shear = mean_shear(with_fields(start, model), min(depth, start.grid.lengths[0] / 10))
    found = _surface_wave(start, np.nanquantile(shear, 0.1))
    if not found < OUTGROWN * used:
        return list(visits)
    return [replace(visit, slowest=float(f"{found:.2g}")) for visit in visits]


def _surface_wave(start: Model, shear: float) -> float:
    return float(shear) * (SCHOLTE if fluid(start).any() else RAYLEIGH)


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
