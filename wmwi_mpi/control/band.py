"""The schedule that a run gets when it names only a band of frequencies.

Three passes each start again from the lowest frequency, and reach higher than the one before,
with a narrower source weight and a longer time window. A fourth lets the model settle on them all.
docs/choosing.md tabulates them; review.py suits them to the data, and pace.py their lengths.
"""

from typing import Any

import numpy as np

from wmwi_mpi.config.methods import uses
from wmwi_mpi.control.windows import WINDOWS, periods
from wmwi_mpi.errors import InputError
from wmwi_mpi.survey.frequency import hertz_range
from wmwi_mpi.survey.model import Model

# For each rising pass: its reach over the lowest frequency, and the widest step to the next one.
RISING = ((1.5, 1.15), (2.0, 1.2), (np.inf, 1.25))
SETTLING = 8  # frequencies of the last pass, crowded towards the highest, which hold the detail
FEWEST_UPDATES = (12, 10, 10, 16)  # for each pass
LAYERED = 1.2  # a starting model whose bottom is this much faster than its top stands for sediments
DEEP = 10  # wavelengths: in a deeper model, paths are further out of phase and sources need room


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
    each = [_rising(low, min(high, reach * low), step) for reach, step in RISING]
    each.append(_settling(low, high))
    stages, keyed = [], _keys(start, has_windows, low)
    for wanted, updates, keys in zip(each, FEWEST_UPDATES, keyed, strict=True):
        keys |= {"shots_per_wavelength": 2.0, "aperture": _aperture(start, low)}
        if usable is None:
            chosen = np.array([float(f"{f:.3g}") for f in wanted]).clip(low, high)
        else:
            chosen = usable[abs(usable - wanted[:, None]).argmin(axis=1)]
        groups = [[f] for f in np.unique(chosen).tolist()]
        if wanted is each[-1]:  # neighbours in time that are far apart correct each other sooner
            groups = groups[-2::-2][::-1] + groups[::-2][::-1]
        keys = {key: value for key, value in keys.items() if suits(key, method)}
        cycles = max(-(-updates // len(groups)), 2)  # the second shows whether they pay
        stages.append({"frequencies": groups, "cycles": cycles, **keys})
    return stages


def _rising(low: float, high: float, step: float) -> np.ndarray:
    return np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / np.log(step))))


def _settling(low: float, high: float) -> np.ndarray:
    """A gap of over an octave is bridged, since the deep ground is known from those frequencies."""
    crowded = low + (high - low) * np.linspace(0, 1, SETTLING) ** 0.5
    return np.append(_rising(low, crowded[1], 1.4), crowded) if crowded[1] > 2 * low else crowded


def _aperture(start: Model | None, lowest: float) -> float | str:
    """Room for waves that dipping ground sends outwards, and for the widest Fresnel zone."""
    if start is None:
        return "whole"
    margin = max(start.grid.lengths[0] / 3, 1.5 * start.velocity[0].mean() / lowest)
    return float(f"{margin:.2g}")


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


def is_layered(start: Model | None) -> bool:
    return _rise(start) >= LAYERED


def _rise(start: Model | None) -> float:
    return 1.0 if start is None else float(start.velocity[-1].mean() / start.velocity[0].mean())


def _keys(start: Model | None, has_windows: bool, lowest: float) -> list[dict[str, Any]]:
    """For each pass."""
    if start and is_layered(start):
        each = _for_sediments(start, has_windows, lowest)
    else:
        each = _for_bodies()
    return [
        keys
        | {"mu": "whitened", "relaxation": 1.8, "mend_faults": True}
        | ({"damping": periods(window)} if has_windows else {})
        for keys, window in zip(each, WINDOWS, strict=True)
    ]


def _for_bodies() -> list[dict[str, Any]]:
    return [
        {
            "sigma": in_wavelengths(sigma),
            "smoothing": in_wavelengths(smoothing),
            "total_variation": in_wavelengths(0.001),
            "mu_range": (1e-7, 0.1),
            "momentum": momentum,
        }
        for sigma, smoothing, momentum in [
            (3, 0.4, 0.5),
            (2, 0.2, 0.5),
            (1.5, 0.1, 0.5),
            (1, 0.1, 0.3),
        ]
    ]


def _for_sediments(start: Model, has_windows: bool, lowest: float) -> list[dict[str, Any]]:
    """They lie flat, seldom slow down with depth, and are seen from above."""
    smoothing = (0.3, 0.15, 0, 0) if has_windows else (0, 0, 0, 0)
    variation = (0.001, 0.003), (0.001, 0.003), (0.0005, 0.002), (0.0001, 0.0005)
    # Early arrivals find the background unaided, and this weight would hide slow gas from them.
    reversal = (0, 0, 0, 0) if has_windows else (0.02, 0.002, 0, 0)
    held_back = (2, 2, 1, 0)
    is_deep = has_windows and start.grid.lengths[0] * lowest / start.velocity[0].mean() > DEEP
    return [
        {
            "sigma": in_wavelengths((6 if is_deep else 3, 1.5, 1, 0.7)[n]),
            "smoothing": in_wavelengths(smoothing[n]),
            "reversal": in_wavelengths(reversal[n]),
            "total_variation": layered_variation(start, *variation[n]),
            "mu_range": (1e-7, 0.01),  # with more, total variation would flatten the start
            "depth_weight": round(held_back[n] * (_rise(start) - 1), 1),
            "inner": (10, 10, 15, 15)[n],
            "momentum": (0.7, 0.7, 0.6, 0.4)[n],
        }
        for n in range(4)
    ]


def layered_variation(start: Model, down: float, along: float) -> list[str | float]:
    return [in_wavelengths(down)] + [in_wavelengths(along)] * (start.grid.dimension - 1)


def in_wavelengths(count: float) -> str | float:
    return f"{np.format_float_positional(count, trim='-')} wavelengths" if count else 0.0
