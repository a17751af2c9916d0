"""What the automatic schedule does differently in elastic ground. Its lengths count in the
wavelength of S waves, which are the slowest."""

from typing import Any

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


def elastic_keys(start: Model, number: int) -> dict[str, Any]:
    """In place of a fluid's, for this pass of a band. Under water too the source weight is uniform,
    since S waves are converted all along the seabed."""
    is_wet = fluid(start).any()
    of_vp, of_vs = c.SEABED_SMOOTHING if is_wet else (c.P_SMOOTHING, c.S_SMOOTHING)
    keys = elastic_regularisation(start, number, c.IN_PHASE) | {
        "smoothing": _lengths(of_vp),
        "shear_smoothing": _lengths(of_vs),
        "weight": "uniform",
        "mu_range": (c.SEABED_MU if is_wet else c.MU_RANGE[0], c.ELASTIC_MU),
        "inner": c.ELASTIC_INNER,
        "relaxation": c.ELASTIC_RELAXATION,
        "offset_power": c.OFFSET_POWER,
        **dict.fromkeys(["total_variation", "reversal", "depth_weight"], 0.0),
    }
    if is_wet:
        # Shots in the water send out only P waves, whose first arrivals the damping keeps.
        keys |= {"damped_weight": True}
        return keys | {"momentum": c.SEABED_MOMENTUM, "points_per_wavelength": c.SEABED_POINTS}
    # Soil is much lighter than rock, and ground roll feels that.
    keys |= {"balance": 1.0, "gardner": start.density is None}
    return keys | {"momentum": c.LAND_MOMENTUM * (number > 1)}


def has_ground_roll(start: Model | None) -> bool:
    return start is not None and start.shear is not None and not fluid(start).any()


def ground_roll_groups(rising: list[float]) -> list[list[float]]:
    """One frequency of ground roll cannot tell depths apart, and alone it undoes what the others
    have found. So each group spans them all."""
    count = -(-len(rising) // c.GROUND_ROLL_GROUP)
    return [rising[first::count] for first in range(count)]


def elastic_regularisation(start: Model, number: int, misfit: float) -> dict[str, Any]:
    """For this pass, after one that left this misfit. The less of the data a model explains, the
    more of the rest is noise: the model is kept smoother, and dim ground nearer to the start."""
    is_wet = bool(fluid(start).any())
    noise = min(misfit * c.ELASTIC_NOISE[is_wet], c.MOST_ELASTIC_NOISE)
    keys: dict[str, Any] = {
        "noise": float(f"{noise:.2g}") or None,
        "smallness": round(c.ELASTIC_SMALLNESS * noise**2, 3),
    }
    excess = max(noise - c.QUIET, 0)
    if number > 1 and not is_wet:  # in quiet data, the last pass finds the deep detail too
        share = excess / (c.MOST_ELASTIC_NOISE - c.QUIET) if number == c.PASSES else 1
        # Weak traces are the first to drown in noise, so they are raised less.
        keys["balance"] = round((c.IN_PHASE / max(misfit, c.IN_PHASE)) ** 2, 2)
        keys["widening"] = round(c.WIDENING * share, 2)
    return keys | {"roughness": _lengths(c.ELASTIC_ROUGHNESS, excess)}


def _lengths(counts: tuple[float, float], factor: float = 1.0) -> list[str | float]:
    return [in_wavelengths(factor * count) for count in counts]
