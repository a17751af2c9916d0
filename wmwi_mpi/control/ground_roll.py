"""What a band becomes on land, when the equation is a fluid's and the records hold ground roll."""

from typing import Any

import numpy as np

from wmwi_mpi.config.inversion import Settings, Stage
from wmwi_mpi.control import constants as c
from wmwi_mpi.control.band import suits
from wmwi_mpi.control.regularisation import SHORT_STEPS, in_wavelengths
from wmwi_mpi.control.visits import given_keys
from wmwi_mpi.control.windows import periods


def first_arrivals_alone(stage: Stage, settings: Settings, dimension: int) -> Stage:
    """Strong damping keeps out the ground roll and the air wave. Even first arrivals are a fluid's
    only several wavelengths from the shot, so the top of the band is used, and the picks keep the
    model in check."""
    if not stage.band:
        return stage
    given, (low, high) = given_keys(stage, settings), stage.band
    rising = np.maximum(high / c.INTERVAL ** np.arange(2)[::-1], low)
    down, along = c.P_SMOOTHING
    keys: dict[str, Any] = SHORT_STEPS | {
        "frequencies": sorted({float(f"{f:.3g}") for f in rising}),
        "cycles": 2,
        "damping": periods(c.FIRST_ARRIVAL),
        "amplitudes": "phase",
        "mend_faults": True,
        "smoothing": list(map(in_wavelengths, [down] + [along] * (dimension - 1))),
        "pick_tolerance": float(f"{c.PICK_TOLERANCE / high:.2g}"),
    }
    method = given.get("method", settings.method)
    return Stage(**{key: value for key, value in keys.items() if suits(key, method)} | given)
