"""The frequencies that are worth inverting: the data hold signal, and the grid carries them."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.planning.checks import FEWEST_POINTS
from wmwi_mpi.survey.anisotropy import slowest_velocity
from wmwi_mpi.survey.frequency import hertz, hertz_range
from wmwi_mpi.survey.model import Model

Spectrum = tuple[np.ndarray, np.ndarray]  # rising frequencies, and the mean amplitude at each

WEAKEST, STRONG = 0.01, 0.5  # of the peak: below one is no signal, and above the other always is
OVER_NOISE = 3.0
# A run with no stage keeps to the heart of that band, where weak, far traces have signal too.
CLEAR, UNDER_PEAK = 0.15, 4.0  # of the peak's amplitude; and times below its frequency
WIDEST = 5.0  # the highest frequency of gathers over the lowest; the cost grows with its cube
POINTS = 4.0  # a wavelength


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
        grid = f"the grid is fine enough up to {hertz(self.grid_limit, 3)}"
        if self.signal is None:
            return grid
        low, high = self.usable
        both = hertz_range(low, high, 3) if low <= high else "none"
        signal = hertz_range(*self.signal, 3)
        return f"{both}; the data hold signal from {signal}, and {grid}"


def usable_band(start: Model, spectrum: Spectrum | None) -> Band:
    grid_limit = float(slowest_velocity(start).min()) / (FEWEST_POINTS * min(start.grid.spacing))
    return Band(grid_limit, spectrum and signal_of(spectrum))


def chosen_band(start: Model, spectrum: Spectrum) -> tuple[float, float]:
    """For a run with no stage. Spectra were picked for inversion, so all with signal are taken."""
    band, frequencies = usable_band(start, spectrum), spectrum[0]
    low, high = band.usable
    if frequencies[0] == 0:
        low, high = strong_band(spectrum)
        high = min(high, WIDEST * low, band.grid_limit * FEWEST_POINTS / POINTS)
        low, high = (float(f"{f:.2g}") for f in (low, high))
    if low > high:
        spacing = slowest_velocity(start).min() / (POINTS * 2 * low)
        raise InputError(
            f"the data's signal begins at {hertz(low, 3)}, and the grid is fine enough only up to "
            f"{hertz(high, 3)}; use a spacing of {spacing:.2g} m or less"
        )
    return low, high


def strong_band(spectrum: Spectrum) -> tuple[float, float]:
    """The part of the gathers' band that stands well above the noise."""
    low, high = signal_of(spectrum, CLEAR)
    return max(low, spectrum[0][_peak(*spectrum)] / UNDER_PEAK), high


def signal_of(spectrum: Spectrum, weakest: float = WEAKEST) -> tuple[float, float]:
    frequencies, amplitudes = (values[spectrum[0] > 0] for values in spectrum)
    peak, trough, floors = int(amplitudes.argmax()), 0, np.zeros(2)
    if spectrum[0][0] == 0:  # gathers: their spectrum runs out into the noise at both ends
        peak = _peak(frequencies, amplitudes)
        trough = int(amplitudes[: peak + 1].argmin())  # swell lies below it
        floors[:] = amplitudes[trough], _hiss(amplitudes)
    top = amplitudes[trough:].max()
    levels = (OVER_NOISE * floors).clip(weakest * top, STRONG * top)
    low, high = (frequencies[trough:][amplitudes[trough:] >= level] for level in levels)
    return float(low[0]), float(high[-1])


def _peak(frequencies: np.ndarray, amplitudes: np.ndarray) -> int:
    """Of the energy an octave over that of white noise, which neither swell nor hiss can win."""
    signal = (amplitudes - 2 * _hiss(amplitudes)).clip(0)
    return int((frequencies * signal**2).argmax() or amplitudes.argmax())


def _hiss(amplitudes: np.ndarray) -> float:
    return float(np.median(amplitudes[3 * len(amplitudes) // 4 :]))
