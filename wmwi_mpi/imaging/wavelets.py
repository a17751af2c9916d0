"""Each shot's wavelet and each trace's gain, from the data and their prediction in the result."""

from dataclasses import dataclass

import numpy as np

from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import best_amplitudes, ratio


@dataclass(frozen=True, eq=False)
class Wavelets:
    """data ≈ gains · spectra · predicted

    spectra:   (nf, ns), the wavelets'
    gains:     (ns, nc), zero where a trace is silent
    residuals: (ns, nc), the size of what is left of each trace, once its gain is taken out
    misfit:    the median of those, each over its trace's own size
    """

    spectra: np.ndarray
    gains: np.ndarray
    residuals: np.ndarray
    misfit: float

    @classmethod
    def of(cls, data: Data, predicted: np.ndarray, taper: np.ndarray, source: str) -> "Wavelets":
        """`predicted` is of unit sources, and `source` is the run's key."""
        values = np.where(data.live, data.values, 0)
        weights = ratio(taper**2, (abs(values) ** 2).mean(axis=(1, 2)))  # whitens the band

        def size(traces: np.ndarray) -> np.ndarray:
            return np.sqrt(np.tensordot(weights, abs(traces) ** 2, 1))

        def fitted(observed: np.ndarray, trust: np.ndarray) -> np.ndarray:
            if source == "known" and data.signatures is not None:
                return data.signatures
            if source in ("fit", "none"):
                return best_amplitudes(observed, predicted, trust)
            one, other = (each.reshape(len(values), 1, -1) for each in (observed, predicted))
            return np.repeat(best_amplitudes(one, other, trust.ravel()), len(data.sources), axis=1)

        # At first every trace counts alike, since the gains are not yet known.
        recorded, modelled = size(values), size(predicted)
        spectra = fitted(values * ratio(modelled, recorded), ratio(recorded > 0, modelled**2))
        modelled = size(spectra[..., None] * predicted)
        values = ratio(values, gains := ratio(recorded, modelled))
        spectra = fitted(values, ratio(gains > 0, modelled))
        residuals = size(values - spectra[..., None] * predicted)
        return cls(
            spectra, gains, residuals, float(np.median(ratio(residuals, size(values))[gains > 0]))
        )
