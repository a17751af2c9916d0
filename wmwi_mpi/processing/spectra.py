"""From a block of raw traces to their spectra, on whichever rank is given the block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wmwi_mpi.config.data import DataSettings
from wmwi_mpi.processing import clipping, conditioning, dc_offset, onsets


@dataclass(frozen=True, eq=False)
class Block:
    """A few traces that are sampled alike, and are yet to be read.

    rows:         their numbers
    first_breaks: seconds after the shot, or NaN
    has_dc:       whether all of the survey's traces have a DC offset
    """

    rows: np.ndarray
    read: Callable[[], np.ndarray]
    interval: float
    delays: np.ndarray
    offsets: np.ndarray
    first_breaks: np.ndarray
    settings: DataSettings
    has_dc: bool

    def conditioned(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The muted traces, the raw ones' peaks and flat tops, and how many lost a DC offset."""
        traces, settings = finite(self.read()), self.settings
        heights = np.array(clipping.measure(traces))
        removed = 0 if settings.remove_dc is False else dc_offset.remove(traces, self.has_dc)
        conditioning.weigh(traces, self.delays, self.interval, self.offsets, settings)
        return traces, heights, removed

    def spectra(
        self, frequencies: np.ndarray, dominant: float
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """The same with (nf, traces) in place of the traces. With a `dominant` frequency, damped
        spectra are muted before the first breaks."""
        traces, heights, removed = self.conditioned()
        omega, interval, damped = (
            2 * np.pi * frequencies[:, None],
            self.interval,
            frequencies.imag != 0,
        )
        kernel = interval * np.exp(-1j * omega * interval * np.arange(traces.shape[1]))
        real, imaginary = kernel.real.copy(), kernel.imag.copy()
        sums = real @ traces.T + 1j * (imaginary @ traces.T)
        if dominant:
            known = (self.first_breaks - self.delays) / interval
            early = onsets.muted(traces, interval, dominant, known).T
            sums[damped] = real[damped] @ early + 1j * (imaginary[damped] @ early)
        return np.exp(-1j * omega * self.delays) * sums, heights, removed


def spectra_of_shots(
    blocks: Sequence[Block], numbers: np.ndarray, frequencies: np.ndarray, dominant: float
) -> np.ndarray:
    """(nf, shots, nc) from the blocks that hold the traces of these `numbers`; −1 is none."""
    values, order = np.zeros((len(frequencies), numbers.size), complex), np.argsort(numbers, None)
    rising = numbers.ravel()[order]
    for block in blocks:
        factors = conditioning.line_source_filter(frequencies, block.offsets, block.settings)
        places = order[np.searchsorted(rising, block.rows)]
        values[:, places] = block.spectra(frequencies, dominant)[0] * factors
    return values.reshape(len(frequencies), *numbers.shape)


def finite(traces: np.ndarray) -> np.ndarray:
    traces[~(abs(traces) < conditioning.HUGE).all(axis=1)] = 0  # these count as dead
    return traces
