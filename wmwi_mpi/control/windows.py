"""The time windows of a band: how many periods its damping takes to fall to 1/e."""

import numpy as np

from wmwi_mpi.config.scaled import Periods, per_second


def periods(count: float) -> Periods:
    return Periods(f"{count:g} period{'s' * (count != 1)}")


def windowed(frequency: float, damping: float | str, held: np.ndarray | None) -> float | str:
    """This damping; or, of spectra that lack it, the nearest that they hold, in 1/s."""
    if held is None:
        return damping
    wanted = per_second(damping, frequency)
    dampings = abs(2 * np.pi * held.imag[np.isclose(held.real, frequency, rtol=1e-6, atol=0)])
    nearest = float(dampings[abs(dampings - wanted).argmin()])
    return damping if abs(nearest - wanted) <= 1e-6 * frequency else nearest
