"""How one piece of wave computation is carried out. Planning decides it."""

from dataclasses import dataclass, field

import numpy as np

from wmwi_mpi.parallel.layout import Layout
from wmwi_mpi.wave.domain import Domain
from wmwi_mpi.wave.solvers.choice import Backend


@dataclass(frozen=True)
class Setup:
    """`batch` is the most shots that are solved for at once, and `history` the deepest
    Anderson history that the memory allows; `is_packed` halves that. With an `aperture`, waves are
    computed only within so many metres, sideways, of a gather's points."""

    domain: Domain
    layout: Layout = field(default_factory=Layout)
    backend: Backend = field(default_factory=Backend)
    dtype: type = np.complex64
    batch: int = 96
    history: int = 6
    aperture: float | None = None
    is_packed: bool = False
