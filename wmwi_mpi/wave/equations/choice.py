"""The cheapest equation that holds a model's fields, and the domain that it needs."""

from collections.abc import Collection

from wmwi_mpi.survey.anisotropy import is_anisotropic, thomsen
from wmwi_mpi.survey.grid import Grid
from wmwi_mpi.survey.model import Model
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.equations.base import WaveEquation
from wmwi_mpi.wave.equations.elastic import Elastic
from wmwi_mpi.wave.equations.isotropic import Isotropic
from wmwi_mpi.wave.equations.tilted import Tilted
from wmwi_mpi.wave.equations.vertical import Vertical
from wmwi_mpi.wave.mesh import Mesh

EQUATIONS: dict[str, type[WaveEquation]] = {
    "isotropic": Isotropic,
    "VTI": Vertical,
    "TTI": Tilted,
    "elastic": Elastic,
}


def domain_of(model: Model, grid: Grid, pml: int, inverted: Collection[str] = ()) -> Domain:
    """For waves in this model, and in all that it may become as some fields are `inverted`."""
    if model.shear is not None:
        return Mesh.of(model, grid.spacing[0], pml)
    name = "isotropic"
    if is_anisotropic(model) or "epsilon" in inverted:
        name = "TTI" if thomsen(model)[2].any() else "VTI"
    reach = EQUATIONS[name].reach(grid.dimension)
    rough = model.free_surface and model.topography is not None
    return Domain(grid, pml, model.free_surface, equation=name, widths=reach, rough=rough)
