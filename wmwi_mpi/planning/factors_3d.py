"""What MUMPS's factors cost in 3-D, where they outweigh all else. docs/3d.md has the
measurements behind these figures, which were made with the PORD ordering."""

import math
from typing import NamedTuple

from wmwi_mpi.wave.solvers.choice import Backend
from wmwi_mpi.wave.solvers.fronts import Work


class Factors(NamedTuple):
    """Bytes on the busiest rank, and work relative to the geometric dissection's."""

    stored: float
    fronts: float
    factor_work: float
    solve_work: float


def mumps_factors(work: Work, backend: Backend, factor_group: int) -> Factors:
    if backend.is_symmetric(factor_group):
        fill, factor_work, solve_work = 0.63, 1.1, 0.4
    elif factor_group == 1:  # in our own order
        fill, factor_work, solve_work = 1.05, 1.0, 0.35
    else:
        fill, factor_work, solve_work = 1.25, 1.6, 0.4
    compressed = _kept(work, backend)
    kept = 1.0 if backend.options.get("icntl_35") == 3 else compressed  # 3 stores them whole
    on_disk = bool(backend.options.get("icntl_22")) and kept == 1
    # In units of the largest front. Plain factors grow into the room that the fronts leave.
    fronts = 6.5 / factor_group if factor_group > 1 else 2.5 if on_disk or kept < 1 else 1.5
    stored = 0 if on_disk else 16 * fill * kept * work.entries / factor_group
    return Factors(
        stored, 16 * fronts * work.largest_front**2, compressed * factor_work, kept * solve_work
    )


def _kept(work: Work, backend: Backend) -> float:
    """The part of the entries that compression leaves: measured at 1e-4, guessed for less."""
    tolerance = backend.options.get("cntl_7", 0)
    if backend.options.get("icntl_35") not in (1, 2, 3) or tolerance <= 0:
        return 1.0
    measured = min(0.69 * (work.largest_front / 2400) ** -0.18, 1.0)
    return measured ** (4 / max(-math.log10(tolerance), 4))
