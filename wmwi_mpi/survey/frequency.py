"""Frequencies, which may be damped.

The spectrum of u(t) exp(−γt) at f is that of u(t) at the complex frequency f − iγ/2π, so one
number stands for both. An undamped frequency stays a plain float.
"""

import math
from collections.abc import Iterable

import numpy as np

UNITS = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}


def damped(frequency: float, damping: float) -> complex:
    """From hertz, and γ in 1/s."""
    return complex(frequency, -damping / (2 * math.pi)) if damping else float(frequency)


def damping_of(frequency: complex) -> float:
    """γ, in 1/s."""
    return abs(2 * math.pi * frequency.imag)


def undecay(frequency: complex, times: np.ndarray) -> np.ndarray:
    """exp(γt), which undoes the damping; capped, so that its square fits in single precision."""
    return np.exp(np.minimum(damping_of(frequency) * times, 30))


def rising(frequencies: Iterable[complex]) -> list[complex]:
    """The distinct ones, by hertz and then by damping."""
    return sorted(set(frequencies), key=lambda f: (f.real, -f.imag))


def hertz(frequency: complex, digits: int = 4) -> str:
    """As in "40 MHz", or "3 Hz damped by 1.5/s"."""
    name = next((name for name, size in UNITS.items() if frequency.real >= size), "Hz")
    number = np.format_float_positional(frequency.real / UNITS[name], digits, True, False, "-")
    damping = f" damped by {damping_of(frequency):.{digits}g}/s" if frequency.imag else ""
    return f"{number} {name}{damping}"


def hertz_range(low: float, high: float, digits: int = 4) -> str:
    """As in "3 to 8 Hz", or "500 MHz to 2 GHz"."""
    first, last = hertz(low, digits), hertz(high, digits)
    if first == last:
        return first
    return f"{first.removesuffix(' ' + last.split()[1])} to {last}"
