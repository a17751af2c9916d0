"""The schedule that a run gets when it names only a band of frequencies.

Three passes each start again from the lowest frequency, and reach higher than the one before,
with a narrower source weight and a longer time window. docs/choosing.md tabulates them, and
review.py suits them to the data.
"""

from typing import Any

import numpy as np

from wmwi_mpi.config.methods import uses
from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.schedule.windows import FIRST, periods
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.model import Model

# For each pass: its reach over the lowest frequency, the widest step from one frequency to the
# next, and the fewest model updates.
PASSES = ((1.5, 1.15, 16), (2.0, 1.2, 15), (np.inf, 1.25, 15))
LAYERED = 1.2  # a starting model whose bottom is this much faster than its top stands for sediments


def passes(
    band: tuple[float, float],
    held: np.ndarray | None,
    start: Model | None,
    method: str,
    has_windows: bool,
) -> list[dict[str, Any]]:
    """Stage keys, each of which yields to the same key in the config. The frequencies do not
    depend on `start`, which may be left out where only they matter."""
    low, high = band
    usable = None if held is None else _within(band, np.unique(held.real))
    if usable is not None:
        low, high = usable.min(), usable.max()
    stages = []
    for (reach, step, updates), keys in zip(PASSES, _keys(start, has_windows), strict=True):
        keys |= {"shots_per_wavelength": 2.0, "aperture": _aperture(start, low)}
        top = min(high, reach * low)
        wanted = np.geomspace(low, top, 1 + int(np.ceil(np.log(top / low) / np.log(step))))
        if usable is None:
            chosen = np.array([float(f"{f:.3g}") for f in wanted]).clip(low, high)
        else:
            chosen = usable[abs(usable - wanted[:, None]).argmin(axis=1)]
        groups = [[f] for f in np.unique(chosen).tolist()]
        keys = {key: value for key, value in keys.items() if _suits(key, method)}
        stages.append({"frequencies": groups, "cycles": -(-updates // len(groups)), **keys})
    return stages


def _aperture(start: Model | None, lowest: float) -> float | str:
    """Room for waves that dipping ground sends outwards, and for the widest Fresnel zone."""
    if start is None:
        return "whole"
    margin = max(start.grid.lengths[0] / 3, 1.5 * start.velocity[0].mean() / lowest)
    return float(f"{margin:.2g}")


def _suits(key: str, method: str) -> bool:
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


def is_layered(start: Model | None) -> bool:
    return _rise(start) >= LAYERED


def _rise(start: Model | None) -> float:
    return 1.0 if start is None else float(start.velocity[-1].mean() / start.velocity[0].mean())


def _keys(start: Model | None, has_windows: bool) -> list[dict[str, Any]]:
    """For each pass."""
    each = _for_sediments(start, has_windows) if start and is_layered(start) else _for_bodies()
    return [
        keys
        | {"relaxation": 1.8, "mend_faults": True}
        | ({"damping": periods(window)} if has_windows else {})
        for keys, window in zip(each, FIRST, strict=True)
    ]


def _for_bodies() -> list[dict[str, Any]]:
    return [
        {
            "sigma": _wavelengths(sigma),
            "smoothing": _wavelengths(smoothing),
            "total_variation": _wavelengths(0.001),
            "momentum": 0.5,
        }
        for sigma, smoothing in [(3, 0.4), (2, 0.2), (1.5, 0.1)]
    ]


def _for_sediments(start: Model, has_windows: bool) -> list[dict[str, Any]]:
    """They lie flat, seldom slow down with depth, and are seen from above. Early arrivals give
    the background by themselves; without them, a wide and exact source weight must."""
    sideways = start.grid.dimension - 1
    rows: list[tuple[float, ...]]
    rows = [(6, 15, 1e-5, 0, 0.001), (2, 10, 1e-4, 0, 0.002), (1.5, 10, 1e-4, 0, 0.001)]
    if has_windows:
        rows = [(3, 10, 1e-4, 0.3, 0.001), (2, 10, 1e-4, 0.15, 0.001), (1.5, 10, 1e-4, 0, 0.001)]
    return [
        {
            "sigma": _wavelengths(sigma),
            "smoothing": _wavelengths(smoothing) if smoothing else 0.0,
            "total_variation": [_wavelengths(variation)] + [_wavelengths(3 * variation)] * sideways,
            "reversal": _wavelengths(reversal),
            "depth_weight": round(2 * (_rise(start) - 1), 1),
            "mu_range": (mu, 3 * mu),
            "inner": inner,
            "momentum": momentum,
        }
        for (sigma, inner, mu, smoothing, variation), reversal, momentum in zip(
            rows, (0.02, 0.002, 0), (0.7, 0.7, 0.5), strict=True
        )
    ]


def _wavelengths(count: float) -> str:
    return f"{count:g} wavelengths"
