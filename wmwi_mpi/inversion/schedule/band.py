"""The schedule that a run gets when it names only a band of frequencies.

Three passes each start again from the lowest frequency, and reach higher than the one before,
with a narrower source weight. docs/choosing.md tabulates them.
"""

from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.inversion.schedule.honoured import HONOURED_BY
from wmwi_mpi.survey.model import Model

# For each pass: its reach over the lowest frequency, the widest step from one frequency to the
# next, and the fewest model updates.
PASSES = ((1.5, 1.15, 16), (2.0, 1.2, 15), (np.inf, 1.25, 15))
LAYERED = 1.2  # a start whose bottom is this much faster than its top stands for sediments


def stages_for_band(
    band: tuple[float, float], held: np.ndarray | None, start: Model | None, method: str
) -> list[dict[str, Any]]:
    """Stage keys, each of which yields to the same key in the config. The frequencies do not
    depend on `start`, which may be left out where only they matter."""
    low, high = band
    usable = None if held is None else _within(band, held)
    if usable is not None:
        low, high = usable.min(), usable.max()
    stages = []
    for (reach, step, updates), keys in zip(PASSES, _keys(start), strict=True):
        top = min(high, reach * low)
        wanted = np.geomspace(low, top, 1 + int(np.ceil(np.log(top / low) / np.log(step))))
        if usable is None:
            chosen = np.array([float(f"{f:.3g}") for f in wanted]).clip(low, high)
        else:
            chosen = usable[abs(usable - wanted[:, None]).argmin(axis=1)]
        entries = [[f] for f in np.unique(chosen).tolist()]
        keys = {key: value for key, value in keys.items() if _suits(key, method)}
        stages.append({"frequencies": entries, "cycles": -(-updates // len(entries)), **keys})
    return stages


def _suits(key: str, method: str) -> bool:
    if key in ("momentum", "relaxation"):  # the others keep a multiplier or search along a line
        return method == "dual"
    return method in HONOURED_BY.get(key, [method])


def _within(band: tuple[float, float], held: np.ndarray) -> np.ndarray:
    low, high = band
    usable = held[(held >= low * (1 - 1e-6)) & (held <= high * (1 + 1e-6))]
    if not usable.size:
        raise InputError(
            f"the data hold no frequency in the band {low:g} to {high:g} Hz; they run from "
            f"{held.min():g} to {held.max():g} Hz"
        )
    return usable


def _keys(start: Model | None) -> list[dict[str, Any]]:
    """For each pass. Sediments lie flat, seldom slow down with depth, and are seen from above."""
    rise = 1.0 if start is None else float(start.velocity[-1].mean() / start.velocity[0].mean())
    if start is None or rise < LAYERED:
        return [
            {
                "sigma": _wavelengths(sigma),
                "smoothing": _wavelengths(smoothing),
                "total_variation": _wavelengths(0.001),
                "relaxation": 1.8,
                "momentum": 0.5,
            }
            for sigma, smoothing in [(3, 0.4), (2, 0.2), (1.5, 0.1)]
        ]
    sideways = start.grid.dimension - 1
    return [
        {
            "sigma": _wavelengths(sigma),
            "smoothing": 0.0,
            "total_variation": [_wavelengths(variation)] + [_wavelengths(3 * variation)] * sideways,
            "reversal": _wavelengths(reversal),
            "depth_weight": round(2 * (rise - 1), 1),
            "mu_range": (mu, 3 * mu),
            "inner": inner,
            "relaxation": 1.8,
            "momentum": momentum,
        }
        for sigma, inner, mu, variation, reversal, momentum in [
            (6, 15, 1e-5, 0.001, 0.02, 0.7),
            (2, 10, 1e-4, 0.002, 0.002, 0.7),
            (1.5, 10, 1e-4, 0.001, 0, 0.5),
        ]
    ]


def _wavelengths(count: float) -> str:
    return f"{count:g} wavelengths"
