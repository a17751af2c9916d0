"""How well point sources in a model explain the data. No true model is needed."""

import numpy as np

from wmwi_mpi.survey.data import Data
from wmwi_mpi.survey.gathers import best_amplitudes, ratio


def signatures(data: Data, predicted: np.ndarray, trust: np.ndarray | float = 1.0) -> np.ndarray:
    """(nf, ns): the least-squares amplitude of each shot, given unit sources' traces."""
    return best_amplitudes(_live(data, data.values), _live(data, predicted), trust)


def misfits(data: Data, predicted: np.ndarray) -> np.ndarray:
    """(nf): the root mean square over shots of ‖d − α g‖ / ‖d‖, from 0 to 1."""
    observed, predicted = _live(data, data.values), _live(data, predicted)
    predicted *= best_amplitudes(observed, predicted)[..., None]
    energy = _dot(observed, observed).real
    observed -= predicted
    unexplained = ratio(_dot(observed, observed).real, energy)
    return np.sqrt(ratio(*data.group.sum([unexplained.sum(axis=-1), (energy > 0).sum(axis=-1)])))


def other_sign_fits_better(data: Data, predicted: np.ndarray) -> bool:
    """Whether the spectra seem to have been made with the kernel exp(+iωt)."""
    explained, conjugate = (1 - misfits(data, g).mean() ** 2 for g in (predicted, predicted.conj()))
    return bool(conjugate > 1.5 * explained + 0.1)


def _live(data: Data, values: np.ndarray) -> np.ndarray:
    """A zero in the data marks a trace that is left out at that frequency."""
    return np.where(data.live & (data.values != 0), values, 0).astype(complex, copy=False)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Within each shot."""
    return np.einsum("...c,...c", first.conj(), second)
