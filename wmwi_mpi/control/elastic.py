"""What the automatic schedule does differently in elastic ground. Its lengths count in the
wavelength of S waves, which are the slowest."""

from typing import Any

import numpy as np

from wmwi_mpi.control import constants as c
from wmwi_mpi.control.regularisation import in_wavelengths
from wmwi_mpi.survey.model import Model, fluid


def elastic_defaults(start: Model | None) -> dict[str, Any]:
    """For every stage. On land the model's largest errors lie along the surface, all the way to
    the receivers, and a weight that gathers the extended source at the shot would hide them."""
    if start is None or start.shear is None:
        return {}
    weight = {} if fluid(start).any() else {"weight": "uniform"}
    return {"parameters": ["velocity", "shear"]} | weight


def elastic_keys(start: Model) -> dict[str, Any]:
    """In place of a fluid's, for each pass of a band."""
    keys = elastic_regularisation(start, c.IN_PHASE) | {
        "sigma": in_wavelengths(c.SIGMA),
        "inner": c.ELASTIC_INNER,
        **dict.fromkeys(["total_variation", "reversal", "depth_weight"], 0.0),
    }
    if fluid(start).any():
        return keys | {"momentum": c.SEABED_MOMENTUM, "offset_power": c.OFFSET_POWER / 2}
    # Soil is much lighter than rock, and ground roll feels that.
    return keys | {
        "momentum": 0.0,
        "offset_power": c.OFFSET_POWER,
        "gardner": start.density is None,
    }


def elastic_regularisation(start: Model, misfit: float) -> dict[str, Any]:
    """After a pass that left this misfit. The less of the data a model explains, the more of the
    rest is noise: steps get shorter and wider, and dim ground is held nearer to the start."""
    doubt = min(misfit / c.ELASTIC_DOUBT, 1)
    keys: dict[str, Any] = {
        "noise": float(f"{misfit * c.ELASTIC_NOISE:.2g}") or None,
        "smallness": round(c.ELASTIC_SMALLNESS * doubt**2, 3),
        "relaxation": round(float(np.interp(doubt, [0.5, 1], c.ELASTIC_RELAXATIONS)), 1),
    }
    sideways = max(misfit / c.FITTED, 1) * (c.SEABED_SMOOTHING if fluid(start).any() else 1)
    for key, (down, along) in ("smoothing", c.P_SMOOTHING), ("shear_smoothing", c.S_SMOOTHING):
        keys[key] = [in_wavelengths(down), in_wavelengths(along * sideways)]
    return keys
