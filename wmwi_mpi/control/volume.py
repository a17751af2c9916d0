"""What the automatic schedule does differently in 3-D, where an update costs a hundred times as
much as on a line, and many more traces constrain it."""

from collections.abc import Sequence
from typing import Any

from wmwi_mpi.control import constants as c
from wmwi_mpi.control.regularisation import in_wavelengths
from wmwi_mpi.engine.visit import Visit

VOLUME_KEYS: dict[str, Any] = {
    "points_per_wavelength": c.POINTS[0],
    "pml": c.VOLUME_PML,
    "traces_per_gather": c.VOLUME_TRACES,
    "near_field": c.VOLUME_NEAR_FIELD,
    "sigma": in_wavelengths(1),
    "mu_range": c.SINGLE_MU_RANGE,
    "offset_power": c.OFFSET_POWER,  # against the spreading
    "inner": c.INNER[0],
    "momentum": 0.0,  # an update gets so near its answer that it would overshoot
}


def affordable_updates(own: Sequence[Visit], band: Sequence[Visit]) -> int:
    """In a pass: as many as cost what the fewest do at the top of the band. The factors grow with
    the fourth power of the frequency."""
    reach, top = (max(f for visit in each for f in visit.frequencies) for each in (own, band))
    return min(int(c.FEWEST_UPDATES * (top / reach) ** 4), c.MOST_UPDATES)
