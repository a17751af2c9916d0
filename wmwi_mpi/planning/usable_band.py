"""The frequencies that are worth inverting: the data hold signal, and the grid carries them."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.planning.checks import FEWEST_POINTS
from wmwi_mpi.survey.frequency import hertz, hertz_range
from wmwi_mpi.survey.model import Model

Spectrum = tuple[np.ndarray, np.ndarray]  # rising frequencies, and the mean amplitude at each

WEAKEST, STRONG = 0.01, 0.3  # of the peak: below one is no signal, and above the other always is
OVER_NOISE = 3.0


@dataclass(frozen=True)
class Band:
    """`signal` is where the data rise over their noise; None for data yet to be modelled."""

    grid_limit: float
    signal: tuple[float, float] | None = None

    @property
    def usable(self) -> tuple[float, float]:
        low, high = self.signal or (0.0, np.inf)
        return low, min(high, self.grid_limit)

    def has_signal(self, frequency: float) -> bool:
        low, high = self.signal or (0.0, np.inf)
        return low * (1 - 1e-6) <= frequency <= high * (1 + 1e-6)

    def __str__(self) -> str:
        grid = f"the grid carries up to {hertz(self.grid_limit, 3)}"
        if self.signal is None:
            return grid
        low, high = self.usable
        both = hertz_range(low, high, 3) if low <= high else "none"
        signal = hertz_range(*self.signal, 3)
        return f"{both}; the data hold signal from {signal}, and {grid}"


def usable_band(start: Model, spectrum: Spectrum | None) -> Band:
    grid_limit = float(start.velocity.min()) / (FEWEST_POINTS * min(start.grid.spacing))
    if spectrum is None:
        return Band(grid_limit)
    frequencies, amplitudes = (values[spectrum[0] > 0] for values in spectrum)
    peak, floors = int(amplitudes.argmax()), np.zeros(2)
    if spectrum[0][0] == 0:  # gathers: their spectrum runs out into the noise at both ends
        floors[:] = amplitudes[: peak + 1].min(), np.median(amplitudes[3 * len(amplitudes) // 4 :])
    levels = (OVER_NOISE * floors).clip(WEAKEST * amplitudes[peak], STRONG * amplitudes[peak])
    low, high = (frequencies[amplitudes >= level] for level in levels)
    return Band(grid_limit, (float(low[0]), float(high[-1])))
