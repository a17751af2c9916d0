"""The grid on which a visit's waves are computed."""

from wmwi_mpi.inversion.schedule.visits import Visit
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.domain import Domain

FEWEST_NODES = 10_000  # a smaller grid saves nothing, and blurs the weight and the frozen zone


def domain_for(start: Model, visit: Visit) -> Domain:
    settings, grid = visit.settings, start.grid
    spacing = min(grid.spacing)
    if settings.grid == "matched":
        slowest = float(start.velocity.min())
        if start.bounds:  # a very loose bound says little about the medium
            slowest = min(max(start.bounds[0], 0.8 * slowest), slowest)
        matched = slowest / (max(visit.frequencies) * settings.points_per_wavelength)
        coarsest = spacing * (grid.respaced(spacing).size / FEWEST_NODES) ** (1 / grid.dimension)
        if min(matched, coarsest) > 1.1 * spacing:  # resampling is not worth less
            spacing = min(matched, coarsest)
    return Domain(grid.respaced(spacing), settings.pml, start.free_surface)
