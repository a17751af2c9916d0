"""Traces in time, summed from modelled spectra.

Spectra 1/T apart give traces that repeat after T: what arrives later wraps around to the
beginning. Modelling u(t) exp(−γt) weakens that by exp(−γT), and exp(γt) then restores u.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wmwi_mpi.errors import InputError
from wmwi_mpi.parallel.memory import require_memory
from wmwi_mpi.planning.checks import check_sampling
from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.frequency import hertz
from wmwi_mpi.survey.model import Model

DECAY = 4.0  # γT by default. More would magnify the errors at the end of the record
MOST_DECAY = 10.0
FAINT = 1e-3  # of a wavelet's strongest frequency: weaker ones are not modelled


@dataclass(frozen=True, eq=False)
class Record:
    """wavelets: (ns, nt); interval: seconds between samples; damping: γ, in 1/s."""

    wavelets: np.ndarray
    interval: float
    damping: float

    @classmethod
    def of(cls, wavelets: Any, interval: Any, damping: Any, shots: int) -> "Record":
        if not _is_number(interval) or interval <= 0:
            raise InputError(f"sample_interval is {interval}; give the seconds between samples")
        wavelets = _wavelets(wavelets, shots)
        damping = DECAY / (interval * wavelets.shape[1]) if damping is None else damping
        if not _is_number(damping) or damping < 0:
            raise InputError(
                f"damping is {damping}; for gathers give one number, 0 or more, in 1/s"
            )
        if damping > (most := MOST_DECAY / (interval * wavelets.shape[1])):
            raise InputError(
                f"damping is {damping:g}/s, and undoing it would magnify errors above the late "
                f"arrivals; for this record give at most {most:.3g}"
            )
        return cls(wavelets, float(interval), float(damping))

    @property
    def times(self) -> np.ndarray:
        return self.interval * np.arange(self.wavelets.shape[1])

    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """The complex frequencies to model (nf), and the wavelets' spectra there (nf, ns)."""
        samples = self.wavelets.shape[1]
        # Damping gives a wavelet a mean, and 0 Hz cannot be modelled. Half a step avoids it.
        first = 0.5 / (samples * self.interval) if self.damping else 0.0
        shift = first - 1j * self.damping / (2 * np.pi)
        spectra = self.interval * np.fft.fft(
            self.wavelets * np.exp(-2j * np.pi * shift * self.times)
        )
        steps = np.fft.fftfreq(samples, self.interval)
        strong = (abs(spectra) > FAINT * abs(spectra).max(axis=1, keepdims=True)).any(axis=0)
        kept = strong & (steps + first > 0)
        if not kept.any():
            raise InputError("wavelets: they hold no frequency above 0; give a pulse for each shot")
        return steps[kept] + shift, spectra[:, kept].T

    def check(self, model: Model, survey: Data, spacing: float | None) -> None:
        highest = survey.frequencies.max()
        try:
            check_sampling(model, highest, spacing or min(model.grid.spacing))
        except InputError as error:
            reach = (
                f"the wavelets hold {FAINT:.1%} of their peak amplitude up to {hertz(highest, 3)}"
            )
            raise InputError(f"{reach}, and {error}") from None
        size = 24.0 * (survey.live.size + len(survey.frequencies)) * len(self.times)
        require_memory(size, f"{survey.live.size} traces of {len(self.times)} samples")

    def gathers(self, data: Data) -> dict[str, Any]:
        """The arrays that a file of gathers holds, from data modelled at `spectra`."""
        kernel = np.exp(2j * np.pi * np.outer(data.held, self.times))
        kernel *= 2 / (len(self.times) * self.interval)  # 2, for the negative frequencies
        values = np.moveaxis(data.values, 0, -1)
        traces = values.real.copy() @ kernel.real.copy() - values.imag.copy() @ kernel.imag.copy()
        points: dict[str, Any] = {"sources": data.sources, "receivers": data.receivers}
        spread = {} if data.fixed_spread else {"channels": data.channels}
        if (data.component, data.source_kind) != ("pressure", "explosion"):
            points |= {"component": data.component, "source_kind": data.source_kind}
        return {"traces": traces, "sample_interval": self.interval, **points, **spread}


def _wavelets(given: Any, shots: int) -> np.ndarray:
    try:
        wavelets = np.atleast_2d(given)
    except ValueError:  # rows of different lengths
        raise InputError("wavelets: they differ in length; pad them with zeros") from None
    if wavelets.dtype.kind not in "iuf" or not np.isfinite(wavelets).all():
        raise InputError("wavelets: give their samples in time, as finite, real numbers")
    if wavelets.ndim > 2 or len(wavelets) not in (1, shots) or wavelets.shape[1] < 2:
        raise InputError(
            f"wavelets: the shape is {np.shape(given)}; give (samples) or ({shots}, samples)"
        )
    return np.broadcast_to(wavelets.astype(float), (shots, wavelets.shape[1]))


def _is_number(value: Any) -> bool:
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf" and np.isfinite(value)
