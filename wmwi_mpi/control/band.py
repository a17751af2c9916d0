"""The passes that a band of frequencies becomes, before the data have been looked at.

Three each start again from the lowest frequency, and reach higher than the one before, with a
narrower source weight and a longer time window. A fourth lets the model settle on them all.
"""

from typing import Any

import numpy as np

from wmwi_mpi.config.methods import uses
from wmwi_mpi.control import constants as c
from wmwi_mpi.control.elastic import elastic_keys, ground_roll_groups, has_ground_roll
from wmwi_mpi.control.regularisation import in_wavelengths, layering, regularisation
from wmwi_mpi.control.volume import VOLUME_KEYS
from wmwi_mpi.control.windows import periods
from wmwi_mpi.errors import InputError
from wmwi_mpi.qc.convergence import FIRST_FEW
from wmwi_mpi.survey.density import water
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.model import Model


def passes(
    band: tuple[float, float],
    held: np.ndarray | None,
    start: Model | None,
    given: dict[str, Any],
    has_windows: bool,
) -> list[dict[str, Any]]:
    """Stage keys, each of which yields to the same key in the config. The frequencies depend
    on `start` only if it has ground roll, so it may be left out where only they matter."""
    low, high = band
    usable = None if held is None else _within(band, np.unique(held.real))
    if usable is not None:
        low, high = usable.min(), usable.max()
    each = [_rising(low, min(high, reach * low)) for reach in c.REACHES]
    each.append(_settling(low, high))
    if has_ground_roll(start):  # it is slow, so its phases turn quickly with the frequency
        each[1:3] = (_rising(low, top[-1], c.GROUND_ROLL_INTERVAL) for top in each[1:3])
        each[3] = np.linspace(low, high, len(each[2]))
    stages, has_salt = [], given.get("salt", False)
    for number, wanted in enumerate(each, 1):
        if usable is None:
            chosen = np.array([float(f"{f:.3g}") for f in wanted]).clip(low, high)
        else:
            chosen = usable[abs(usable - wanted[:, None]).argmin(axis=1)]
        groups = [[f] for f in np.unique(chosen).tolist()]
        if number > 1 and has_ground_roll(start):
            groups = ground_roll_groups(np.unique(chosen).tolist())
        elif number == c.PASSES:  # neighbours in time that are far apart correct each other sooner
            groups = groups[-2::-2][::-1] + groups[::-2][::-1]
        keys = _keys(start, number, low)
        keys |= regularisation(start, number, c.UNEXPLAINED, has_windows, has_salt)
        if has_windows:
            keys["damping"] = periods(c.WINDOWS[number - 1])
            keys |= _for_early_arrivals(start, number)
        keys |= _against_reversals(start, number, has_windows, has_salt)
        if start is not None and start.shear is not None:
            keys |= elastic_keys(start, number)
        elif number == 1 and "quality" in given.get("parameters", ()):
            keys["smallness"] = c.FIRST_SMALLNESS
        if is_volume := start is not None and start.grid.dimension == 3:
            keys |= VOLUME_KEYS
        keys = {key: v for key, v in keys.items() if suits(key, given.get("method", "dual"))}
        cycles = max(-(-c.FEWEST_UPDATES // len(groups)), 2)  # the second shows whether they pay
        if is_volume:
            cycles = -(-FIRST_FEW // len(groups))
        stages.append({"frequencies": groups, "cycles": cycles, **keys})
    return stages


def suits(key: str, method: str) -> bool:
    if key in ("momentum", "relaxation"):  # the others keep a multiplier or search along a line
        return method == "dual"
    return uses(method, key)


def _within(band: tuple[float, float], held: np.ndarray) -> np.ndarray:
    low, high = band
    usable = held[(held >= low * (1 - 1e-6)) & (held <= high * (1 + 1e-6))]
    if not usable.size:
        raise InputError(
            f"the data hold no frequency in the band {hertz_range(low, high, 6)}; they run from "
            f"{hertz_range(held.min(), held.max(), 6)}"
        )
    return usable


def _rising(low: float, high: float, interval: float = c.INTERVAL) -> np.ndarray:
    return np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / np.log(interval))))


def _settling(low: float, high: float) -> np.ndarray:
    """Crowded towards the highest, which hold the detail. A gap of over an octave is bridged, since
    the deep ground is known from the lowest."""
    crowded = high - (high - low) * (1 - np.sqrt(np.linspace(0, 1, c.SETTLING_FREQUENCIES)))
    crowded[0] = low  # exactly, so that it is rounded as in the other passes
    return np.append(_rising(low, crowded[1], 2), crowded)


def _keys(start: Model | None, number: int, lowest: float) -> dict[str, Any]:
    keys = {
        "sigma": in_wavelengths(c.SIGMA / number),
        "mu": "whitened",
        "mu_range": c.MU_RANGE,
        "regularise": "change",
        "momentum": c.MOMENTUM[number > 2],
        "inner": c.INNER[number > 2],
        "relaxation": c.RELAXATION,
        "mend_faults": True,
        "shots_per_wavelength": c.SHOTS_PER_WAVELENGTH,
    }
    if start is None:
        return keys
    top, bottom = (start.velocity[row].mean() for row in (0, -1))
    # Room for waves that dipping ground sends outwards, and for the widest Fresnel zone.
    aperture = max(start.grid.lengths[0] / 3, c.APERTURE * top / lowest)
    # The deep ground is held back until the shallow is right.
    depth_weight = min(c.PASSES - number, 2) * max(bottom / top - 1, 0)
    return keys | {"aperture": float(f"{aperture:.2g}"), "depth_weight": round(depth_weight, 1)}


def is_marine_line(start: Model) -> bool:
    """A 2-D fluid under water. A grid that is coarse for the water still suits the ground."""
    return start.grid.dimension == 2 and start.shear is None and bool(water(start)[1].any())


def _for_early_arrivals(start: Model | None, number: int) -> dict[str, Any]:
    """A rough model's own error hides that of a coarse grid, and of a thin absorbing layer."""
    if start is None or not is_marine_line(start):
        return {}
    keys: dict[str, Any] = {"mu_range": c.SINGLE_MU_RANGE, "mu_by_gather": number > 2}
    if number < c.PASSES:
        keys |= {"points_per_wavelength": c.POINTS[number > 2], "pml": c.THIN_PML}
    return keys


def _against_reversals(
    start: Model | None, number: int, has_windows: bool, has_salt: bool
) -> dict[str, Any]:
    """Sediments seldom slow down with depth. Early arrivals find that out unaided, and this weight
    would hide slow gas from them. Salt first floods all below its top, and then gets its base."""
    if has_salt and 1 < number < c.PASSES:
        reversal = c.SALT_REVERSAL * c.LATER_REVERSAL ** (number - 2)
        keys = {"sigma": in_wavelengths(c.SIGMA), "momentum": c.MOMENTUM[0], "regularise": "model"}
        return keys | {"reversal": in_wavelengths(reversal)}
    if has_windows or number > 2:
        return {}
    weight = layering(start) * c.REVERSAL * c.LATER_REVERSAL ** (number - 1)
    if start is not None:
        slowing = (-np.diff(np.log(start.velocity), axis=0)).clip(0).sum(axis=0).mean()
        weight *= round(max(1 - slowing / c.SLOWING, 0), 2)
    return {"reversal": in_wavelengths(weight)}
