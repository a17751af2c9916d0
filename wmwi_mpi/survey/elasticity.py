"""What the two velocities of elastic ground must obey."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wmwi_mpi.survey.fields import LEAST_FOUND_RATIO, Fields
from wmwi_mpi.survey.model import Model, bounds_of, fields_of, fluid
from wmwi_mpi.survey.topography import filled_upwards


def with_physical_ratio(
    start: Model, fields: Fields, inverted: Collection[str], free: np.ndarray
) -> Fields:
    """vp/vs stays at or above LEAST_FOUND_RATIO, or the start's if that is less. The P velocity
    gives way if it is `inverted`, since the data hold it less firmly."""
    if start.shear is None:
        return fields
    first = fields_of(start, ["velocity", "shear"])
    vp, vs = ((first | fields)[name] for name in first)
    most = np.maximum(first["shear"] / first["velocity"], 1 / LEAST_FOUND_RATIO)
    if "velocity" in inverted:
        highest = bounds_of(start, "velocity")[1]
        vp = np.where(free, np.maximum(vp, np.minimum(vs / most, highest)), vp)
    found = {"velocity": vp, "shear": np.where(free, np.minimum(vs, most * vp), vs)}
    return fields | {n: filled_upwards(each, start) for n, each in found.items() if n in inverted}


def with_velocity(model: Model, velocity: np.ndarray) -> Model:
    """With another P velocity, to which the S velocity gives way where it is too fast for that."""
    shear = None if model.shear is None else np.minimum(model.shear, velocity / LEAST_FOUND_RATIO)
    return replace(model, velocity=velocity, shear=shear)


def mean_shear(model: Model, depth: float) -> np.ndarray:
    """For each column: `depth` over the time that an S wave takes to go so far down into the solid.
    For 30 m this is Vs30. NaN where the model is too shallow."""
    z, step, shear = model.grid.axes[0], model.grid.spacing[0], fields_of(model)["shear"]
    top = z[0] + step * (fluid(model).sum(axis=0) - 0.5).clip(0)
    top = top if model.topography is None else model.topography
    below = depth * (np.arange(200) + 0.5) / 200
    columns = zip(top, shear.T, strict=True)
    times = [np.interp(at + below, z[v > 0], 1 / v[v > 0]).mean() for at, v in columns]
    return np.where(top + depth <= z[-1] + 1e-6 * step, 1 / np.array(times), np.nan)
